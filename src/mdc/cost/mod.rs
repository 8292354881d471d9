//! What each cluster costs.

mod costs;
mod lanes;
mod table;
mod terms;

pub(super) use costs::Costs;
pub(super) use table::subsets;
