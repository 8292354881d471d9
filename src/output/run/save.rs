//! The files of `conc run`, for one alpha and for a list of them.

use std::io::{self, Write};
use std::path::Path;

use super::clades::{BranchTree, Rooting};
use super::report::{
    BRANCHES_FILE, DIFFERENCES_FILE, DISTINCT_TREES_FILE, GENE_BRANCHES_FILE, GROUPS_FILE,
    INPUTS_FILE, JSON_FILE, PAIRS_FILE, POPULATION_FILE, Report, SPLITS_FILE, STOP_FILE, TREE_FILE,
};
use super::several::{Comparison, TABLE_FILE};
use super::{branches, convergence, groups, json, population, summary, tables, trees};
use crate::output::files::Content;
use crate::output::report::{run as page, sensitivity, with_pdfs};
use crate::output::{Durability, Folder, OutputError, Replacement};
use crate::tree::TaxonSet;

type WriteFile = fn(&Report, &mut dyn Write) -> io::Result<()>;

const FILES: [(&str, WriteFile); 18] = [
    (STOP_FILE, convergence::write_stop_notice),
    (PAIRS_FILE, tables::pairs),
    (GENE_BRANCHES_FILE, branches::write_genes),
    (BRANCHES_FILE, branches::write_table),
    (GROUPS_FILE, groups::write_table),
    (DIFFERENCES_FILE, groups::write_differences),
    (SPLITS_FILE, tables::splits),
    ("factor-distributions.tsv", tables::factor_distributions),
    (DISTINCT_TREES_FILE, tables::distinct_trees),
    ("genes.tsv", tables::genes),
    (INPUTS_FILE, tables::inputs),
    (JSON_FILE, json::write),
    ("gene-topologies.tsv", tables::gene_topologies),
    ("topologies.tsv", tables::topologies),
    (TREE_FILE, trees::newick),
    ("primary.nex", trees::nexus),
    (POPULATION_FILE, population::write_newick),
    ("network.nex", trees::network),
];

/// Checks that a run's files could be written to `path`.
pub(crate) fn claim_folder(path: &Path, with_page: bool) -> Result<Folder, OutputError> {
    let names = FILES.iter().map(|&(name, _)| name);
    let names = names.chain([trees::BRANCH_TREE_FILE]);
    let page_names = with_pdfs(&page::FILES).into_iter().filter(|_| with_page);
    Folder::claim(path, names.chain(page_names).collect())
}

impl Report<'_> {
    /// If `with_page`, the HTML report and its figures are among the files.
    pub fn stage<'a>(
        &self,
        folder: &'a Folder,
        outgroup: &TaxonSet,
        with_page: bool,
        durability: Durability,
    ) -> Result<Replacement<'a>, OutputError> {
        let has_content = |name| match name {
            STOP_FILE => self.is_stopped(),
            PAIRS_FILE => self.analysis.pairs.is_some(),
            POPULATION_FILE => self.population.is_some(),
            GROUPS_FILE | DIFFERENCES_FILE => self.groups.is_some(),
            _ => true,
        };
        let writers: Vec<_> = FILES
            .iter()
            .filter(|&&(name, _)| has_content(name))
            .map(|&(name, write)| (name, move |out: &mut dyn Write| write(self, out)))
            .collect();
        let files = writers
            .iter()
            .map(|(name, write)| (*name, write as Content));
        let rooting = Rooting::new(self, outgroup);
        let tree = BranchTree::new(self, &rooting);
        let tree = tree.map(|tree| move |out: &mut dyn Write| trees::branches(self, &tree, out));
        let tree = (tree.iter()).map(|write| (trees::BRANCH_TREE_FILE, write as Content));
        let files = files.chain(tree);
        let page_files = || match with_page {
            true => page::files(self, &rooting),
            false => Vec::new(),
        };
        folder.stage(&files.collect::<Vec<_>>(), &page_files, durability)
    }

    /// Says so if the tree cannot be rooted as asked.
    pub fn rooting_warning(&self, outgroup: &TaxonSet) -> Option<String> {
        Rooting::new(self, outgroup).warning(self)
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(self, out)
    }

    /// One screen of text, which points to `folder` for the rest.
    pub fn write_summary(
        &self,
        folder: &Path,
        outgroup: &TaxonSet,
        with_page: bool,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let rooting = Rooting::new(self, outgroup);
        summary::write(self, &rooting, &summary::pointer(folder, with_page), out)
    }
}

/// Checks that the files that compare several alphas could be written to `path`.
pub(crate) fn claim_overview(path: &Path, with_page: bool) -> Result<Folder, OutputError> {
    let page_names = with_pdfs(&sensitivity::FILES)
        .into_iter()
        .filter(|_| with_page);
    Folder::claim(
        path,
        page_names
            .chain([STOP_FILE, JSON_FILE, TABLE_FILE])
            .collect(),
    )
}

impl Comparison<'_> {
    pub fn stage<'a>(
        &self,
        folder: &'a Folder,
        with_page: bool,
        durability: Durability,
    ) -> Result<Replacement<'a>, OutputError> {
        let stopped = self.reports.iter().find(|report| report.is_stopped());
        let notice =
            stopped.map(|report| |out: &mut dyn Write| convergence::write_stop_notice(report, out));
        let notice = notice.as_ref().map(|write| (STOP_FILE, write as Content));
        let files: [(&str, Content); 2] = [
            (JSON_FILE, &|out| self.write_json(out)),
            (TABLE_FILE, &|out| self.write_table(out)),
        ];
        let page_files = || {
            if with_page {
                sensitivity::files(self)
            } else {
                Vec::new()
            }
        };
        let files = Vec::from_iter(notice.into_iter().chain(files));
        folder.stage(&files, &page_files, durability)
    }
}
