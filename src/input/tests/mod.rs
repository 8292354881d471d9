//! Tests of reading one file of trees.

mod bad_input;
mod dialects;
mod properties;

use std::collections::BTreeMap;
use std::path::Path;

use super::{Burnin, Catalog, FileSample, InputError, Reader, TreeId};
use crate::tree::TaxonId;

pub(crate) const AB: &str = "((a,b),c,d);";
pub(crate) const AC: &str = "((a,c),b,d);";

/// A tree's splits by name, such as `c d|c d e`, each as the side without the first taxon.
fn splits_by_name(catalog: &Catalog, tree: TreeId) -> String {
    let topology = catalog.topology(tree);
    let mut all: Vec<TaxonId> = topology.leaves().collect();
    all.sort_by_key(|&taxon| catalog.name(taxon));
    let mut sides = Vec::new();
    topology.for_each_split(|side| {
        let far = all
            .iter()
            .filter(|&&t| side.contains(t) != side.contains(all[0]));
        sides.push(far.map(|&t| catalog.name(t)).collect::<Vec<_>>().join(" "));
    });
    sides.sort();
    sides.join("|")
}

/// A file's sample, with the weight of each topology named by [`splits_by_name`].
struct Sample {
    file: FileSample,
    weights: BTreeMap<String, f64>,
}

impl Sample {
    fn rows(&self) -> Vec<(&str, f64)> {
        self.weights
            .iter()
            .map(|(tree, &weight)| (&tree[..], weight))
            .collect()
    }
}

fn read_with(mut reader: Reader, name: &str, bytes: &[u8]) -> Result<Sample, InputError> {
    let file = reader.read(Path::new(name), true, || Ok(bytes))?;
    let catalog = reader.into_catalog();
    let mut weights = BTreeMap::new();
    for &(tree, weight) in file.runs.iter().flatten() {
        *weights.entry(splits_by_name(&catalog, tree)).or_default() += weight;
    }
    Ok(Sample { file, weights })
}

/// Reads with no burn-in.
fn read(bytes: impl AsRef<[u8]>) -> Result<Sample, InputError> {
    read_with(Reader::new(Some(Burnin::NONE), false), "x", bytes.as_ref())
}

/// A MrBayes file with these trees.
pub(crate) fn chain(trees: &[&str]) -> String {
    let line = |(index, tree)| format!("  tree gen.{index} = [&U] {tree}\n");
    let lines: String = trees.iter().enumerate().map(line).collect();
    format!("#NEXUS\nbegin trees;\n{lines}end;\n")
}
