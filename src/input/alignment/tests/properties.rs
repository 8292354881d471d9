//! What must hold of any alignment, in any format.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{EVERYTHING, letters, loci, read_bytes};
use crate::input::alignment::UNKNOWN;
use crate::simd::cases;

type Rows = Vec<(String, Vec<u8>)>;

/// Names of up to ten letters, each with a row that has data. There are `least` of both, or more.
fn matrices(least: usize) -> impl Strategy<Value = Rows> {
    const STEMS: &[&str] = &["", "t", "cat_", "Homo_sap.", "é-"];
    let base = || (0..4).prop_map(|bit| 1_u8 << bit);
    let rows = (least - 1..89).prop_flat_map(move |others| {
        let others = vec(prop_oneof![9 => base(), 1 => 1..16_u8], others);
        vec((select(STEMS), base(), others), least..8)
    });
    let row =
        |(taxon, (stem, first, others))| (format!("{stem}{taxon}"), [vec![first], others].concat());
    let rows = rows.prop_map(move |rows| Vec::from_iter(rows.into_iter().enumerate().map(row)));
    rows.prop_shuffle()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Fasta,
    Relaxed,
    /// Relaxed PHYLIP, with the names in every block.
    Named,
    Strict,
    Nexus,
}

#[derive(Clone, Copy, Debug)]
struct Style {
    format: Format,
    is_interleaved: bool,
    width: usize,
    is_lower: bool,
    gap: &'static str,
    line_end: &'static str,
}

prop_compose! {
    fn styles()(
        format in select(&[Format::Fasta, Format::Relaxed, Format::Named, Format::Strict, Format::Nexus][..]),
        is_interleaved in any::<bool>(),
        width in 10..70_usize,
        is_lower in any::<bool>(),
        gap in select(&["N", "-", "?"][..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
    ) -> Style {
        let is_interleaved = format == Format::Named || is_interleaved && format != Format::Fasta;
        Style { format, is_interleaved, width, is_lower, gap, line_end }
    }
}

fn write(rows: &Rows, style: Style) -> String {
    let (taxa, sites) = (rows.len(), rows[0].1.len());
    let mut lines = Vec::new();
    for (taxon, (name, row)) in rows.iter().enumerate() {
        for (block, piece) in row.chunks(style.width).enumerate() {
            let label = match (style.format, block) {
                (Format::Fasta, 0) => format!(">{name}\n"),
                (Format::Relaxed, 0) | (Format::Named, _) => format!("{name} "),
                (Format::Strict, 0) => format!("{name:10}"),
                (Format::Nexus, _) if block == 0 || style.is_interleaved => {
                    format!("'{name}' [{block}] ")
                }
                _ => String::new(),
            };
            let groups: Vec<String> = piece.chunks(10).map(letters).collect();
            let mut piece = groups.join(" ").replace('N', style.gap);
            if style.format == Format::Nexus {
                piece = piece.replace('R', "{AG}").replace('Y', "(CT)");
            }
            if style.is_lower {
                piece = piece.to_lowercase().replace('t', "u");
            }
            let block = usize::from(style.is_interleaved) * block;
            lines.push((block, taxon, label + &piece + "\n"));
        }
    }
    lines.sort_by_key(|&(block, taxon, _)| (block, taxon));
    let body: String = lines.into_iter().map(|(.., line)| line).collect();
    let text = match style.format {
        Format::Fasta => body,
        Format::Nexus => format!(
            "#NEXUS\nbegin data; dimensions ntax={taxa} nchar={sites};\n\
             format datatype=dna interleave={}; matrix\n{body};\nend;\n",
            if style.is_interleaved { "yes" } else { "no" }
        ),
        _ => format!(" {taxa} {sites}\n{body}"),
    };
    text.replace('\n', style.line_end)
}

const SETS: &str = "begin mrbayes; charset p = 1; charset q = 2-.\\3; charset r = p q;\n\
    partition g = 2: p, q; set partition=g; lset applyto=(1) ploidy=haploid;\n\
    taxpartition s = u: 1-.; exclude 1; include 1; end;";
const SYMBOLS: &[u8] = b"\n     ;:,='\"[]{}()>.-\\*019AE\xc3";

proptest! {
    #![proptest_config(cases(1000))]

    #[test]
    fn every_format_gives_back_what_was_written(rows in matrices(1), style in styles()) {
        let gene = loci(&write(&rows, style)).genes.remove(0);
        let found = gene.taxa.names().iter().cloned().zip(gene.rows);
        prop_assert_eq!(BTreeMap::from_iter(found), BTreeMap::from_iter(rows));
    }

    #[test]
    fn a_lost_or_doubled_base_is_refused(
        mut rows in matrices(2), style in styles(), is_lost in any::<bool>(),
    ) {
        let row = &mut rows[1].1;
        row.resize(if is_lost { row.len() - 1 } else { row.len() + 1 }, 1);
        let text = write(&rows, style);
        prop_assert!(read_bytes(text.as_bytes(), None, EVERYTHING).is_err(), "{}", text);
    }

    #[test]
    fn damaged_files_give_an_error_or_sound_genes(
        rows in matrices(1),
        style in styles(),
        edits in vec((any::<Index>(), 0..4, select(SYMBOLS)), 1..4),
    ) {
        let mut bytes = write(&rows, style).into_bytes();
        bytes.extend(SETS.bytes().filter(|_| style.format == Format::Nexus));
        for (place, kind, symbol) in edits {
            let at = place.index(bytes.len());
            match kind {
                0 | 1 => bytes[at] = symbol,
                2 => bytes.insert(at, symbol),
                _ => bytes.truncate(at + 1),
            }
        }
        match read_bytes(&bytes, None, EVERYTHING) {
            Ok(loci) => {
                for gene in &loci.genes {
                    prop_assert_eq!(gene.rows.len(), gene.taxa.len());
                    prop_assert!(gene.rows.iter().all(|row| row.len() == gene.sites()));
                    prop_assert!(gene.rows.iter().flatten().all(|b| (1..=UNKNOWN).contains(b) || gene.is_protein && b.is_ascii_uppercase()));
                }
            }
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
