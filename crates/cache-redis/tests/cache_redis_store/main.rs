//! The Redis store, against real servers.
#![allow(clippy::unwrap_used)]

mod conformance;
mod failover;
mod faults;
mod format;
mod operating;
mod processes;
mod rig;
