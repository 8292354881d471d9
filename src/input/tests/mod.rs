//! Tests of reading as a whole, from bytes or files to genes.

mod bad_input;
mod dialects;
mod genes;
mod grouping;
mod properties;
mod real_files;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Burnin, Catalog, FileSample, InputError, Reader, TreeId};
use crate::posterior::{ReadOptions, Reading, read_genes};
use crate::tree::TaxonId;

const AB: &str = "((a,b),c,d);";
const AC: &str = "((a,c),b,d);";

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
fn chain(trees: &[&str]) -> String {
    let line = |(index, tree)| format!("  tree gen.{index} = [&U] {tree}\n");
    let lines: String = trees.iter().enumerate().map(line).collect();
    format!("#NEXUS\nbegin trees;\n{lines}end;\n")
}

/// A temporary folder of files.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in files {
            fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The empty name is the folder itself. Errors come as text.
    fn read(&self, names: &[&str], options: &ReadOptions) -> Result<Reading, String> {
        let paths: Vec<PathBuf> = names.iter().map(|name| self.path(name)).collect();
        read_genes(&paths, options, &|_, _| {}).map_err(|errors| self.relative(&errors))
    }

    fn read_all(&self) -> Reading {
        self.read(&[""], &ReadOptions::default()).unwrap()
    }

    fn relative(&self, message: &impl ToString) -> String {
        message
            .to_string()
            .replace(self.path("").to_str().unwrap(), "")
    }

    fn warnings(&self, reading: &Reading) -> Vec<String> {
        reading
            .warnings
            .iter()
            .map(|warning| self.relative(warning))
            .collect()
    }
}

/// Each gene's name and number of trees.
fn genes(reading: &Reading) -> Vec<(&str, f64)> {
    reading
        .table
        .genes()
        .iter()
        .map(|gene| (&gene.name[..], gene.trees))
        .collect()
}
