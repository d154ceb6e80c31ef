//! The SQS store, against moto.
#![allow(clippy::unwrap_used)]

mod conformance;
mod faults;
mod fifo;
mod format_fixtures;
mod limits;
mod lookup;
mod outbox;
mod polling;
mod rig;
mod settings;
mod silence;
mod state;
mod strangers;
