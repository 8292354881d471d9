//! Everything that `conc mdc` writes.

mod cautions;
mod files;
mod json;
mod report;
mod summary;

use std::io::{self, Write};
use std::path::Path;

use super::files::Content;
use super::{Durability, Folder, OutputError};
pub(crate) use cautions::{cautions, quoted};
pub(crate) use report::Report;

/// Named apart from that of `conc run`, which may share the folder.
const STOP_FILE: &str = "mdc-stopped-early.txt";
const TIES_FILE: &str = "mdc-ties.tre";
const GENE_TREES_FILE: &str = "mdc-genes.tre";
const ROOTINGS_FILE: &str = "mdc-rootings.tsv";

type WriteFile = fn(&Report, &mut dyn Write) -> io::Result<()>;

const FILES: [(&str, WriteFile); 8] = [
    (STOP_FILE, files::stop_notice),
    ("mdc.json", json::write),
    ("mdc.tre", files::tree),
    (TIES_FILE, files::ties),
    ("mdc-edges.tsv", files::edges),
    ("mdc-genes.tsv", files::genes),
    (GENE_TREES_FILE, files::gene_trees),
    (ROOTINGS_FILE, files::rootings),
];

/// Checks that the files could be written to `path`.
pub(crate) fn claim_folder(path: &Path) -> Result<Folder, OutputError> {
    Folder::claim(path, FILES.iter().map(|&(name, _)| name).collect())
}

impl Report<'_> {
    pub fn save(&self, folder: &Folder) -> Result<(), OutputError> {
        let mut writers = Vec::new();
        for (name, write) in FILES {
            let has_content = match name {
                STOP_FILE => self.stopped_by().is_some(),
                TIES_FILE => self.solution.is_some(),
                GENE_TREES_FILE | ROOTINGS_FILE => self.rootings.is_some(),
                _ => true,
            };
            writers
                .extend(has_content.then_some((name, move |out: &mut dyn Write| write(self, out))));
        }
        let files: Vec<_> = writers
            .iter()
            .map(|(name, write)| (*name, write as Content))
            .collect();
        folder.replace(&files, &Vec::new, Durability::Cached)
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(self, out)
    }

    /// One screen of text, which points to `folder` for the rest.
    pub fn write_summary(&self, folder: Option<&Path>, out: &mut dyn Write) -> io::Result<()> {
        summary::write(self, folder, out)
    }
}
