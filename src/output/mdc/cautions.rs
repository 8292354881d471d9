//! What the user should know before trusting a score.

use crate::input::Quoted;
use crate::mdc::{Problem, SpeciesTree};

/// An error or a warning names no more species than this.
const MOST_NAMES: usize = 10;

pub(crate) fn cautions(problem: &Problem, tree: &SpeciesTree) -> Vec<String> {
    let mut cautions = Vec::new();
    if problem.unsampled().next().is_some() {
        cautions.push(format!(
            "--score: no gene has {}; such a species divides an edge, whose extra lineages \
             then count twice, so prune it to compare the score with that of a search",
            quoted(problem.unsampled())
        ));
    }
    if !tree.is_binary() {
        cautions.push(
            "--score: the tree is unrooted or has a polytomy; with fewer edges it can score \
             less than any rooted binary tree, so the scores cannot be compared"
                .into(),
        );
    }
    if problem.outgroup.len() > 0 && !tree.is_rooted_on(&problem.outgroup) {
        cautions.push(
            "the root of the species tree is not between the outgroup and the other species".into(),
        );
    }
    cautions
}

pub(crate) fn quoted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<String> = names.map(|name| Quoted(name).to_string()).collect();
    match names.split_at_checked(MOST_NAMES) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => names.join(", "),
    }
}
