//! The result of `conc mdc` as JSON. Each field's name is a key that users rely on.

use std::io::{self, Write};

use serde::Serialize;

use super::report::Report;
use crate::mdc::{self, Search, SpeciesTree};
use crate::output::json::{self, FORMAT, Source, TreeCount};
use crate::output::run::stop_key;
use crate::output::{VERSION, newick};

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    version: &'a str,
    command: &'a str,
    tree: String,
    extra_lineages: f64,
    exact: bool,
    stopped_by: Option<&'static str>,
    search: Option<&'static str>,
    clusters: Option<usize>,
    ties: Option<Ties>,
    bootstrap: Option<Bootstrap>,
    collapse: Option<Collapse>,
    warnings: &'a [String],
    taxa: &'a [String],
    edges: Vec<Edge<'a>>,
    genes: Vec<Gene<'a>>,
}

#[derive(Serialize)]
struct Ties {
    count: TreeCount,
    complete: bool,
    trees: Vec<String>,
}

#[derive(Serialize)]
struct Bootstrap {
    replicates: usize,
    seed: u64,
    exact: bool,
}

#[derive(Serialize)]
struct Collapse {
    threshold: f64,
    edges: u64,
    with_support: u64,
    contracted: u64,
}

#[derive(Serialize)]
struct Edge<'a> {
    taxa: Vec<&'a str>,
    extra_lineages: f64,
    support: Option<f64>,
}

#[derive(Serialize)]
struct Gene<'a> {
    name: &'a str,
    extra_lineages: f64,
    alleles: usize,
    species: usize,
    trees: TreeCount,
    topologies: usize,
    rooted: bool,
    #[serde(flatten)]
    source: Source<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rootings: Option<Vec<Rooting>>,
}

#[derive(Serialize)]
struct Rooting {
    newick: String,
    share: f64,
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = newick::Writer::with_names(report.species());
    let mut newick = |tree: &SpeciesTree| writer.rooted(&tree.topology(), &[]).to_owned();
    let (solution, counts) = (report.solution, report.problem.input.edges);
    let edges = report.edges().map(|edge| Edge {
        taxa: report.names(edge.clade),
        extra_lineages: edge.extra_lineages,
        support: edge.support,
    });
    let document = Document {
        format: FORMAT,
        version: VERSION,
        command: report.command,
        tree: newick(report.tree),
        extra_lineages: report.score.total,
        exact: solution.is_some_and(|own| own.search == Search::Exact && own.stopped_by.is_none()),
        stopped_by: report.stopped_by().map(stop_key),
        search: solution.map(|own| own.search.name()),
        clusters: solution.and_then(|own| own.clusters),
        ties: solution.map(|own| Ties {
            count: TreeCount(own.ties.count),
            complete: own.ties.is_complete,
            trees: own.trees.iter().map(newick).collect(),
        }),
        bootstrap: report.support().map(|support| Bootstrap {
            replicates: support.replicates,
            seed: report.settings.seed,
            exact: support.is_exact,
        }),
        collapse: report.collapse.map(|threshold| Collapse {
            threshold,
            edges: counts.all,
            with_support: counts.with_support,
            contracted: counts.contracted,
        }),
        warnings: report.warnings,
        taxa: report.species().names(),
        edges: edges.collect(),
        genes: genes(report),
    };
    json::write(out, &document)
}

fn genes<'a>(report: &Report<'a>) -> Vec<Gene<'a>> {
    let mut writer = newick::Writer::with_names(&report.problem.input.taxa);
    let mut rooting = |own: &mdc::Rooting| Rooting {
        newick: writer.rooted(&own.tree, &[]).to_owned(),
        share: own.share,
    };
    let genes = report.problem.input.genes.iter().enumerate();
    let genes = genes.map(|(index, gene)| Gene {
        name: &gene.name,
        extra_lineages: report.score.genes[index],
        alleles: gene.taxa.len(),
        species: report.problem.species_in(gene),
        trees: TreeCount(gene.trees),
        topologies: gene.shares.len(),
        rooted: gene.is_rooted(),
        source: Source::of(&gene.source),
        rootings: (report.rootings).map(|all| all[index].iter().map(&mut rooting).collect()),
    });
    genes.collect()
}
