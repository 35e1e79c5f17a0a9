//! Seatkeeper on real processes, sockets and disks.
//!
//! Tests that need more than Rust are ignored by default, with the reason. `.ci/run` runs most of them,
//! and `scripts/release-check` runs the long ones.

mod access;
mod backup;
mod binaries;
mod bounds;
mod browser;
mod chaos;
mod cli;
mod cli_releases;
mod clocks;
mod config;
mod conformance;
mod copies;
mod devices;
mod disks;
mod durability;
mod erasure;
mod events;
mod examples;
mod founding;
mod holders;
mod input;
mod leases;
mod look_alikes;
mod lookups;
mod manual;
mod measuring;
mod membership;
mod named_seats;
mod names;
mod outages;
mod overload;
mod policy_changes;
mod pools;
mod proxies;
mod rivals;
mod routes;
mod scaling;
mod scenarios;
mod script;
mod secrets;
mod sick_members;
mod sockets;
mod spring;
mod tags;
mod terminals;
mod tls;
mod tls_mistakes;
mod updates;
mod upgrade;
