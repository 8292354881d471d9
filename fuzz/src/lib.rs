//! What the fuzz targets check. The parsers are private to conc, so their source is compiled in.

#[path = "../../src/input/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
mod input;
#[path = "../../src/simd/mod.rs"]
#[allow(unused, reason = "only the parsers are fuzzed")]
mod simd;
#[path = "../../src/tree/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
mod tree;

use std::path::Path;

use input::alignment::{self, Options, UNKNOWN};
use input::{Burnin, Catalog, Detail, FileSample, InputError, Reader};
use tree::{Canonicaliser, Taxa, Topology};

fn read(reader: &mut Reader, bytes: &[u8]) -> Result<FileSample, InputError> {
    reader.read(Path::new("x"), true, || Ok(bytes))
}

/// Any bytes give a one-line error or a sound sample, and never a panic.
pub fn check_file(bytes: &[u8]) {
    let detail = Detail {
        keep_roots: true,
        collapse: Some(50.0),
    };
    for mut reader in [
        Reader::new(None, false),
        Reader::new(Some(Burnin::Count(1)), true).allowing_repeats(true),
        Reader::new(None, true).with_detail(Some(detail)),
    ] {
        match read(&mut reader, bytes) {
            Ok(sample) => check_sample(&sample, &reader.into_catalog()),
            Err(error) => assert!(!error.to_string().contains(char::is_control)),
        }
    }
}

fn check_sample(sample: &FileSample, catalog: &Catalog) {
    assert!(sample.trees.is_finite() && sample.trees > sample.dropped as f64);
    assert!(sample.rows.gaps.is_sorted());
    assert!(
        sample
            .rows
            .gaps
            .iter()
            .all(|&gap| gap as f64 <= sample.trees)
    );
    assert!(sample.rows.names.iter().all(|name| !name.is_empty()));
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

/// The bytes are an alignment, and after a form feed its partition file. They give a one-line error
/// or sound genes, which hold no more sites than the text has.
pub fn check_alignment(bytes: &[u8]) {
    let mut files = bytes.splitn(2, |&byte| byte == b'\x0c');
    let (text, partitions) = (files.next().unwrap_or_default(), files.next());
    for one_gene in [false, true] {
        let options = Options {
            one_gene,
            species_partition: !one_gene,
            ploidy: !one_gene,
            protein: true,
        };
        let loci = match alignment::read_bytes(text, partitions, options) {
            Ok(loci) => loci,
            Err(error) => {
                assert!(!error.to_string().contains(char::is_control));
                continue;
            }
        };
        let names = Taxa::new(loci.genes.iter().map(|gene| gene.name.clone()));
        assert!(!loci.genes.is_empty() && names.len() == loci.genes.len());
        let mut cells = 0;
        for gene in &loci.genes {
            assert_eq!(gene.rows.len(), gene.taxa.len());
            for row in &gene.rows {
                assert_eq!(row.len(), gene.sites());
                assert!(row.iter().all(|site| match gene.is_protein {
                    true => site.is_ascii_uppercase() || *site == UNKNOWN,
                    false => (1..=UNKNOWN).contains(site),
                }));
                assert!(row.iter().any(|&bases| bases != UNKNOWN));
                cells += row.len();
            }
        }
        // Compressed text is not ASCII.
        assert!(cells <= text.len() || !text.is_ascii());
        for warning in &loci.warnings {
            assert!(!warning.to_string().contains(char::is_control));
        }
    }
}
