//! Writes the files and the screen of `conc bucky`.

use std::io::{self, Write};

use super::report::{Kind, Report, kinds};
use super::{counts, factors, genes, log};
use crate::output::{Durability, OutputError, SingleFile};

impl Report<'_> {
    /// `files` must have been claimed for [`paths`](super::paths).
    pub fn save(&self, files: &[SingleFile]) -> Result<(), OutputError> {
        let kinds = kinds(self.extras, self.runs);
        let write = |position: usize, out: &mut dyn Write| match kinds[position] {
            Kind::Input => genes::inputs(self, out),
            Kind::Single => genes::single(self, out),
            Kind::Sample(run) => genes::sample(self, run, out),
            Kind::Joint => genes::joint(self, out),
            Kind::Cluster => counts::clusters(self, out),
            Kind::Pairs => genes::pairs(self, out),
            Kind::Gene => genes::posteriors(self, out),
            Kind::Out => log::file(self, out),
            Kind::Concordance => factors::write(self, out),
        };
        SingleFile::replace_all(files, &write, Durability::Cached)
    }

    pub fn write_screen(&self, out: &mut dyn Write) -> io::Result<()> {
        log::screen(self, out)
    }
}
