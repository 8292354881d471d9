//! Takes some of the genes that were read.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::{GeneTable, Reading};

impl Reading {
    /// The paths whose genes have `wanted` taxa, each with its row of the table, and the other paths.
    pub fn complete_genes(
        &self,
        paths: Vec<PathBuf>,
        wanted: usize,
    ) -> (Vec<(PathBuf, usize)>, Vec<PathBuf>) {
        let identity = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.into());
        let table = &self.table;
        let is_complete = |row: usize| table.taxa_of_gene(row).count() == wanted;
        let rows: FxHashMap<PathBuf, usize> = (0..table.gene_count())
            .filter(|&row| is_complete(row))
            .map(|row| (identity(&self.sources[row].files[0].path), row))
            .collect();
        let (mut kept, mut lacking) = (Vec::new(), Vec::new());
        for path in paths {
            match rows.get(&identity(&path)) {
                Some(&row) => kept.push((path, row)),
                None => lacking.push(path),
            }
        }
        (kept, lacking)
    }

    /// A row may be taken more than once, as a bootstrap over genes does.
    pub fn select(&self, rows: &[usize]) -> Self {
        let table = &self.table;
        let genes = rows.iter().map(|&row| {
            let gene = &table.genes()[row];
            let shares = gene.shares.iter();
            let shares = shares.map(|&(id, share)| (table.topology(id).to_owned(), share));
            (gene.name.clone(), gene.trees, shares.collect())
        });
        Self {
            table: GeneTable::new(table.taxa().clone(), genes),
            sources: rows.iter().map(|&row| self.sources[row].clone()).collect(),
            facts: Default::default(),
            warnings: Vec::new(),
        }
    }
}
