//! What the page's script shows of the branch that the reader has chosen.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::context::Run;
use super::track;
use crate::concordance::Branch;
use crate::output::report::filters::{shown, with_interval, with_signed_interval};
use crate::output::run::clades::BranchTree;
use crate::output::run::number;
use crate::output::text::{clipped, counted};
use crate::posterior::GenomeMap;

pub(super) const NAME_COLUMNS: usize = 64;
/// The most that a number in [`Form::genes`] takes, with its comma.
const ENTRY_BYTES: usize = 8;

#[derive(Serialize)]
struct Data {
    first: usize,
    branches: Vec<Choice>,
    /// Those that some form lists.
    genes: Vec<String>,
    track: Option<track::Frame>,
}

#[derive(Serialize)]
struct Choice {
    title: String,
    note: String,
    forms: [Form; 3],
    /// For each step of the track, the percentage of each form.
    track: Vec<[u8; 3]>,
}

#[derive(Serialize)]
struct Form {
    subtrees: [String; 4],
    rooted: bool,
    /// Sample-wide, genome-wide, and among the quartets.
    shares: [String; 3],
    /// Of the genes that have it.
    count: usize,
    /// The surest of them, each as 100 times its place in [`Data::genes`], plus its percentage less 1.
    genes: Vec<usize>,
}

/// An element with JSON. The lists of genes are cut to keep it within `room` bytes.
pub(super) fn data(run: &Run, room: usize) -> Option<String> {
    let tree = run.branch_tree.as_ref()?;
    let branches = &tree.branches.branches;
    let behind = Vec::from_par_iter(branches.par_iter().map(Branch::genes_by_form));
    let choice = |(position, genes)| choice(run, tree, position, genes);
    let mut data = Data {
        first: tree.branches.notable().first().copied().unwrap_or(0),
        branches: behind.par_iter().enumerate().map(choice).collect(),
        genes: Vec::new(),
        track: run.track.as_ref().map(track::Frame::of),
    };
    let places = (run.analysis.genome_map.as_ref()).map_or(Vec::new(), GenomeMap::places);
    let name = |gene: usize| match places.get(gene).copied().flatten() {
        Some((chromosome, at)) => {
            format!("{}:{at}  {}", clipped(chromosome, 24), run.gene_name(gene))
        }
        None => run.gene_name(gene),
    };
    let name = |gene| shown(&name(gene)).into_owned();
    let names = Vec::from_iter((0..run.table.gene_count()).map(name));
    let room = room.saturating_sub(markup(&data).len());
    let most = most_listed(behind.as_flattened(), &names, room);

    let mut listed = FxHashMap::default();
    for ((choice, branch), behind) in data.branches.iter_mut().zip(branches).zip(&behind) {
        for (form, genes) in behind.iter().enumerate() {
            let entry = |&gene: &usize| {
                let place = *listed.entry(gene).or_insert_with(|| {
                    data.genes.push(names[gene].clone());
                    data.genes.len() - 1
                });
                let percent = (100.0 * branch.genes[gene].probabilities[form]).round() as usize;
                100 * place + percent - 1
            };
            choice.forms[form].genes = genes.iter().take(most).map(entry).collect();
        }
    }
    Some(format!(
        "<div id=\"branch-data\" hidden>{}</div>",
        markup(&data)
    ))
}

/// JSON in which nothing is markup.
fn markup(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("it has only text and numbers");
    json.replace('<', "\\u003c").replace('&', "\\u0026")
}

/// The length to which the `lists` must be cut, for their entries and names to fit in `room` bytes.
fn most_listed(lists: &[Vec<usize>], names: &[String], mut room: usize) -> usize {
    let mut is_named = vec![false; names.len()];
    for rank in 0..names.len() {
        for &gene in lists.iter().filter_map(|list| list.get(rank)) {
            let is_new = !std::mem::replace(&mut is_named[gene], true);
            let name = if is_new {
                markup(&names[gene]).len() + 1
            } else {
                0
            };
            match room.checked_sub(ENTRY_BYTES + name) {
                Some(left) => room = left,
                None => return rank,
            }
        }
    }
    names.len()
}

fn choice(run: &Run, tree: &BranchTree, position: usize, behind: &[Vec<usize>; 3]) -> Choice {
    let branch = tree.branch(position);
    let quartets = branch.quartets.as_ref();
    let form = |form: usize| {
        let (arrangement, factors) = (
            tree.arrangement(position, form),
            &branch.forms[form].factors,
        );
        Form {
            subtrees: (arrangement.subtrees).map(|own| tree.subtree_name(own, NAME_COLUMNS)),
            rooted: arrangement.is_rooted,
            shares: [
                with_interval(factors.sample),
                with_interval(factors.genome),
                quartets.map_or("–".into(), |own| with_interval(own.genome[form])),
            ],
            count: behind[form].len(),
            genes: Vec::new(),
        }
    };
    let percentages = |genes| (branch.mean_forms(genes)).map(|own| (100.0 * own).round() as u8);
    let steps = run.track.iter().flat_map(|own| own.steps());
    let flag = if branch.is_flagged() {
        " (flagged)"
    } else {
        ""
    };
    let clade = tree.clade_name(position, NAME_COLUMNS);
    Choice {
        title: format!("{}{flag}: {clade}", number(position)),
        note: note(branch),
        forms: [0, 1, 2].map(form),
        track: steps.map(percentages).collect(),
    }
}

fn note(branch: &Branch) -> String {
    let verdict = branch.quartets.as_ref().map(|own| {
        let flag = if branch.is_flagged() { "" } else { "not " };
        let difference = with_signed_interval(own.asymmetry.difference);
        format!("The alternatives' quartet shares differ by {difference}, which is {flag}flagged.")
    });
    let polytomy = match branch.is_beside_polytomy {
        true => " The branch ends at a polytomy, which was resolved to give it four subtrees.",
        false => "",
    };
    format!(
        "{} The remainder is {}. Decisive: {}.{polytomy}",
        verdict
            .unwrap_or("No gene informs this branch, so its factors are the model's guess.".into()),
        with_interval(branch.remainder.sample),
        counted(branch.decisive_genes, "gene"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_give_way_first_and_a_name_counts_once() {
        let names = ["a", "b", "<"].map(String::from);
        let lists = [vec![0, 1, 2], vec![0], vec![]];
        let (first, second) = (2 * ENTRY_BYTES + 4, ENTRY_BYTES + 4);
        let whole = first + second + ENTRY_BYTES + r#""\u003c","#.len();
        let most =
            [first - 1, first, whole - 1, whole].map(|room| most_listed(&lists, &names, room));
        assert_eq!(most, [0, 1, 2, 3]);
    }
}
