//! The loci, in the form that each model takes.

use std::sync::OnceLock;

use crate::species_tree::{Concatenation, Locus};

/// Makes each form when it is first needed.
pub(crate) struct Data<'a> {
    pub(super) loci: &'a [Locus],
    pub(super) species: usize,
    /// For each locus, the names of its sequences.
    names: Vec<&'a [String]>,
    joined: OnceLock<Concatenation>,
    singles: OnceLock<Vec<Concatenation>>,
}

impl<'a> Data<'a> {
    pub fn new(loci: &'a [Locus], species: usize, names: Vec<&'a [String]>) -> Self {
        Self {
            loci,
            species,
            names,
            joined: OnceLock::new(),
            singles: OnceLock::new(),
        }
    }

    pub fn joined(&self) -> &Concatenation {
        (self.joined).get_or_init(|| Concatenation::new(self.loci, &self.names))
    }

    /// Each locus by itself.
    pub(super) fn singles(&self) -> &[Concatenation] {
        let alone = |(locus, names)| Concatenation::new(locus, names);
        let each = || self.loci.chunks(1).zip(self.names.chunks(1));
        self.singles.get_or_init(|| each().map(alone).collect())
    }
}
