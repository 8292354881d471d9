//! Cuts each matrix into its genes, and accounts for the sites and taxa that are left out.

use std::collections::BTreeMap;
use std::path::Path;

use super::bases::UNKNOWN;
use super::commands::Commands;
use super::division::{Scheme, is_codon_position};
use super::document::{Document, Text};
use super::error::{AlignmentError, Cause, Fault, Parsed, fault};
use super::gene::{Alignment, Options};
use super::hints;
use super::matrix::{Matrix, Row};
use super::partition_file::PartitionFile;
use super::sets::Set;
use super::warning::{Notes, Topic};
use crate::input::error::Quoted;
use crate::tree::Taxa;

pub(super) struct Cutter {
    options: Options,
    pub genes: Vec<Alignment>,
    /// By taxon.
    pub species: BTreeMap<String, String>,
    pub notes: Notes,
}

impl Cutter {
    pub fn new(options: Options, notes: Notes) -> Self {
        Self {
            options,
            genes: Vec::new(),
            species: BTreeMap::new(),
            notes,
        }
    }

    pub fn add(
        &mut self,
        document: &Document,
        partitions: Option<(&Text, &PartitionFile)>,
    ) -> Result<(), AlignmentError> {
        let path = &document.text.path;
        self.notes.file.clone_from(path);
        (document.foreign_types.iter()).for_each(|kind| self.notes.add_name(Topic::NotDna, kind));
        for (index, matrix) in document.matrices.iter().enumerate() {
            let name = match &matrix.title {
                _ if document.matrices.len() == 1 => document.name.clone(),
                Some(title) if !title.is_empty() => title.clone(),
                _ => format!("{}_{}", document.name.clone(), index + 1),
            };
            if matrix.is_protein && !self.options.protein {
                let fault = Fault::new(matrix.rows[0].offset, Cause::ProteinUnwanted);
                return Err(document.text.locate(fault));
            }
            let (text, file) = partitions.unzip();
            let outcome = self.cut(matrix, name, path, file);
            outcome.map_err(|fault| text.unwrap_or(&document.text).locate(fault))?;
            // The partition file's species, if it has any, stand in for the alignment's.
            let given = partitions.map(|(text, file)| (text, &file.commands));
            for (text, commands) in given
                .into_iter()
                .chain([(&document.text, &matrix.commands)])
            {
                if (self.add_species(commands, matrix)).map_err(|fault| text.locate(fault))? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Faults are in the partition file, if there is one.
    fn cut(
        &mut self,
        matrix: &Matrix,
        name: String,
        path: &Path,
        file: Option<&PartitionFile>,
    ) -> Parsed<()> {
        let nothing = Commands::default();
        let (commands, passed_over): (_, &[&str]) = match file {
            Some(file) => (&file.commands, &["delete", "exclude", "exset"]),
            None if self.options.one_gene => (&nothing, &["delete", "exclude", "exset"]),
            None => (&matrix.commands, &["delete"]),
        };
        let weights = matrix.commands.named(&["wtset", "weights"]);
        for command in matrix.commands.named(passed_over).chain(weights) {
            self.notes.add_name(Topic::NotApplied, &command.word.text);
        }
        let mut scheme = Scheme::new(commands, matrix.sites(), path)?;
        let excluded = scheme.excluded(commands)?;
        let mut genes = match file {
            Some(file) if file.is_list => scheme.every_charset(&mut self.notes)?,
            _ => scheme.genes(&excluded, &mut self.notes)?,
        };
        if file.is_some() && genes.is_empty() {
            return fault(0, Cause::NoGenes);
        }
        // A matrix that is one gene is named as its file is, whatever its charset is called.
        if file.is_none() && genes.iter().all(|gene| is_whole(gene, matrix.sites())) {
            genes = vec![Set {
                name,
                offset: matrix.rows[0].offset,
                members: (0..matrix.sites()).collect(),
            }];
        }
        self.account_for_sites(&mut genes, &excluded)?;
        let ploidies = match self.options.ploidy {
            true => hints::ploidies(commands, scheme.active_parts(), &genes)?,
            false => vec![None; genes.len()],
        };
        let mut rows: Vec<&Row> = matrix.rows.iter().collect();
        rows.sort_unstable_by_key(|row| &row.name);
        let positions = scheme.codon_positions();
        for (gene, ploidy) in genes.into_iter().zip(ploidies) {
            let (taxa, rows) = self.rows_with_data(&gene, &rows);
            let labels = gene.members.iter().map(|&site| positions[site]);
            self.genes.push(Alignment {
                parts: parts(labels.filter(|_| !matrix.is_protein)),
                name: gene.name,
                source: path.to_owned(),
                taxa,
                rows,
                is_protein: matrix.is_protein,
                ploidy,
            });
        }
        Ok(())
    }

    /// Takes the excluded sites out of the genes, and notes every site that no gene keeps.
    fn account_for_sites(&mut self, genes: &mut Vec<Set>, excluded: &[bool]) -> Parsed<()> {
        let offset = genes[0].offset;
        let mut is_placed = excluded.to_vec();
        for gene in genes.iter_mut() {
            if gene.members.windows(2).any(|pair| pair[1] - pair[0] > 3) {
                self.notes.add_name(Topic::ScatteredGenes, &gene.name);
            }
            gene.members.retain(|&site| !excluded[site]);
            gene.members.iter().for_each(|&site| is_placed[site] = true);
        }
        genes.retain(|gene| !gene.members.is_empty());
        if genes.is_empty() {
            return fault(offset, Cause::AllExcluded);
        }
        let losses = [
            (Topic::UnusedSites, &is_placed[..], false),
            (Topic::ExcludedSites, excluded, true),
        ];
        for (topic, flags, lost) in losses {
            if let Some(first) = flags.iter().position(|&flag| flag == lost) {
                let count = flags.iter().filter(|&&flag| flag == lost).count();
                let item = format!("{count} of {} (first: site {})", flags.len(), first + 1);
                self.notes.add_in_file(topic, item);
            }
        }
        Ok(())
    }

    fn rows_with_data(&mut self, gene: &Set, sorted_rows: &[&Row]) -> (Taxa, Vec<Vec<u8>>) {
        let (mut taxa, mut rows) = (Vec::new(), Vec::new());
        for row in sorted_rows {
            let sites: Vec<u8> = gene.members.iter().map(|&site| row.sites[site]).collect();
            if sites.iter().any(|&bases| bases != UNKNOWN) {
                taxa.push(row.name.clone());
                rows.push(sites);
            }
        }
        if let absent @ 1.. = sorted_rows.len() - rows.len() {
            let item = format!("{absent} from {}", Quoted(&gene.name));
            self.notes.add(Topic::AbsentTaxa, item);
        }
        (Taxa::new(taxa), rows)
    }

    /// Whether the commands had any species.
    fn add_species(&mut self, commands: &Commands, matrix: &Matrix) -> Parsed<bool> {
        if !self.options.species_partition {
            return Ok(false);
        }
        let all = hints::species(commands, &matrix.numbered_taxa)?;
        for species in &all {
            for taxon in species.members.iter().map(|&t| &matrix.numbered_taxa[t]) {
                let earlier = self.species.insert(taxon.clone(), species.name.clone());
                if let Some(other) = earlier.filter(|other| *other != species.name) {
                    let cause = Cause::TwoSpecies(taxon.clone(), other, species.name.clone());
                    return fault(species.offset, cause);
                }
            }
        }
        Ok(!all.is_empty())
    }
}

/// Numbers the labels of a gene's sites in the order in which they come. Empty if all are alike.
fn parts(labels: impl Iterator<Item = usize>) -> Vec<u8> {
    let mut numbers = BTreeMap::new();
    let parts = Vec::from_iter(labels.map(|label| {
        let next = u8::try_from(numbers.len()).unwrap_or(u8::MAX);
        *numbers.entry(label).or_insert(next)
    }));
    if numbers.len() > 1 { parts } else { Vec::new() }
}

/// A file that marks only its third positions, from end to end, is still one whole gene.
fn is_whole(gene: &Set, sites: usize) -> bool {
    let members = &gene.members;
    let spans = || members[0] < 3 && members[members.len() - 1] + 3 >= sites;
    members.len() == sites || is_codon_position(gene) && spans()
}
