//! What a folder of `conc sample` holds besides its tree samples.

use std::fs;
use std::path::{Path, PathBuf};

/// From when sampling starts, it has a folder for each gene, with its checkpoint and list of files.
pub(crate) const STATE: &str = ".conc-genes";
/// A gene's last file.
const RECORD: &str = ".sample.json";
/// It is removed when sampling starts, and written when every gene is finished.
pub(crate) const TABLE: &str = "sample-genes.tsv";

/// Whether `conc sample` wrote this beside its tree samples. It needs no warning when passed over.
pub(super) fn accompanies_samples(path: &Path) -> bool {
    const TABLES: [&str; 5] = [".p", ".splits.tsv", ".topologies.tsv", RECORD, TABLE];
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let has = |name: &str| path.with_file_name(name).exists();
    match name.strip_suffix(".con.tre") {
        Some(gene) => has(&format!("{STATE}/{gene}")) && has(&format!("{gene}.run1.t")),
        None => name == STATE || TABLES.iter().any(|own| name.ends_with(own)) && has(STATE),
    }
}

/// A folder in which sampling was stopped, or is still going on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unfinished {
    pub folder: PathBuf,
    pub finished: usize,
    /// Those that the folder knows of.
    pub genes: Vec<String>,
}

impl Unfinished {
    pub(super) fn find(folder: &Path) -> Option<Self> {
        let entries = fs::read_dir(folder.join(STATE)).ok()?.flatten();
        if folder.join(TABLE).exists() {
            return None;
        }
        let genes = entries.filter(|entry| entry.path().is_dir());
        let genes = genes.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let is_finished = |gene: &String| folder.join(format!("{gene}{RECORD}")).exists();
        let (finished, mut genes): (Vec<_>, Vec<_>) = genes.partition(is_finished);
        genes.sort();
        Some(Self {
            folder: folder.to_owned(),
            finished: finished.len(),
            genes,
        })
    }
}
