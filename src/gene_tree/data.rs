//! A gene's sites, in parts that each have a substitution model of their own.

use super::parsimony::Characters;
use crate::input::alignment::Alignment;
use crate::likelihood::{AMINO_ACIDS, Patterns};

pub(crate) struct Data {
    /// One at least. If there are several, each has some data.
    pub(super) parts: Vec<Patterns>,
    pub(super) characters: Characters,
}

impl Data {
    /// The gene must have three taxa at least.
    pub fn of_gene(gene: &Alignment) -> Self {
        Self::new(&gene.rows, &gene.parts, gene.is_protein)
    }

    /// `labels` has each site's part, or is empty.
    pub(super) fn new(rows: &[Vec<u8>], labels: &[u8], is_protein: bool) -> Self {
        let part = |label: u8| {
            let sites = (0..rows[0].len()).filter(|&site| *labels.get(site).unwrap_or(&0) == label);
            Patterns::of_sites(rows, sites, is_protein)
        };
        let mut parts = Vec::from_iter((0..=*labels.iter().max().unwrap_or(&0)).map(part));
        if parts.iter().any(|part| part.sites() > 0) {
            parts.retain(|part| part.sites() > 0);
        } else {
            parts.truncate(1);
        }
        let characters = Characters::new(&parts);
        Self { parts, characters }
    }

    pub fn taxa(&self) -> usize {
        self.parts[0].taxa()
    }

    /// The distinct columns of each part, summed.
    pub fn patterns(&self) -> usize {
        self.parts.iter().map(|part| part.counts().len()).sum()
    }

    pub(super) fn is_protein(&self) -> bool {
        self.parts[0].states() == AMINO_ACIDS
    }
}
