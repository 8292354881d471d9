//! The findings in words, for the terminal and the page alike.

use super::clades::BranchTree;
use super::report::{BRANCHES_FILE, DIFFERENCES_FILE, Report, number};
use crate::concordance::{Contrast, Estimate, Groups, Scope};
use crate::output::text::{clipped, counted, name_list};
use crate::tree::Topology;

const LINEAGE_COLUMNS: usize = 72;
const GROUP_COLUMNS: usize = 30;

/// On the flagged branches, the largest asymmetry first, of which `most` are described.
pub(in crate::output) fn on_branches(tree: &BranchTree, most: usize) -> Vec<String> {
    let (flagged, all) = (tree.branches.flagged(), &tree.branches.branches);
    let (told, untold) = flagged.split_at(most.min(flagged.len()));
    let mut findings = Vec::from_iter(told.iter().filter_map(|&own| asymmetry(tree, own)));
    match (told.len(), untold.len()) {
        (0, _) => findings.push(
            match all.iter().filter(|own| own.quartets.is_some()).count() {
                0 => "The genes inform no branch, so none was tested for asymmetry.".into(),
                tested => format!(
                    "No branch is flagged: at none of the {tested} tested is the asymmetry clearly \
                 beyond lineage sorting."
                ),
            },
        ),
        (_, 0) => {}
        _ => findings.push(format!(
            "Also flagged: {}; see {BRANCHES_FILE}.",
            numbered(untold)
        )),
    }
    let is_outnumbered = |own: &usize| all[*own].is_outnumbered() && !told.contains(own);
    let outnumbered = Vec::from_iter((0..all.len()).filter(is_outnumbered));
    findings.extend((!outnumbered.is_empty()).then(|| {
        let branches = numbered(&outnumbered);
        format!("An alternative has more quartets than the branch itself at {branches}.")
    }));
    findings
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
    let mut finding = format!(
        "{first} and {second} share too many genes for lineage sorting alone. At branch {}, \
         {commoner:.3} of the quartets pair them and {rarer:.3} have the other alternative: a \
         difference of {mean:.3} ({low:.3}, {high:.3}).",
        number(position)
    );
    if branch.is_outnumbered() {
        finding += &format!(" That pair is commoner than the branch itself, which has {own:.3}.");
    }
    Some(finding)
}

pub(in crate::output) fn scope_name(scope: Scope) -> &'static str {
    match scope {
        Scope::Sample => "sample-wide",
        Scope::Genome => "genome-wide",
    }
}

/// A line that leads in, and one for each of the first `most` contrasts.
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
        format!(
            "{}: {} has {:.3} at branch {}, a difference of {mean:+.3} ({low:.3}, {high:.3})",
            clipped(&groups.groups[own.group].name, GROUP_COLUMNS),
            tree.pair_name(own.branch, own.form, LINEAGE_COLUMNS),
            own.factor.mean,
            number(own.branch),
        )
    };
    let lead = match contrasts.len() {
        0 => format!("By {column}, no branch has two groups to compare; see {DIFFERENCES_FILE}."),
        _ => format!(
            "By {column}, the largest {kind} differences from other groups (chance gives some):"
        ),
    };
    let lines = contrasts.iter().take(most).map(describe);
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
