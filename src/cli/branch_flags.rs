//! The flags that bring a species tree and facts about the genes to `conc run`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::input::{GeneInfo, GivenTree, InputErrors, SpeciesMap, Warning};
use crate::posterior::{GeneGroups, GenomeMap, Reading};
use crate::tree::SpeciesTree;

#[derive(Args)]
#[command(next_help_heading = "Branches and groups")]
pub(super) struct BranchFlags {
    /// Report each branch of this tree, from ASTRAL, IQ-TREE or RAxML [default: the population tree]
    ///
    /// It may have annotations, a root, polytomies and further taxa. It changes no factor.
    #[arg(long, value_name = "FILE")]
    species_tree: Option<PathBuf>,

    /// A table with a row of facts for each gene, under a line that names the columns
    ///
    /// With columns for chromosome and position, genome-wide intervals allow for linkage, and the
    /// report draws support along the genome. A table of trees brings its own columns.
    #[arg(long, value_name = "FILE")]
    gene_info: Option<PathBuf>,

    /// Also analyse each group of genes in this column, and compare their factors
    ///
    /// Measurements are cut at their quartiles.
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
}

/// The files that the flags name. They are read before the genes, so that a fault wastes no time.
pub(super) struct BranchFiles {
    species_tree: Option<GivenTree>,
    gene_info: Option<GeneInfo>,
    by: Option<String>,
}

/// What is asked about the genes beyond their splits.
pub(super) struct Questions {
    pub species_tree: Option<SpeciesTree>,
    pub genome_map: Option<GenomeMap>,
    pub groups: Option<GeneGroups>,
}

impl BranchFlags {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.species_tree.iter().chain(&self.gene_info)
    }

    pub fn read(&self) -> Result<BranchFiles> {
        let read_tree = |path| GivenTree::read(path, "--species-tree");
        Ok(BranchFiles {
            species_tree: self.species_tree.as_deref().map(read_tree).transpose()?,
            gene_info: self.gene_info.as_deref().map(GeneInfo::read).transpose()?,
            by: self.by.clone(),
        })
    }
}

impl BranchFiles {
    /// Adds any warnings to the reading's.
    pub fn questions(&self, reading: &mut Reading, map: Option<&SpeciesMap>) -> Result<Questions> {
        let (taxa, warnings) = (reading.table.taxa(), &mut reading.warnings);
        let species_tree = self.species_tree.as_ref();
        let species_tree = species_tree
            .map(|tree| tree.on_taxa(taxa, map, warnings))
            .transpose()?;
        if let Some(info) = &self.gene_info {
            reading.add_facts(info)?;
        }
        let groups = self.by.as_deref().map(|column| reading.groups(column));
        let groups = groups.transpose().map_err(InputErrors::from)?;
        let genome_map = reading.genome_map().map_err(InputErrors::from)?;
        if let (Some(info), None, None) = (&self.gene_info, &groups, &genome_map) {
            (reading.warnings).push(Warning::UnusedFacts(info.path.clone(), info.header.clone()));
        }
        Ok(Questions {
            species_tree,
            genome_map,
            groups,
        })
    }
}
