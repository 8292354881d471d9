//! Where each gene's files go, and which of them an earlier run finished.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::result::{GeneReport, GeneResult, Record};
use super::{runs, tables};
use crate::input::is_read_as_gene;
use crate::input::sample_folder::{STATE, TABLE};
use crate::output::checkpoint::CheckpointFile;
use crate::output::files::{FileSet, remove_abandoned};
use crate::output::text::is_control;
use crate::output::{Durability, Folder, OutputError, SingleFile, json};

/// In the order of [`GeneFiles::save`]. The record comes last, since it marks a gene as finished.
const SUMMARIES: [&str; 4] = ["con.tre", "splits.tsv", "topologies.tsv", "sample.json"];
/// Leaves room for the endings within the usual limit of 255 bytes.
const STEM_BYTES: usize = 200;

/// The gene's name, if files can have it and the readers would then take them for that one gene.
/// Otherwise something like it, with a digest that keeps it apart from other genes' names.
pub(super) fn file_stem(gene: &str) -> String {
    let is_unfit = |c: char| is_control(c) || r#"/\:*?"<>|"#.contains(c);
    let is_sound = |stem: &str| {
        let is_read = |ending| is_read_as_gene(&format!("{stem}.{ending}"), stem);
        !stem.starts_with(['.', '-', ' ']) && ["run1.t", SUMMARIES[0]].into_iter().all(is_read)
    };
    if !gene.is_empty() && gene.len() <= STEM_BYTES && !gene.contains(is_unfit) && is_sound(gene) {
        return gene.into();
    }
    let mut stem = gene.replace(is_unfit, "_");
    while stem.len() > STEM_BYTES {
        stem.pop();
    }
    let stem = format!("{stem}-x{:08x}", xxh3_64(gene.as_bytes()) as u32);
    if is_sound(&stem) {
        stem
    } else {
        format!("_{stem}")
    }
}

pub(crate) struct GeneFiles {
    /// A `.t` and a `.p` file for each run, and then the summaries.
    set: FileSet,
}

impl GeneFiles {
    pub fn new(folder: &Path, stem: &str, runs: usize) -> Self {
        let of_runs = (1..=runs).flat_map(|run| ["t", "p"].map(|kind| format!("run{run}.{kind}")));
        let endings = of_runs.chain(SUMMARIES.map(String::from));
        let set = FileSet {
            folder: folder.into(),
            records: folder.join(STATE).join(stem),
            names: endings.map(|ending| format!("{stem}.{ending}")).collect(),
        };
        Self { set }
    }

    /// One for each run.
    pub fn trees(&self) -> impl Iterator<Item = PathBuf> {
        let names = self.set.names.iter().filter(|name| name.ends_with(".t"));
        names.map(|name| self.set.folder.join(name))
    }

    pub fn checkpoint(&self) -> CheckpointFile {
        CheckpointFile::in_folder(&self.set.records)
    }

    /// Checks that no one else's file is in the way. Gives the record of an earlier analysis, if
    /// all its files are as they were written.
    pub fn claim(&self) -> Result<Option<Record>, OutputError> {
        let present = self.set.claim()?.len();
        let is_whole = |record: &Record| present == 2 * record.gene.runs + SUMMARIES.len();
        Ok(self.record().filter(is_whole))
    }

    pub fn record(&self) -> Option<Record> {
        let bytes = fs::read(self.set.folder.join(self.set.names.last()?)).ok()?;
        serde_json::from_slice(&bytes).ok()
    }

    /// Replaces the gene's earlier files, and then removes its checkpoint.
    pub fn save(
        &self,
        report: &GeneReport,
        record: &Record,
        durability: Durability,
    ) -> Result<(), OutputError> {
        let of_runs = self.set.names.len() - SUMMARIES.len();
        self.set.replace(
            &|position, out| match position.checked_sub(of_runs) {
                None if position % 2 == 0 => runs::write_trees(report, position / 2, out),
                None => runs::write_parameters(report, position / 2, out),
                Some(0) => tables::write_consensus(report, out),
                Some(1) => tables::write_splits(&record.gene, out),
                Some(2) => tables::write_credible_set(report, out),
                Some(_) => json::write(out, record),
            },
            durability,
        )?;
        self.checkpoint().tidy_folder();
        self.checkpoint().remove()
    }
}

pub(crate) struct SampleFolder {
    path: PathBuf,
    table: SingleFile,
}

impl SampleFolder {
    /// Checks that results could be written here. Changes nothing.
    pub fn claim(path: &Path) -> Result<Self, OutputError> {
        Folder::claim(path, Vec::new())?;
        Ok(Self {
            table: SingleFile::claim(&path.join(TABLE), tables::SIGNATURE)?,
            path: path.into(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Notes all the genes, so that a reader can name the unfinished ones, and removes the table,
    /// which those would make untrue. What a killed run was writing goes too, unless it could be the
    /// work of a shard on another machine.
    pub fn prepare<'a>(
        &self,
        mut genes: impl Iterator<Item = &'a GeneFiles>,
        is_alone: bool,
    ) -> Result<(), OutputError> {
        genes.try_for_each(|gene| gene.set.make_records_folder())?;
        if is_alone {
            remove_abandoned(&self.path);
        }
        self.table.remove()
    }

    pub fn save_table(&self, genes: &[GeneResult]) -> Result<(), OutputError> {
        self.table.replace(&|out| tables::write_genes(genes, out))
    }

    /// The tree samples here that are not of these genes.
    pub fn strays<'a>(&self, genes: impl Iterator<Item = &'a GeneFiles>) -> Vec<String> {
        let own: BTreeSet<&String> = genes.flat_map(|gene| &gene.set.names).collect();
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let mut strays: Vec<_> =
            (names.filter(|n| n.ends_with(".t") && !own.contains(n))).collect();
        strays.sort();
        strays
    }
}
