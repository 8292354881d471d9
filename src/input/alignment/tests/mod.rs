//! Tests of reading as a whole, from bytes or files to genes.

mod bad_input;
mod dialects;
mod files;
mod genes;
mod properties;

use super::bases::IUPAC;
use super::{Alignment, Loci, Options, read_bytes};

const EVERYTHING: Options = Options {
    one_gene: false,
    species_partition: true,
    ploidy: true,
    protein: true,
};

fn loci(text: &str) -> Loci {
    read_bytes(text.as_bytes(), None, EVERYTHING).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn error(text: &str) -> String {
    let outcome = read_bytes(text.as_bytes(), None, EVERYTHING);
    outcome.expect_err(text).to_string()
}

fn letters(row: &[u8]) -> String {
    let letter = |&bases: &u8| char::from(*IUPAC.get(usize::from(bases) - 1).unwrap_or(&bases));
    row.iter().map(letter).collect()
}

/// Such as `a=ACGT b=ACNN`.
fn rows(gene: &Alignment) -> String {
    let pairs = gene.taxa.names().iter().zip(&gene.rows);
    let pairs = pairs.map(|(name, row)| format!("{name}={}", letters(row)));
    pairs.collect::<Vec<_>>().join(" ")
}

/// Each gene's name and first row, such as `coi=ACG its=TT`.
fn summary(loci: &Loci) -> String {
    let show = |gene: &Alignment| format!("{}={}", gene.name, letters(&gene.rows[0]));
    loci.genes.iter().map(show).collect::<Vec<_>>().join(" ")
}

fn warnings(loci: &Loci) -> String {
    let lines: Vec<String> = loci.warnings.iter().map(ToString::to_string).collect();
    lines.join("\n")
}

/// Two taxa and `sites` sites. The matrix starts on line 4.
fn nexus(sites: usize, format: &str, matrix: &str) -> String {
    format!(
        "#NEXUS\nbegin data; dimensions ntax=2 nchar={sites};\nformat {format}; matrix\n{matrix}\n\
         ;\nend;\n"
    )
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{text:?} lacks {part:?}");
}
