//! Outlier genes in words, and in the JSON.

use std::io::{self, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::Report;
use crate::concordance::{GeneAgreement, LabelHint, Relabelling};
use crate::output::text::{clipped, counted};

const LISTED_GENES: usize = 4;
const LISTED_HINTS: usize = 2;
const PAGE_HINTS: usize = 3;
const PAGE_COLUMNS: usize = 600;
const TAXON_COLUMNS: usize = 24;
const GENE_COLUMNS: usize = 30;

/// A gene's hint in words, with names as they are: the caller must escape it.
fn hint_sentence(report: &Report, gene: usize, hint: &LabelHint) -> String {
    let name = &report.table().genes()[gene].name;
    hint_clauses(report, name, hint, &str::to_owned).join(" ")
}

/// The first few hints for a page, and then how many are left. The caller must escape them.
pub(crate) fn page_hints(report: &Report) -> Vec<String> {
    let hints = || report.analysis.outliers.hints();
    let sentence = |(gene, hint)| clipped(&hint_sentence(report, gene, hint), PAGE_COLUMNS);
    let mut sentences = Vec::from_iter(hints().take(PAGE_HINTS).map(sentence));
    if let more @ 1.. = hints().count() - sentences.len() {
        let genes = counted(more, "more gene");
        sentences.push(format!("Check the labels of {genes}; see genes.tsv."));
    }
    sentences
}

/// "Ant as Bee", for each label that changes.
pub(crate) fn renamings(report: &Report, relabelling: &Relabelling) -> Vec<String> {
    spelled_renamings(report, relabelling, &str::to_owned)
}

fn spelled_renamings(
    report: &Report,
    relabelling: &Relabelling,
    spell: &dyn Fn(&str) -> String,
) -> Vec<String> {
    let name = |taxon| spell(report.table().taxa().name(taxon));
    let labels = relabelling.labels.iter();
    labels
        .map(|&(from, to)| format!("{} as {}", name(from), name(to)))
        .collect()
}

/// The sentence in pieces, between which a line may break.
fn hint_clauses(
    report: &Report,
    gene: &str,
    hint: &LabelHint,
    spell: &dyn Fn(&str) -> String,
) -> Vec<String> {
    let best = &hint.relabellings[0];
    let company = counted(best.sharing_genes.round() as usize, "gene");
    let mut clauses = vec![
        format!("Check the labels of {gene}:"),
        "it shares next to no tree with other genes,".into(),
        "but would with".into(),
        format!("about {company}"),
    ];
    let mut changes = match best.labels[..] {
        [(a, b), _] => {
            let [a, b] = [a, b].map(|taxon| spell(report.table().taxa().name(taxon)));
            vec![format!("on swapping {a} and {b}")]
        }
        _ => {
            let each = spelled_renamings(report, best, spell);
            vec![
                format!("on reading {},", each[0]),
                each[1].clone(),
                format!("and {}", each[2]),
            ]
        }
    };
    changes.extend(match hint.relabellings.len() - 1 {
        0 => None,
        1 => Some("(1 other permutation fits about as well)".into()),
        others => Some(format!("({others} other permutations fit about as well)")),
    });
    clauses.append(&mut changes);
    clauses.last_mut().expect("there are clauses").push('.');
    clauses.extend(stray_sentence(report, hint, spell));
    clauses
}

/// The other explanation, where there is one.
pub(crate) fn stray_sentence(
    report: &Report,
    hint: &LabelHint,
    spell: &dyn Fn(&str) -> String,
) -> Option<String> {
    let taxon = spell(report.table().taxa().name(hint.stray?));
    Some(format!("Or {taxon} alone may be misplaced."))
}

/// Nothing where a ranking would say nothing: with two genes, or when all agree equally.
pub(super) fn summarise(report: &Report, columns: usize, out: &mut dyn Write) -> io::Result<()> {
    let outliers = &report.analysis.outliers;
    let name = |gene: usize| clipped(&report.table().genes()[gene].name, GENE_COLUMNS);
    if let lowest @ [first, ..] = outliers.lowest(LISTED_GENES) {
        let median = outliers.median_agreement();
        // At least two digits of the least.
        let places = (1.0 - first.agreement.log10().floor()).clamp(3.0, 9.0) as usize;
        let mut line = format!("Genes that agree least (median {median:.places$}):");
        for entry in lowest {
            let item = format!(" {} {:.places$},", name(entry.gene), entry.agreement);
            if line.width() + item.width() > columns {
                break;
            }
            line += &item;
        }
        line.pop();
        writeln!(out, "{line}.")?;
    }

    let spell = |taxon: &str| clipped(taxon, TAXON_COLUMNS);
    for (gene, hint) in outliers.hints().take(LISTED_HINTS) {
        write_wrapped(
            &hint_clauses(report, &name(gene), hint, &spell),
            columns,
            out,
        )?;
    }
    if let more @ 1.. = outliers.hints().count().saturating_sub(LISTED_HINTS) {
        let genes = counted(more, "more gene");
        writeln!(out, "Check the labels of {genes}; see genes.tsv.")?;
    }
    Ok(())
}

fn write_wrapped(clauses: &[String], columns: usize, out: &mut dyn Write) -> io::Result<()> {
    let mut line = clauses[0].clone();
    for clause in &clauses[1..] {
        if line.width() + 1 + clause.width() > columns {
            writeln!(out, "{line}")?;
            line = " ".into();
        }
        line = format!("{line} {clause}");
    }
    writeln!(out, "{line}")
}

/// Each field's name is a key that users rely on.
#[derive(Serialize)]
pub(super) struct Json<'a> {
    gene: &'a str,
    agreement: f64,
    split_agreement: f64,
    sharing_genes: f64,
    hint: Option<Hint<'a>>,
}

#[derive(Serialize)]
struct Hint<'a> {
    text: String,
    permutations: Vec<Permutation<'a>>,
    stray_taxon: Option<&'a str>,
}

#[derive(Serialize)]
struct Permutation<'a> {
    labels: Vec<&'a str>,
    read_as: Vec<&'a str>,
    sharing_genes: f64,
}

impl<'a> Json<'a> {
    pub fn of(report: &'a Report, entry: &GeneAgreement) -> Self {
        let taxa = report.table().taxa();
        let permutation = |relabelling: &Relabelling| {
            let labels = relabelling.labels.iter();
            let names = labels.map(|&(from, to)| (taxa.name(from), taxa.name(to)));
            let (labels, read_as) = names.unzip();
            Permutation {
                labels,
                read_as,
                sharing_genes: relabelling.sharing_genes,
            }
        };
        Self {
            gene: &report.table().genes()[entry.gene].name,
            agreement: entry.agreement,
            split_agreement: entry.split_agreement,
            sharing_genes: entry.sharing_genes,
            hint: entry.hint.as_ref().map(|hint| Hint {
                text: hint_sentence(report, entry.gene, hint),
                permutations: hint.relabellings.iter().map(permutation).collect(),
                stray_taxon: hint.stray.map(|taxon| taxa.name(taxon)),
            }),
        }
    }
}
