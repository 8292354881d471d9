//! The result of `conc run` as JSON. Each field's name is a key that users rely on.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use serde::Serialize;

use super::factors::{BothFactors, Distribution};
use super::{
    GeneTopology, Report, alpha, branches, convergence, groups, number, outliers, pooling,
    population,
};
use crate::concordance::Analysis;
use crate::output::json::{self, FORMAT, NumberOrInf, Source, Streamed, TreeCount};
use crate::output::{VERSION, inputs, newick};

/// A gene's entry lists this many of its topologies by their probability before, and as many by
/// their probability after. The tables have them all.
const LEADING_TOPOLOGIES: usize = 3;

#[derive(Serialize)]
struct Document<'a, Genes, Splits, Branches, Outliers> {
    format: u32,
    version: &'a str,
    command: &'a str,
    pooling: &'static str,
    pooling_reason: String,
    alpha: NumberOrInf,
    #[serde(skip_serializing_if = "Option::is_none")]
    alpha_posterior: Option<alpha::Json>,
    seed: u64,
    min_cf: f64,
    genome_size: Option<u64>,
    converged: bool,
    factors_converged: bool,
    distinct_trees_converged: bool,
    stopped_by: Option<&'static str>,
    advice: Vec<String>,
    warnings: Vec<String>,
    diagnostics: Diagnostics,
    taxa: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    several_tips: Option<String>,
    topologies: usize,
    primary_tree: String,
    primary_tree_factors: BothFactors<'a>,
    population_tree: Option<population::Json<'a>>,
    splits: Splits,
    species_tree: Option<branches::TreeJson<'a>>,
    branches: Branches,
    #[serde(skip_serializing_if = "Option::is_none")]
    linkage: Option<Linkage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<groups::By<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    groups: Option<Vec<groups::Json<'a>>>,
    p_distinct_trees: Distribution<'a>,
    genes: Genes,
    topology_newicks: BTreeMap<usize, String>,
    mds: Mds<'a>,
    outliers: Outliers,
}

#[derive(Serialize)]
struct Linkage {
    chromosomes: usize,
    unplaced_genes: usize,
}

#[derive(Serialize)]
struct Diagnostics {
    method: &'static str,
    runs: usize,
    chains: usize,
    replicas: usize,
    distant_modes: bool,
    cycles: u64,
    warmup_cycles: u64,
    target_mcse: f64,
    trees_target_mcse: f64,
    factor_mcse: f64,
    distinct_trees_mcse: f64,
    rhat: Option<f64>,
    ess: Option<f64>,
    shortfalls: Vec<&'static str>,
    suggested_cycles: Option<u64>,
}

#[derive(Serialize)]
struct Split<'a> {
    id: usize,
    side: Vec<&'a str>,
    primary: bool,
    conflicts: Vec<usize>,
    informative_genes: usize,
    #[serde(flatten)]
    factors: BothFactors<'a>,
}

#[derive(Serialize)]
struct Gene<'a> {
    name: &'a str,
    taxa: usize,
    trees: TreeCount,
    topologies: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    support: Option<SupportUsed>,
    #[serde(flatten)]
    source: Source<'a>,
    leading_topologies: Vec<Leader>,
}

#[derive(Serialize)]
struct SupportUsed {
    scale: &'static str,
    last_of_several: bool,
}

#[derive(Serialize)]
struct Leader {
    id: usize,
    before: f64,
    after: f64,
}

#[derive(Serialize)]
struct Mds<'a> {
    explained: f64,
    explained_is_estimate: bool,
    coordinates: &'a [[f64; 2]],
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    json::write(out, &document(report))
}

pub(super) fn document(report: &Report) -> impl Serialize {
    let (table, analysis) = (report.table(), report.analysis);
    let leaders: Rc<[_]> = (0..table.gene_count())
        .map(|gene| leaders(report, gene))
        .collect();
    let mut writer = newick::Writer::with_names(table.taxa());
    let mut topology_newicks = BTreeMap::new();
    for leader in leaders.iter().flatten() {
        let newick = || writer.canonical(table.topology(leader.id)).to_owned();
        topology_newicks
            .entry(number(leader.id.index()))
            .or_insert_with(newick);
    }
    Document {
        format: FORMAT,
        version: VERSION,
        command: report.command,
        several_tips: inputs::tips(&report.reading.sources),
        pooling: analysis.pooling().key(),
        pooling_reason: pooling::reason(analysis.choice),
        alpha: NumberOrInf(analysis.settings.alpha),
        alpha_posterior: alpha::Json::of(analysis),
        seed: analysis.settings.seed,
        min_cf: analysis.settings.min_cf,
        genome_size: analysis.settings.genome_size,
        converged: report.converged(),
        factors_converged: report.converged(),
        distinct_trees_converged: analysis.distinct_trees_converged(),
        stopped_by: (analysis.diagnostics.stopped_by).map(convergence::stop_key),
        advice: convergence::advice(analysis),
        warnings: report
            .reading
            .warnings
            .iter()
            .map(ToString::to_string)
            .chain(report.cautions())
            .collect(),
        diagnostics: Diagnostics::of(analysis),
        taxa: table.taxon_names(),
        topologies: table.sampled_topology_count(),
        primary_tree: writer.canonical(analysis.primary_tree.as_ref()).to_owned(),
        primary_tree_factors: BothFactors::of(&analysis.primary_tree_factors),
        population_tree: population::Json::of(report),
        splits: Streamed(|| (0..analysis.splits.len()).map(|split| Split::of(report, split))),
        species_tree: branches::TreeJson::of(report),
        branches: Streamed(|| {
            (0..report.branch_list().len()).map(|at| branches::Json::of(report, at))
        }),
        linkage: analysis.genome_map.as_ref().map(|map| Linkage {
            chromosomes: map.chromosomes.len(),
            unplaced_genes: map.unplaced.len(),
        }),
        by: report.groups.map(groups::By::of),
        groups: report.groups.map(|own| {
            Vec::from_iter((0..own.groups.len()).map(|at| groups::Json::of(report, own, at)))
        }),
        p_distinct_trees: Distribution(&analysis.distinct_trees.distribution),
        genes: Streamed(move || {
            let leaders = Rc::clone(&leaders);
            (0..leaders.len()).map(move |gene| Gene::of(report, gene, &leaders[gene]))
        }),
        topology_newicks,
        mds: Mds {
            explained: analysis.mds.explained,
            explained_is_estimate: analysis.mds.explained_is_estimate,
            coordinates: &analysis.mds.coordinates,
        },
        outliers: Streamed(|| {
            let ranked = analysis.outliers.ranked.iter();
            ranked.map(|entry| outliers::Json::of(report, entry))
        }),
    }
}

/// The gene's best topologies before and after, the most probable after first.
fn leaders(report: &Report, gene: usize) -> Vec<GeneTopology> {
    let mut ranked: Vec<_> = report.gene_topologies(gene).enumerate().collect();
    ranked.sort_by(|(_, a), (_, b)| b.after.total_cmp(&a.after));
    let ranked = ranked.into_iter().enumerate();
    ranked
        .filter(|&(rank_after, (rank_before, _))| rank_after.min(rank_before) < LEADING_TOPOLOGIES)
        .map(|(_, (_, topology))| topology)
        .collect()
}

impl Diagnostics {
    fn of(analysis: &Analysis) -> Self {
        let diagnostics = &analysis.diagnostics;
        let shortfalls = diagnostics.shortfalls.iter().copied();
        Self {
            method: convergence::method_key(diagnostics.method),
            runs: diagnostics.runs,
            chains: diagnostics.chains,
            // No sampler has replicas or looks for distant modes, but format 1 has the keys.
            replicas: diagnostics.runs.min(1),
            distant_modes: false,
            cycles: diagnostics.cycles,
            warmup_cycles: diagnostics.warmup_cycles,
            target_mcse: diagnostics.target_mcse,
            trees_target_mcse: diagnostics.trees_target_mcse,
            factor_mcse: diagnostics.factor_mcse,
            distinct_trees_mcse: diagnostics.distinct_trees_mcse,
            rhat: diagnostics.rhat,
            ess: diagnostics.ess,
            shortfalls: shortfalls.map(convergence::shortfall_key).collect(),
            suggested_cycles: diagnostics.suggested_cycles,
        }
    }
}

impl<'a> Split<'a> {
    fn of(report: &'a Report, position: usize) -> Self {
        let split = &report.analysis.splits[position];
        Self {
            id: number(position),
            side: report.names(&split.side),
            primary: split.primary,
            conflicts: split.conflicts.iter().copied().map(number).collect(),
            informative_genes: split.informative_genes,
            factors: BothFactors::of(&split.factors),
        }
    }
}

impl<'a> Gene<'a> {
    fn of(report: &'a Report, position: usize, leaders: &[GeneTopology]) -> Self {
        let gene = &report.table().genes()[position];
        let source = &report.reading.sources[position];
        let leader = |&GeneTopology { id, before, after }| Leader {
            id: number(id.index()),
            before,
            after,
        };
        Self {
            name: &gene.name,
            taxa: report.taxon_count_of(position),
            trees: TreeCount(gene.trees),
            topologies: gene.topologies,
            support: source.support.map(|scale| SupportUsed {
                scale: pooling::support_key(scale),
                last_of_several: source.has_several_supports,
            }),
            source: Source::of(source),
            leading_topologies: leaders.iter().map(leader).collect(),
        }
    }
}
