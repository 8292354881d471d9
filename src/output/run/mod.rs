//! Everything that `conc run` writes.

pub(crate) mod alpha;
mod cautions;
mod convergence;
mod json;
pub(crate) mod outliers;
mod pooling;
mod population;
pub(crate) mod several;
mod summary;
mod tables;
mod trees;

use std::io::{self, Write};
use std::path::Path;

use rustc_hash::FxHashMap;

pub(super) use self::convergence::{stop_key, stop_name};
use super::files::Content;
use super::report::run as page;
use super::{Durability, Folder, OutputError, Replacement};
use crate::concordance::{Analysis, SplitFactors};
use crate::posterior::{GeneTable, Pooling, Reading, TopologyId};
use crate::quartet::population::PopulationTree;
use crate::tree::{TaxonId, TaxonSet};

const JSON_FILE: &str = "result.json";
const SPLITS_FILE: &str = "splits.tsv";
const DISTINCT_TREES_FILE: &str = "distinct-trees.tsv";
const PAIRS_FILE: &str = "pairs.tsv";
const INPUTS_FILE: &str = "inputs.tsv";
const TREE_FILE: &str = "primary.tre";
const POPULATION_FILE: &str = "population.tre";
/// Tables and trees have no place to say that they are unfinished.
const STOP_FILE: &str = "stopped-early.txt";

type WriteFile = fn(&Report, &mut dyn Write) -> io::Result<()>;

const FILES: [(&str, WriteFile); 14] = [
    (STOP_FILE, convergence::write_stop_notice),
    (PAIRS_FILE, tables::pairs),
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
    let page_names = page::FILES.into_iter().filter(|_| with_page);
    Folder::claim(path, names.chain(page_names).collect())
}

/// One analysis with the record of where it came from.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub reading: &'a Reading,
    pub analysis: &'a Analysis,
    pub population: Option<&'a PopulationTree>,
    /// Says which flags the model had no use for.
    pub unused_flags: Option<&'a str>,
}

impl Report<'_> {
    /// With `page`, the HTML report and its figures are among the files.
    pub fn stage<'a>(
        &self,
        folder: &'a Folder,
        page: Option<&page::Options>,
        durability: Durability,
    ) -> Result<Replacement<'a>, OutputError> {
        let has_content = |name| match name {
            STOP_FILE => self.is_stopped(),
            PAIRS_FILE => self.analysis.pairs.is_some(),
            POPULATION_FILE => self.population.is_some(),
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
        let page_files = || page.map_or_else(Vec::new, |options| page::files(self, options));
        folder.stage(&files.collect::<Vec<_>>(), &page_files, durability)
    }

    pub fn is_stopped(&self) -> bool {
        self.analysis.diagnostics.stopped_by.is_some()
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(self, out)
    }

    /// One screen of text, which points to `folder` for the rest.
    pub fn write_summary(
        &self,
        folder: &Path,
        with_page: bool,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        summary::write(self, &summary::pointer(folder, with_page), out)
    }

    /// What the factors rest on, where that is little.
    pub fn cautions(&self) -> Vec<String> {
        cautions::all(self)
    }

    /// Why the run was stopped or has not converged, and what to do; nothing when all is well.
    pub fn convergence_warning(&self) -> Option<String> {
        convergence::warning(self.analysis)
    }

    /// The diagnostics, a sentence a line.
    pub(super) fn convergence_status(&self) -> Vec<String> {
        convergence::status(
            &self.analysis.diagnostics,
            self.analysis.has_scaled_targets(),
        )
    }

    /// How the population tree differs from the primary tree, as a phrase.
    pub(super) fn population_comparison(&self) -> Option<String> {
        Some(population::comparison(self, self.population?))
    }

    /// What a run is known by: its alpha, if it had one, and its seed.
    pub(super) fn label(&self) -> String {
        let (settings, seed) = (&self.analysis.settings, self.analysis.settings.seed);
        match self.analysis.pooling() {
            Pooling::Trees => format!("alpha {}, seed {seed}", alpha::label(settings)),
            Pooling::Splits => format!("seed {seed}"),
        }
    }

    fn table(&self) -> &GeneTable {
        &self.reading.table
    }

    pub(super) fn names(&self, side: &TaxonSet) -> Vec<&str> {
        side.iter()
            .map(|taxon| self.table().taxa().name(taxon))
            .collect()
    }

    pub(super) fn smaller_side(&self, side: &TaxonSet) -> Vec<&str> {
        let taxa = self.table().taxa().len();
        let keep_members = 2 * side.len() <= taxa;
        let everyone = (0..taxa).map(TaxonId::new);
        let smaller = everyone.filter(|&taxon| side.contains(taxon) == keep_members);
        self.names(&smaller.collect())
    }

    fn taxon_count_of(&self, gene: usize) -> usize {
        self.table().taxa_of_gene(gene).count()
    }

    /// The primary tree's edges, in the order of its splits.
    fn edges(&self) -> Vec<&SplitFactors> {
        let primary = self.analysis.splits.iter().filter(|split| split.primary);
        let by_side: FxHashMap<_, _> = primary.map(|s| (&s.side, s)).collect();
        let sides = self.analysis.primary_tree.as_ref().splits();
        sides.iter().map(|side| by_side[side]).collect()
    }

    /// A gene's topologies, the most probable on the gene's own data first.
    fn gene_topologies(&self, gene: usize) -> impl Iterator<Item = GeneTopology> {
        let (own, after) = (
            &self.table().genes()[gene],
            &self.analysis.gene_posteriors[gene],
        );
        (0..own.shares.len()).map(|entry| GeneTopology {
            id: own.shares[entry].0,
            before: own.sampled_share(entry),
            after: after[entry],
        })
    }
}

/// A topology's probability for one gene, before and after the other genes are heard.
#[derive(Clone, Copy)]
struct GeneTopology {
    id: TopologyId,
    before: f64,
    after: f64,
}

/// Splits and topologies are numbered from 1, alike in every file.
pub(super) fn number(position: usize) -> usize {
    position + 1
}
