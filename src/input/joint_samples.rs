//! One file with the bootstrap trees of many loci, end to end, as IQ-TREE's `-S` writes it. Only the
//! best trees beside it tell how many loci there are.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::catalog::{Catalog, TreeId, odd_name};
use super::decode::Decoded;
use super::detail::ROOT;
use super::error::{Cause, InputError};
use super::files::FoundFile;
use super::naming::is_bootstrap;
use super::reader::{FileSample, Reader};

/// The best tree of each locus in a file of bootstrap trees.
pub(crate) struct BestTrees {
    pub path: PathBuf,
    trees: Vec<TreeId>,
    catalog: Catalog,
}

impl BestTrees {
    /// `None` unless the file is of several loci.
    pub fn beside(file: &FoundFile) -> Option<Self> {
        if !file.is_regular || !is_bootstrap(&file.path) {
            return None;
        }
        let sibling = |ending: &str| {
            let path = file.path.with_file_name(file.name.stem.clone() + ending);
            path.is_file().then_some(path)
        };
        let path = [".treefile", ".treefile.gz", ".treefile.zst"];
        let path = path.into_iter().find_map(sibling)?;
        let mut reader = Reader::new(None, true)
            .keeping_empty_edges(true)
            .allowing_repeats(true);
        let sample = reader.read_file(&path, true).ok()?;
        let trees = Vec::from_iter(sample.runs.iter().flatten().map(|row| row.0));
        // A mixture of branch lengths has one locus's topology several times, and no list of loci.
        let are_loci = trees.iter().any(|&tree| tree != trees[0])
            || trees.len() > 1 && sibling(".best_model.nex").is_some();
        are_loci.then(|| Self {
            path,
            trees,
            catalog: reader.into_catalog(),
        })
    }

    /// Each locus's sample. They must be of one size, and have the taxa of the best trees.
    pub fn divide(&self, path: &Path, reader: &mut Reader) -> Result<Vec<FileSample>, InputError> {
        let loci = self.trees.len();
        let misfit = || {
            let best_trees = self.path.clone();
            InputError::in_file(path, Cause::UnevenLoci { best_trees, loci })
        };
        let trees = count_trees(path).map_err(|cause| InputError::in_file(path, cause))?;
        if trees == 0 || !trees.is_multiple_of(loci) {
            return Err(misfit());
        }
        let samples = reader.read_loci(path, loci, trees / loci);
        let samples = samples.map_err(|error| match error.cause {
            Cause::TreesDifferInTaxa(_) => misfit(),
            _ => error,
        })?;
        let fits = |(sample, &best): (&FileSample, &TreeId)| {
            let own = names(reader.catalog(), sample.runs[0][0].0);
            odd_name(own, names(&self.catalog, best)).is_none()
        };
        let all_fit = samples.len() == loci && samples.iter().zip(&self.trees).all(fits);
        all_fit.then_some(samples).ok_or_else(misfit)
    }
}

fn names(catalog: &Catalog, tree: TreeId) -> impl Iterator<Item = &str> {
    let names = catalog.topology(tree).leaves().map(|own| catalog.name(own));
    names.filter(|&name| name != ROOT)
}

fn count_trees(path: &Path) -> Result<usize, Cause> {
    let mut text = Decoded::new(File::open(path).map_err(Cause::Io)?)?;
    let (mut buffer, mut trees) = (vec![0; 1 << 16], 0);
    while let count @ 1.. = text.read(&mut buffer)? {
        trees += memchr::memchr_iter(b';', &buffer[..count]).count();
    }
    Ok(trees)
}
