//! The files of `conc species`.

use std::io::{self, Write};
use std::path::Path;

use super::report::Report;
use super::{comparisons, tables, traces, trees};
use crate::output::files::Content;
use crate::output::report::{species as page, with_pdfs};
use crate::output::{Durability, Folder, OutputError};

/// Apart from that of `conc run`, which may share the folder.
pub(crate) const CHECKPOINT: &str = "species-checkpoint.bin";

type Writer = fn(&Report, &mut dyn Write) -> io::Result<()>;
type Condition = fn(&Report) -> bool;
type RunWriter = fn(&Report, usize, &mut dyn Write) -> io::Result<()>;

const FILES: [(&str, Writer); 8] = [
    ("species.json", |report, out| report.write_json(out)),
    ("species.tre", trees::write_newick),
    ("species.nex", trees::write_annotated),
    ("species-clades.tsv", tables::write_clades),
    ("species-topologies.tsv", tables::write_credible_set),
    ("species-loci.tsv", tables::write_loci),
    ("species-gene-topologies.tsv", tables::write_gene_topologies),
    ("species-gene-trees.tsv", trees::write_gene_trees),
];
/// Each with whether a report has it.
const COMPARISON_FILES: [(&str, Writer, Condition); 4] = [
    (
        "species-concatenation.tre",
        comparisons::write_joined_tree,
        |own| own.joined.is_some(),
    ),
    (
        "species-concatenation.tsv",
        comparisons::write_contrasts,
        |own| own.joined.is_some(),
    ),
    ("species-models.tsv", comparisons::write_marginals, |own| {
        own.marginals.is_some()
    }),
    ("species-loci-curve.tsv", comparisons::write_curve, |own| {
        own.curve.is_some()
    }),
];
const RUN_FILES: [(&str, RunWriter); 2] = [("trees", trees::write_run), ("log", traces::write)];

fn run_files(runs: usize) -> impl Iterator<Item = (String, usize, RunWriter)> {
    let of_run = |run: usize| {
        RUN_FILES.map(|(ending, write)| (format!("species-run{}.{ending}", run + 1), run, write))
    };
    (0..runs).flat_map(of_run)
}

pub(crate) fn claim_folder(
    path: &Path,
    runs: usize,
    with_page: bool,
) -> Result<Folder, OutputError> {
    let of_runs = Vec::from_iter(run_files(runs));
    let mut names = Vec::from_iter(FILES.map(|file| file.0));
    names.extend(COMPARISON_FILES.map(|file| file.0));
    names.extend(of_runs.iter().map(|file| &*file.0));
    names.extend(with_pdfs(&page::FILES).into_iter().filter(|_| with_page));
    Folder::claim(path, names)
}

impl Report<'_> {
    pub fn save(
        &self,
        folder: &Folder,
        with_page: bool,
        durability: Durability,
    ) -> Result<(), OutputError> {
        let compared = COMPARISON_FILES.into_iter().filter(|file| file.2(self));
        let whole = FILES
            .into_iter()
            .chain(compared.map(|file| (file.0, file.1)));
        let whole = Vec::from_iter(
            whole.map(|(name, write)| (name, move |out: &mut dyn Write| write(self, out))),
        );
        let of_runs = run_files(self.posterior.runs.len())
            .map(|(name, run, write)| (name, move |out: &mut dyn Write| write(self, run, out)));
        let of_runs = Vec::from_iter(of_runs);
        let mut files = Vec::from_iter(whole.iter().map(|(name, own)| (*name, own as Content)));
        files.extend(of_runs.iter().map(|(name, own)| (&**name, own as Content)));
        let page = || Vec::from_iter(with_page.then(|| page::files(self)).into_iter().flatten());
        folder.replace(&files, &page, durability)
    }
}
