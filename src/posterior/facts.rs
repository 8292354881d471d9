//! Facts about the genes that were read: their groups, and their places in the genome.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

use super::{GenomeMap, Reading};
use crate::input::{
    Cause, Column, GeneInfo, InputError, InputErrors, Quoted, Warning, natural_order,
};

/// More distinct numbers than this, if they are not all whole, are measurements and not labels.
const MOST_LEVELS: usize = 10;
const BINS: usize = 4;

/// The genes, by their values in one column.
pub(crate) struct GeneGroups {
    pub column: String,
    /// Whether the values were numbers, and were cut at their quartiles.
    pub is_binned: bool,
    pub groups: Vec<(String, Vec<usize>)>,
    /// How many genes have no value.
    pub ungrouped: usize,
}

impl GeneGroups {
    /// Each is an analysis of its own.
    pub const MOST: usize = 100;
}

impl Reading {
    /// Where the genes' own tables have the same column, the values of `info` take its place.
    pub fn add_facts(&mut self, info: &GeneInfo) -> Result<(), InputErrors> {
        let names = Vec::from_iter(self.table.genes().iter().map(|gene| &gene.name[..]));
        let mut files = self.sources.iter().map(|source| &source.files[0].path);
        let are_of_one_file = files.all(|path| *path == self.sources[0].files[0].path);
        let number = |name: &&str| {
            name.rsplit_once(':')
                .filter(|_| are_of_one_file)?
                .1
                .parse()
                .ok()
        };
        let numbers: Option<Vec<u64>> = names.iter().map(number).collect();
        let genes = info.genes_of_rows(&names, numbers.as_deref())?;
        for (at, name) in info
            .header
            .iter()
            .enumerate()
            .filter(|own| !own.1.is_empty())
        {
            let column = self.facts.column_for(name, &info.path, names.len());
            for ((line, cells), gene) in info.rows.iter().zip(&genes) {
                gene.inspect(|&gene| self.facts.columns[column].set(gene, &cells[at], Some(*line)));
            }
        }
        let mut has_row = vec![false; names.len()];
        genes
            .iter()
            .flatten()
            .for_each(|&gene| has_row[gene] = true);
        let lacking = names.iter().zip(has_row).filter(|own| !own.1);
        let lacking = Vec::from_iter(lacking.map(|own| (*own.0).to_owned()));
        if !lacking.is_empty() {
            (self.warnings).push(Warning::UndescribedGenes(info.path.clone(), lacking));
        }
        Ok(())
    }

    /// `None` unless the facts have a chromosome and a position.
    pub fn genome_map(&mut self) -> Result<Option<GenomeMap>, InputError> {
        let [Some(chromosomes), positions] = self.facts.place_columns() else {
            return Ok(None);
        };
        let Some(positions) = positions else {
            let mut others = self
                .facts
                .columns
                .iter()
                .filter(|own| own.name != chromosomes.name);
            if let Some(column) = others.find(|own| own.numbers().is_ok()) {
                let name = Quoted(&column.name);
                let reason = format!(
                    "they have chromosomes but no column `position`; if {name} is that, rename it"
                );
                self.warnings.push(Warning::UnusedPositions(reason));
            }
            return Ok(None);
        };
        let positions = match positions.numbers() {
            // Nobody has asked for the other columns of a table of trees.
            Err(error) if !positions.is_given() => {
                self.warnings
                    .push(Warning::UnusedPositions(error.to_string()));
                return Ok(None);
            }
            numbers => numbers?,
        };
        let places = chromosomes.texts().zip(positions);
        let places = places.map(|(name, position)| Some((name?.to_owned(), position?)));
        Ok(GenomeMap::new(places))
    }

    pub fn groups(&self, name: &str) -> Result<GeneGroups, InputError> {
        let Some(column) = self.facts.find(name) else {
            let names = self.facts.columns.iter().map(|own| own.name.clone());
            return Err(InputError::new(Cause::NoSuchColumn(
                name.into(),
                names.collect(),
            )));
        };
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (gene, text) in column.texts().enumerate() {
            text.inspect(|&text| groups.entry(text).or_default().push(gene));
        }
        let bins = quartiles(column, groups.len());
        let is_binned = bins.is_some();
        let groups = bins.unwrap_or_else(|| {
            let mut groups = Vec::from_iter(groups.into_iter().map(|(k, v)| (k.to_owned(), v)));
            groups.sort_by_cached_key(|own| natural_order(&own.0));
            let number = |name: &str| name.parse().unwrap_or(f64::INFINITY);
            groups.sort_by(|a, b| f64::total_cmp(&number(&a.0), &number(&b.0)));
            groups
        });
        if !(1..=GeneGroups::MOST).contains(&groups.len()) {
            let cause = Cause::GroupCount(column.name.clone(), groups.len(), GeneGroups::MOST);
            return Err(InputError::in_file(&column.path, cause));
        }
        let mut spellings = BTreeMap::new();
        for (name, _) in &groups {
            let plain = String::from_iter(name.nfkc())
                .to_lowercase()
                .replace('_', " ");
            if let Some(other) = spellings.insert(plain.trim_end_matches('.').to_owned(), name) {
                let cause = Cause::LookAlikeGroups(other.clone(), name.clone());
                return Err(InputError::in_file(&column.path, cause));
            }
        }
        let grouped: usize = groups.iter().map(|own| own.1.len()).sum();
        Ok(GeneGroups {
            column: column.name.clone(),
            is_binned,
            ungrouped: self.table.gene_count() - grouped,
            groups,
        })
    }
}

/// For a column of measurements with so many distinct `values`. Equal ones stay together.
fn quartiles(column: &Column, values: usize) -> Option<Vec<(String, Vec<usize>)>> {
    let numbers = column.numbers().ok()?.into_iter().enumerate();
    let mut numbers = Vec::from_iter(numbers.filter_map(|(gene, own)| Some((own?, gene))));
    let are_whole = numbers.iter().all(|own| own.0.fract() == 0.0);
    if values
        <= if are_whole {
            GeneGroups::MOST
        } else {
            MOST_LEVELS
        }
    {
        return None;
    }
    numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
    let cuts =
        Vec::from_iter((1..BINS).map(|bin| numbers[(bin * numbers.len()).div_ceil(BINS) - 1].0));
    let bin = |number: f64| cuts.partition_point(|&cut| cut < number);
    let group = |members: &[(f64, usize)]| {
        let mut genes = Vec::from_iter(members.iter().map(|own| own.1));
        genes.sort_unstable();
        (
            format!("{} to {}", members[0].0, members[members.len() - 1].0),
            genes,
        )
    };
    Some(
        numbers
            .chunk_by(|a, b| bin(a.0) == bin(b.0))
            .map(group)
            .collect(),
    )
}
