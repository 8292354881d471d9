//! Substitution models, and the likelihood of a tree by pruning (Felsenstein 1981). No I/O.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod cell;
mod edge;
mod gamma_rates;
mod model;
mod modes;
mod partial;
mod patterns;
mod prior;
mod protein;
#[cfg(test)]
pub(crate) mod simulate;
mod site_rates;
#[cfg(test)]
mod tests;
mod whole_tree;

pub(crate) use edge::{EdgeProfile, Slopes};
pub(crate) use model::{MOST_GAMMA_CATEGORIES, Model, Substitution};
pub(crate) use modes::Modes;
pub(crate) use partial::{Partial, Side};
#[cfg(test)]
pub(crate) use patterns::ANY_BASE;
pub(crate) use patterns::Patterns;
pub(crate) use prior::{Family, Frequencies, ModelPrior};
pub(crate) use protein::{AMINO_ACIDS, Replacements};
pub(crate) use whole_tree::{Branch, WholeTree};
