//! The findings in words, for the terminal and the page alike.

use super::clades::{BranchTree, Rooting};
use super::report::{BRANCHES_FILE, DIFFERENCES_FILE, Report, number};
use crate::concordance::{Contrast, Estimate, Groups, Scope};
use crate::output::text::{clipped, counted, name_list};
use crate::tree::{Root, Topology};

const LINEAGE_COLUMNS: usize = 72;
const GROUP_COLUMNS: usize = 30;

/// On the flagged branches, the largest asymmetry first, of which `most` are described.
pub(in crate::output) fn on_branches(
    tree: &BranchTree,
    rooting: &Rooting,
    most: usize,
) -> Vec<String> {
    let (flagged, all) = (tree.branches.flagged(), &tree.branches.branches);
    let (told, untold) = flagged.split_at(most.min(flagged.len()));
    let mut findings = Vec::from_iter(told.iter().filter_map(|&own| asymmetry(tree, own)));
    let is_outnumbered = |own: &usize| all[*own].is_outnumbered() && !told.contains(own);
    let outnumbered = Vec::from_iter((0..all.len()).filter(is_outnumbered));
    findings.extend((!outnumbered.is_empty()).then(|| {
        let branches = numbered(&outnumbered);
        format!("The tree may be wrong at {branches}: an alternative has more quartets.")
    }));
    if !untold.is_empty() {
        findings.push(format!(
            "Also flagged: {}; see {BRANCHES_FILE}.",
            numbered(untold)
        ));
    }
    match flagged.is_empty() {
        true => findings.push(without_flags(tree)),
        false => findings.extend(on_root(tree, rooting).map(String::from)),
    }
    findings
}

fn without_flags(tree: &BranchTree) -> String {
    let all = &tree.branches.branches;
    match all.iter().filter(|own| own.quartets.is_some()).count() {
        _ if all.is_empty() => format!("The {} has no inner branch to test.", tree.title()),
        0 => "The genes inform no branch, so none was tested for asymmetry.".into(),
        tested => format!(
            "No branch is flagged ({tested} tested): no asymmetry is clearly beyond lineage sorting."
        ),
    }
}

/// An alternative makes two pairs, which unrooted genes cannot tell apart. An outgroup settles it.
fn on_root(tree: &BranchTree, rooting: &Rooting) -> Option<&'static str> {
    match tree.clades.root {
        Root::Arbitrary => Some(
            "An alternative makes two pairs. With no root the smaller is named; --outgroup sets one.",
        ),
        _ => rooting.is_from_given_tree.then_some(
            "The root decides which of two pairs is named. If the file's is arbitrary, give --outgroup.",
        ),
    }
}

/// The decimal places of a difference: three, or as many more as show that it is not 0.
pub(in crate::output) fn places(difference: Estimate) -> usize {
    let Estimate { mean, low, high } = difference;
    // Two digits of the mean, and one of each end.
    let least = (mean.abs() / 10.0).min(low.abs()).min(high.abs());
    match difference.excludes_zero() {
        true => (-least.log10()).ceil().clamp(3.0, 6.0) as usize,
        false => 3,
    }
}

/// "branch 3", "branches 3, 7".
fn numbered(positions: &[usize]) -> String {
    let numbers = Vec::from_iter(positions.iter().map(|&own| number(own).to_string()));
    let list = name_list(&Vec::from_iter(numbers.iter().map(String::as_str)), 26);
    let noun = if positions.len() > 1 { "es" } else { "" };
    format!("branch{noun} {list}")
}

fn asymmetry(tree: &BranchTree, position: usize) -> Option<String> {
    let branch = tree.branch(position);
    let quartets = branch.quartets.as_ref()?;
    let [first, second, ..] = tree.arrangement(position, 1).subtrees;
    let [first, second] = [first, second].map(|own| tree.clades.term(own, LINEAGE_COLUMNS));
    let [own, commoner, rarer] = quartets.genome.map(|share| share.mean);
    let Estimate { mean, low, high } = quartets.asymmetry.difference;
    let (number, places) = (number(position), places(quartets.asymmetry.difference));
    let excess = "share too many genes for lineage sorting alone";
    let rest = format!(
        "{rarer:.places$} have the other alternative: a difference of {mean:.places$} \
         ({low:.places$}, {high:.places$})."
    );
    Some(match branch.is_outnumbered() {
        true => format!(
            "The tree may be wrong at branch {number}: {commoner:.places$} of the quartets pair \
             {first} and {second}, and only {own:.places$} have the branch. If it is right, they \
             {excess}, since {rest}"
        ),
        false => format!(
            "{first} and {second} {excess}. At branch {number}, {commoner:.places$} of the \
             quartets pair them and {rest}"
        ),
    })
}

pub(in crate::output) fn scope_name(scope: Scope) -> &'static str {
    match scope {
        Scope::Sample => "sample-wide",
        Scope::Genome => "genome-wide",
    }
}

/// A line that leads in, and one for each of the first `most` contrasts whose intervals exclude 0.
pub(in crate::output) fn on_groups(
    tree: &BranchTree,
    groups: &Groups,
    scope: Scope,
    most: usize,
) -> Vec<String> {
    let contrasts = groups.contrasts(tree.branches.branches.len(), scope);
    let kind = scope_name(scope);
    let column = clipped(&groups.column, GROUP_COLUMNS);
    let describe = |own: &Contrast| {
        let Estimate { mean, low, high } = own.difference;
        let places = places(own.difference);
        format!(
            "{}: {} has {:.places$} at branch {}, a difference of {mean:+.places$} \
             ({low:.places$}, {high:.places$})",
            clipped(&groups.groups[own.group].name, GROUP_COLUMNS),
            tree.pair_name(own.branch, own.form, LINEAGE_COLUMNS),
            own.factor.mean,
            number(own.branch),
        )
    };
    let clear = Vec::from_iter(
        contrasts
            .iter()
            .filter(|own| own.difference.excludes_zero()),
    );
    let lead = match (contrasts.len(), clear.len()) {
        (0, _) => {
            format!("By {column}, no branch has two groups to compare; see {DIFFERENCES_FILE}.")
        }
        (_, 0) => format!(
            "By {column}, no group clearly differs from the others: each {kind} interval holds 0."
        ),
        _ => format!(
            "By {column}, the largest {kind} differences from other groups (chance gives some):"
        ),
    };
    let lines = clear.into_iter().take(most).map(describe);
    [lead].into_iter().chain(lines).collect()
}

pub(in crate::output) fn on_linkage(report: &Report) -> Option<String> {
    let chromosomes = report.analysis.genome_map.as_ref()?.chromosomes.len();
    Some(format!(
        "Genome-wide intervals allow for linkage between neighbouring genes on {}.",
        counted(chromosomes, "chromosome")
    ))
}

/// How the estimated trees differ from the given one, if there is one.
pub(in crate::output) fn on_given_tree(report: &Report) -> Option<String> {
    let given = report.branches.filter(|own| own.is_given)?;
    let lacked = |tree: &Topology, name: &str| match given.splits_new_in(tree.as_ref()) {
        0 => format!("has every split of the {name} tree"),
        new => format!("lacks {} of the {name} tree", counted(new, "split")),
    };
    let primary = lacked(&report.analysis.primary_tree, "primary");
    let population = (report.population).map_or(String::new(), |tree| {
        format!(", and {}", lacked(&tree.topology, "population"))
    });
    Some(format!("The given tree {primary}{population}."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_difference_gets_the_digits_that_part_it_from_zero() {
        let of = |mean, low, high| places(Estimate { mean, low, high });
        assert_eq!(of(0.19, 0.063, 0.314), 3);
        assert_eq!(of(0.0012, 0.0004, 0.002), 4);
        assert_eq!(of(-0.05, -0.1, -0.00003), 5);
        assert_eq!(of(0.0001, -0.02, 0.02), 3);
        assert_eq!(of(0.0, 0.0, 0.0), 3);
    }
}
