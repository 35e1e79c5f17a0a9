//! Random numbers: for identities, election timeouts and the keys of hash tables that are iterated.

use std::convert::Infallible;
use std::fmt::Debug;

use super::with_simulated_host;

pub trait Random: Debug + Send + Sync {
    fn next_u64(&self) -> u64;
}

pub fn next_u64() -> u64 {
    with_simulated_host(|host| host.random.next_u64()).unwrap_or_else(rand::random)
}

/// [`next_u64`], for code that takes a generator.
#[derive(Debug, Clone, Copy)]
pub struct Generator;

impl rand::TryRng for Generator {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(next_u64() as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(next_u64())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for word in bytes.chunks_mut(8) {
            word.copy_from_slice(&next_u64().to_le_bytes()[..word.len()]);
        }
        Ok(())
    }
}
