//! The log, the snapshots and the data directory, on a real disk.

mod damage;
mod decoders;
mod directory;
mod exactly_once;
mod format_1;
mod format_2;
mod format_3;
mod format_4;
mod format_5;
mod round_trips;
mod sample;
mod suite;
mod tags;
