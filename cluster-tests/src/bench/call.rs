//! The calls that every system under measurement takes.

use std::ops::Range;

use seatkeeper::Consistency;

#[derive(Debug, Clone, Copy)]
pub enum Call {
    Login { principal: u64, id: u128 },
    Check { principal: u64, id: u128, consistency: Consistency },
}

/// The sessions that are checked have ids that follow from their principal. No login evicts them.
pub fn known_id(principal: u64, seat: u64) -> u128 {
    u128::from(principal) << 32 | u128::from(seat)
}

pub fn fresh_login(principals: Range<u64>) -> Call {
    Call::Login { principal: rand::random_range(principals), id: rand::random() }
}
