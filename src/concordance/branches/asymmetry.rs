//! Which branches have alternatives too unequal for lineage sorting.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;
use statrs::function::erf::erfc;

use super::forms::Branch;
use super::quartets::{DIFFERENCE, FAMILY_ERROR, PRIOR, value};
use crate::concordance::Analysis;
use crate::posterior::{GeneTable, Pooling, TopologyId};
use crate::quartet::{Around, BATCH, Restricted};
use crate::tree::{TaxonId, TaxonSet};

/// By Holm's (1979) step-down procedure, which holds however the tests depend on one another.
pub(super) fn flag(analysis: &Analysis, table: &GeneTable, branches: &mut [Branch]) {
    if analysis.pooling() == Pooling::Trees {
        (branches.par_chunks_mut(BATCH)).for_each(|own| test_unpooled(analysis, table, own));
    }
    let quartets = branches.iter_mut().filter_map(|own| own.quartets.as_mut());
    let mut tests = Vec::from_iter(quartets.map(|own| &mut own.asymmetry));
    tests.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    let left = (1..=tests.len()).rev();
    let rejected = (tests.into_iter().zip(left))
        .take_while(|(test, left)| test.p_value * *left as f64 <= FAMILY_ERROR);
    rejected.for_each(|(test, _)| test.is_flagged = true);
}

/// The prior of whole trees favours few of them, so it can hand one alternative's doubtful genes to the
/// other. The genes' own samples must therefore show the difference too.
fn test_unpooled(analysis: &Analysis, table: &GeneTable, branches: &mut [Branch]) {
    let taxa = table.taxa().len();
    let everyone = TaxonSet::from_iter((0..taxa).map(TaxonId::new));
    let edges = Vec::from_iter(branches.iter().map(|own| own.subtrees.clone()));
    let differences = |around: &mut Around, id: u32| {
        let (code, taxa) = (table.topology(TopologyId(id)).code(), &everyone);
        let shares = around.shares(Restricted { code, taxa });
        std::array::from_fn(|edge| value(&shares, edge, DIFFERENCE) as f32)
    };
    let ids = (0..table.topology_count() as u32).into_par_iter();
    let by_topology: Vec<[f32; BATCH]> = (ids
        .with_min_len(1024)
        .map_init(|| Around::new(taxa, &edges), differences))
    .collect();
    for (edge, branch) in branches.iter_mut().enumerate() {
        let part =
            |&(id, share): &(TopologyId, f64)| share * f64::from(by_topology[id.index()][edge]);
        let genes = table
            .genes()
            .iter()
            .map(|gene| gene.shares.iter().map(part).sum::<f64>());
        let genes = Vec::from_iter(genes);
        let of_gene = |gene: usize| branch.genes[gene].is_decisive.then_some(genes[gene]);
        let effect = (analysis.genome_map.as_ref()).map_or(1.0, |map| map.design_effect(of_gene));
        let squares = genes.iter().map(|own| own * own).sum::<f64>() + PRIOR[DIFFERENCE][1];
        let score = genes.iter().sum::<f64>() / (effect * squares).sqrt();
        if let Some(quartets) = &mut branch.quartets {
            let p_value = erfc(score.max(0.0) / SQRT_2);
            quartets.asymmetry.p_value = quartets.asymmetry.p_value.max(p_value);
        }
    }
}
