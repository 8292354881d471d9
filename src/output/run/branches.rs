//! The branches in the JSON and the tables.

use std::io::{self, Write};

use serde::Serialize;

use super::factors::{BothFactors, Interval, estimate_cells, estimate_columns};
use super::report::{Report, number};
use crate::concordance::{Branch, Form};
use crate::output::newick;
use crate::output::tsv::{Cell, Table};

/// Each field's name is a key that users rely on.
#[derive(Serialize)]
pub(super) struct TreeJson<'a> {
    source: &'static str,
    topology: String,
    root: Option<Vec<&'a str>>,
}

#[derive(Serialize)]
pub(super) struct Json<'a> {
    id: usize,
    #[serde(flatten)]
    own: FormJson<'a>,
    partition: [Vec<&'a str>; 4],
    beside_polytomy: bool,
    decisive_genes: usize,
    alternatives: [FormJson<'a>; 2],
    remainder: BothFactors<'a>,
    quartets: Option<[f64; 3]>,
    quartet_intervals: Option<QuartetIntervals>,
    asymmetry: Option<Asymmetry>,
    support: Option<f64>,
    length: Option<Interval>,
}

#[derive(Serialize)]
struct FormJson<'a> {
    side: Vec<&'a str>,
    split: Option<usize>,
    #[serde(flatten)]
    factors: BothFactors<'a>,
}

#[derive(Serialize)]
struct QuartetIntervals {
    sample: [Interval; 3],
    genome: [Interval; 3],
}

#[derive(Serialize)]
struct Asymmetry {
    #[serde(flatten)]
    difference: Interval,
    p_value: f64,
    flagged: bool,
}

impl<'a> TreeJson<'a> {
    pub fn of(report: &'a Report) -> Option<Self> {
        let (own, mut writer) = (
            report.branches?,
            newick::Writer::with_names(report.table().taxa()),
        );
        Some(Self {
            source: if own.is_given { "given" } else { "population" },
            topology: writer.canonical(own.tree.as_ref()).to_owned(),
            root: (own.root.len() > 0).then(|| report.names(&own.root)),
        })
    }
}

impl<'a> Json<'a> {
    pub fn of(report: &'a Report, position: usize) -> Self {
        let branch = &report.branch_list()[position];
        let form = |form: &'a Form| FormJson {
            side: report.names(&form.side),
            split: form.split.map(number),
            factors: BothFactors::of(&form.factors),
        };
        let ([own, first, second], quartets) = (&branch.forms, branch.quartets.as_ref());
        Self {
            id: number(position),
            own: form(own),
            partition: branch.subtrees.each_ref().map(|part| report.names(part)),
            beside_polytomy: branch.is_beside_polytomy,
            decisive_genes: branch.decisive_genes,
            alternatives: [first, second].map(form),
            remainder: BothFactors::of(&branch.remainder),
            quartets: quartets.map(|own| own.sample.map(|share| share.mean)),
            quartet_intervals: quartets.map(|own| QuartetIntervals {
                sample: own.sample.map(Interval::from),
                genome: own.genome.map(Interval::from),
            }),
            asymmetry: quartets.map(|own| Asymmetry {
                difference: own.asymmetry.difference.into(),
                p_value: own.asymmetry.p_value,
                flagged: own.asymmetry.is_flagged,
            }),
            support: quartets.map(|own| own.support),
            length: quartets.map(|own| own.length.into()),
        }
    }
}

pub(super) fn write_table(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let both = |prefix: &str| {
        ["sample", "genome"]
            .map(|kind| estimate_columns(&format!("{prefix}{kind}")))
            .concat()
    };
    let words = |words: &str| Vec::from_iter(words.split(' ').map(String::from));
    let header = [
        words("branch side decisive_genes"),
        both(""),
        words("alt1_side"),
        both("alt1_"),
        words("alt2_side"),
        both("alt2_"),
        both("remainder_"),
        ["q1_", "q2_", "q3_"].map(both).concat(),
        estimate_columns("asymmetry"),
        words("p_value flagged support length length_low length_high beside_polytomy"),
    ];
    let mut table = Table::new(out, header.iter().flatten().map(String::as_str))?;
    for (position, branch) in report.branch_list().iter().enumerate() {
        table.count(number(position));
        for (at, form) in branch.forms.iter().enumerate() {
            table.text(&report.side_cell(&form.side));
            if at == 0 {
                table.count(branch.decisive_genes);
            }
            estimate_cells(
                &mut table,
                [form.factors.sample, form.factors.genome].map(Some),
            );
        }
        estimate_cells(
            &mut table,
            [branch.remainder.sample, branch.remainder.genome].map(Some),
        );
        quartet_cells(branch, &mut table);
        table.flag(branch.is_beside_polytomy).end_row()?;
    }
    Ok(())
}

fn quartet_cells(branch: &Branch, table: &mut Table) {
    let quartets = branch.quartets.as_ref();
    for form in 0..3 {
        estimate_cells(
            table,
            [
                quartets.map(|q| q.sample[form]),
                quartets.map(|q| q.genome[form]),
            ],
        );
    }
    let asymmetry = quartets.map(|own| own.asymmetry);
    estimate_cells(table, [asymmetry.map(|own| own.difference)]);
    table
        .text(&asymmetry.map_or("NA".into(), |own| format!("{:.3e}", own.p_value)))
        .flag(asymmetry.is_some_and(|own| own.is_flagged))
        .optional(quartets.map(|own| own.support));
    estimate_cells(table, [quartets.map(|own| own.length)]);
}

pub(super) fn write_genes(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, "gene branch decisive concordant alt1 alt2".split(' '))?;
    for (gene, own) in report.table().genes().iter().enumerate() {
        let name = Cell::new(&own.name);
        for (position, branch) in report.branch_list().iter().enumerate() {
            let forms = branch.genes[gene];
            table
                .cell(&name)
                .count(number(position))
                .flag(forms.is_decisive);
            (forms.probabilities.iter()).for_each(|&own| _ = table.number(own.into()));
            table.end_row()?;
        }
    }
    Ok(())
}
