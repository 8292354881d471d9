//! All that stays the same while sampling.

use std::sync::Arc;

use super::guide::Guide;
use super::listed::ListedTrees;
use super::restricted::RestrictedGuide;
use super::tuning::Tuning;
use crate::posterior::{Evidence, GeneTable};

pub(super) struct Model<'a> {
    pub table: &'a GeneTable,
    pub evidence: &'a [Evidence],
    pub listed: Vec<ListedTrees>,
    pub guide: Guide,
    /// By gene.
    pub restricted: Vec<Arc<RestrictedGuide>>,
    pub tuning: Tuning,
}

impl Model<'_> {
    pub fn taxa(&self) -> usize {
        self.table.taxa().len()
    }
}
