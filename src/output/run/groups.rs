//! The groups of `--by` in the JSON, the tables and the warnings.

use std::io::{self, Write};

use serde::Serialize;

use super::factors::{Interval, estimate_cells};
use super::report::{Report, number};
use crate::concordance::{Difference, Group, Groups};
use crate::output::text::{counted, name_list};
use crate::output::tsv::Table;

/// With more groups, each is compared only with all the others together.
const MOST_PAIRED: usize = 25;
const NAME_COLUMNS: usize = 60;

/// Each field's name is a key that users rely on.
#[derive(Serialize)]
pub(super) struct By<'a> {
    column: &'a str,
    quartiles: bool,
    ungrouped_genes: usize,
}

#[derive(Serialize)]
pub(super) struct Json<'a> {
    name: &'a str,
    genes: usize,
    converged: bool,
    absent_taxa: Vec<&'a str>,
    scarce_taxa: Vec<&'a str>,
    splits: Vec<Split<'a>>,
}

#[derive(Serialize)]
struct Split<'a> {
    side: Vec<&'a str>,
    informative_genes: usize,
    sample: Interval,
    genome: Interval,
    difference: Option<Both>,
}

#[derive(Serialize)]
struct Both {
    sample: Interval,
    genome: Interval,
}

impl<'a> By<'a> {
    pub fn of(groups: &'a Groups) -> Self {
        Self {
            column: &groups.column,
            quartiles: groups.is_binned,
            ungrouped_genes: groups.ungrouped,
        }
    }
}

impl<'a> Json<'a> {
    pub fn of(report: &'a Report, groups: &'a Groups, position: usize) -> Self {
        let group = &groups.groups[position];
        let split = |(split, side)| {
            let own = group.factors.get(split).copied()??;
            let difference = groups.difference(split, position, None);
            Some(Split {
                side: report.names(side),
                informative_genes: own.informative_genes,
                sample: own.sample.into(),
                genome: own.genome.into(),
                difference: difference.map(|Difference { sample, genome }| Both {
                    sample: sample.into(),
                    genome: genome.into(),
                }),
            })
        };
        Self {
            name: &group.name,
            genes: group.genes,
            converged: group.diagnostics.converged(),
            absent_taxa: report.names(&group.absent_taxa.iter().copied().collect()),
            scarce_taxa: report.names(&group.scarce_taxa),
            splits: groups.sides.iter().enumerate().filter_map(split).collect(),
        }
    }
}

/// The side, and the branch and form that it is, if any.
fn split_cells(report: &Report, groups: &Groups, split: usize, table: &mut Table) {
    table.text(&report.side_cell(&groups.sides[split]));
    match split < 3 * report.branch_list().len() {
        true => table
            .count(number(split / 3))
            .text(["concordant", "alt1", "alt2"][split % 3]),
        false => table.text("NA").text("NA"),
    };
}

const ESTIMATES: &str = "sample_mean sample_low sample_high genome_mean genome_low genome_high";

pub(super) fn write_table(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = format!("group genes side branch form informative_genes {ESTIMATES} converged");
    let mut table = Table::new(out, header.split(' '))?;
    let Some(groups) = report.groups else {
        return Ok(());
    };
    for group in &groups.groups {
        for (split, own) in group.factors.iter().enumerate() {
            split_cells(
                report,
                groups,
                split,
                table.text(&group.name).count(group.genes),
            );
            table.count(own.map_or(0, |own| own.informative_genes));
            estimate_cells(&mut table, [own.map(|f| f.sample), own.map(|f| f.genome)]);
            table.flag(group.diagnostics.converged()).end_row()?;
        }
    }
    Ok(())
}

pub(super) fn write_differences(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = format!("group versus side branch form {ESTIMATES}");
    let mut table = Table::new(out, header.split(' '))?;
    let Some(groups) = report.groups else {
        return Ok(());
    };
    let count = groups.groups.len();
    for (position, group) in groups.groups.iter().enumerate() {
        let later = (position + 1..count)
            .filter(|_| count <= MOST_PAIRED)
            .map(Some);
        for other in (count > 2).then_some(None).into_iter().chain(later) {
            let name = other.map_or("(all others)", |other| &groups.groups[other].name);
            for split in 0..groups.sides.len() {
                let own = groups.difference(split, position, other);
                split_cells(report, groups, split, table.text(&group.name).text(name));
                estimate_cells(&mut table, [own.map(|d| d.sample), own.map(|d| d.genome)]);
                table.end_row()?;
            }
        }
    }
    Ok(())
}

pub(super) fn cautions(groups: &Groups) -> impl Iterator<Item = String> {
    let names = |test: fn(&Group) -> bool| {
        let names = groups.groups.iter().filter(|own| test(own));
        let names = Vec::from_iter(names.map(|own| &own.name[..]));
        (!names.is_empty()).then(|| name_list(&names, NAME_COLUMNS))
    };
    let ungrouped = (groups.ungrouped > 0).then(|| {
        let genes = counted(groups.ungrouped, "gene");
        format!("the groups leave out {genes} with no value in their column.")
    });
    let incomplete = names(|own| own.scarce_taxa.len() > 0).map(|names| {
        format!(
            "some groups all but lack a taxon that others have, so they are not compared with those: \
             {names}. --taxa FILE can leave out their `scarce_taxa`, which the JSON lists."
        )
    });
    let unconverged = names(|own| !own.diagnostics.converged());
    let unconverged = unconverged.map(|names| {
        format!("some groups have not converged, so do not rely on their numbers yet: {names}. They need more cycles or time.")
    });
    ungrouped.into_iter().chain(incomplete).chain(unconverged)
}
