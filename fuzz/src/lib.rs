//! What the fuzz targets check. The parsers are private to conc, so their source is compiled in.

#[path = "../../src/input/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
mod input;
#[path = "../../src/tree/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
mod tree;

use std::path::Path;

use input::{Burnin, Catalog, FileSample, InputError, Reader};
use tree::{Canonicaliser, Taxa, Topology};

fn read(reader: &mut Reader, bytes: &[u8]) -> Result<FileSample, InputError> {
    reader.read(Path::new("x"), true, || Ok(bytes))
}

/// Any bytes give a one-line error or a sound sample, and never a panic.
pub fn check_file(bytes: &[u8]) {
    for (burnin, each_tree_a_gene) in [(None, false), (Some(Burnin::Count(1)), true)] {
        let mut reader = Reader::new(burnin, each_tree_a_gene);
        match read(&mut reader, bytes) {
            Ok(sample) => check_sample(&sample, &reader.into_catalog()),
            Err(error) => assert!(!error.to_string().contains(char::is_control)),
        }
    }
}

fn check_sample(sample: &FileSample, catalog: &Catalog) {
    assert!(sample.trees.is_finite() && sample.trees > sample.dropped as f64);
    assert!(!sample.runs.is_empty() && sample.runs.iter().all(|run| !run.is_empty()));
    let mut canonicaliser = Canonicaliser::default();
    for &(tree, weight) in sample.runs.iter().flatten() {
        assert!(weight > 0.0 && weight.is_finite());
        let topology = catalog.topology(tree);
        assert_eq!(canonicaliser.canonical(topology.code()), topology);
        let taxa = catalog.leaf_sets()[catalog.leaf_set_of(tree)].len();
        assert_eq!(topology.leaves().count(), taxa);
        assert!(topology.splits().len() <= taxa.saturating_sub(3));
    }
}

/// The bytes are two files with a form feed between them. A reader whose cache is warm from the
/// first must make of the second just what a new reader does.
pub fn check_cache(bytes: &[u8]) {
    let middle = bytes.iter().position(|&byte| byte == b'\x0c');
    let (first, second) = bytes.split_at(middle.unwrap_or(0));
    let mut warm = Reader::new(None, false);
    _ = read(&mut warm, first);
    assert_eq!(
        verdict(warm, second),
        verdict(Reader::new(None, false), second)
    );
}

type Verdict = Result<(Taxa, Vec<(Topology, f64)>, Option<u64>), String>;

/// The outcome of reading, with taxa numbered in the order of their names.
fn verdict(mut reader: Reader, bytes: &[u8]) -> Verdict {
    let sample = read(&mut reader, bytes).map_err(|error| error.to_string())?;
    let catalog = reader.into_catalog();
    let rows = || sample.runs.iter().flatten();
    let leaves = rows().flat_map(|row| catalog.topology(row.0).leaves());
    let taxa = Taxa::new(leaves.map(|taxon| catalog.name(taxon).to_owned()));
    let mut canonicaliser = Canonicaliser::default();
    let renumbered = rows().map(|&(tree, weight)| {
        let code = catalog.topology(tree).code();
        let topology = canonicaliser.relabelled(code, |taxon| taxa.find(catalog.name(taxon)));
        (topology.to_owned(), weight)
    });
    let renumbered = renumbered.collect();
    Ok((taxa, renumbered, sample.cut_off))
}
