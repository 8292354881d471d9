//! The moves of a chain. Each leaves the posterior unchanged on its own.

mod birth_death;
mod candidates;
mod cluster;
mod exchange;
mod partial;
mod relocate;
mod single_gene;
mod slot;
mod split_merge;

pub(super) use birth_death::birth_or_death;
pub(super) use cluster::redraw_cluster;
pub(super) use exchange::Exchange;
pub(super) use partial::{rearrange, sweep_anywhere};
pub(super) use relocate::relocate;
pub(super) use single_gene::sweep;
pub(super) use slot::{Slot, Unlisted};
pub(super) use split_merge::split_or_merge;
