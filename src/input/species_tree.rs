//! One rooted tree that the user gives, as a file or as Newick text.

use std::path::Path;

use super::burnin::Burnin;
use super::detail::{Detail, ROOT};
use super::error::{Cause, InputError, InputErrors};
use super::reader::Reader;
use crate::tree::{Canonicaliser, RootedTree, Taxa, TaxonId};

/// A tree with its own numbering of its taxa.
pub(crate) struct GivenTree {
    pub taxa: Taxa,
    pub tree: RootedTree,
}

impl GivenTree {
    /// `argument` is Newick if it starts as Newick does and names no file. Errors in such text are
    /// said to be in `flag`.
    pub fn read(argument: &Path, flag: &str) -> Result<Self, InputErrors> {
        let detail = Detail {
            keep_roots: true,
            collapse: None,
        };
        let mut reader = Reader::new(Some(Burnin::NONE), true)
            .with_detail(Some(detail))
            .keeping_empty_edges(true);
        let bytes = argument.as_os_str().as_encoded_bytes();
        let is_text = matches!(bytes.trim_ascii(), [b'(' | b'[', ..]) && !argument.exists();
        let source = if is_text { Path::new(flag) } else { argument };
        let sample = match is_text {
            true => reader.read(source, true, || Ok(bytes))?,
            false => reader.read_file(source, false)?,
        };
        let trees: Vec<_> = sample.runs.iter().flatten().collect();
        let (&[&(tree, _)], None) = (&trees[..], sample.cut_off) else {
            return Err(InputError::in_file(source, Cause::SeveralTrees).into());
        };

        let catalog = reader.into_catalog();
        let topology = catalog.topology(tree);
        let names = topology.leaves().map(|leaf| catalog.name(leaf).to_owned());
        let with_root = Taxa::new(names);
        let mut scratch = Canonicaliser::default();
        let sorted = |leaf| with_root.find(catalog.name(leaf));
        let below_root = scratch.relabelled(topology.code(), sorted).code()[1..].to_vec();
        let renumber = |leaf: TaxonId| Some(TaxonId::new(leaf.index() - 1));
        Ok(Self {
            taxa: Taxa::new(with_root.names().iter().filter(|&n| n != ROOT).cloned()),
            tree: RootedTree::new(&below_root, renumber, &mut scratch),
        })
    }
}
