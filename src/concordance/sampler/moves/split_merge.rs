//! The sequentially allocated split-merge move (Dahl 2003), with topologies summed out.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::candidates::Candidates;
use crate::concordance::sampler::lanes::LANES;
use crate::concordance::sampler::{Catalogue, Map, Prior};
use crate::mcmc::{Random, accepts};
use crate::posterior::TopologyId;

/// Picks two genes that could share a tree. If they do, proposes to split their cluster between
/// them; if not, to merge their clusters.
pub fn split_or_merge(catalogue: &Catalogue, prior: &Prior, map: &mut Map, rng: &mut Random) {
    let Some(seeds) = draw_pair(catalogue, rng) else {
        return;
    };
    let homes = seeds.map(|gene| map.home(gene));
    if !homes.iter().all(|&home| catalogue.is_listed(home)) {
        return;
    }
    let is_split = homes[0] == homes[1];
    let is_open = |topology: TopologyId| homes.contains(&topology) || map.size(topology) == 0;
    let mut others: Vec<usize> = map.members(catalogue, homes[0]).collect();
    if !is_split {
        others.extend(map.members(catalogue, homes[1]));
    }
    others.retain(|gene| !seeds.contains(gene));
    others.shuffle(rng);

    let mut parts = seeds.map(|gene| Part {
        genes: vec![gene],
        candidates: Candidates::new(catalogue.row(gene), is_open),
    });
    let mut whole = parts[0].candidates.clone();
    let mut rest = seeds[1..].iter().chain(&others);
    if !rest.all(|&gene| whole.add(catalogue.row(gene))) {
        return;
    }

    let mut ln_allocation = 0.0;
    for &gene in &others {
        let row = catalogue.row(gene);
        let pull = |part: &Part| part.genes.len() as f64 * part.candidates.predictive(row);
        let pulls = parts.each_ref().map(pull);
        let side = usize::from(match is_split {
            true => rng.random::<f64>() * (pulls[0] + pulls[1]) >= pulls[0],
            false => map.home(gene) == homes[1],
        });
        if !parts[side].candidates.add(row) {
            return;
        }
        parts[side].genes.push(gene);
        ln_allocation += (pulls[side] / (pulls[0] + pulls[1])).ln();
    }

    let ln_cluster =
        |genes: usize, on: &Candidates| prior.ln_rising(genes as u32) + on.ln_likelihood();
    let ln_parts = parts
        .each_ref()
        .map(|p| ln_cluster(p.genes.len(), &p.candidates));
    let ln_whole = ln_cluster(others.len() + 2, &whole);
    let ln_split_ratio = ln_parts[0] + ln_parts[1] - ln_whole - ln_allocation;
    let new_homes = if is_split && accepts(ln_split_ratio, rng) {
        let drawn = parts.each_ref().map(|part| part.candidates.draw(rng));
        // The parts draw on their own, as the ratio assumes, so they may clash.
        if drawn[0] == drawn[1] {
            return;
        }
        drawn
    } else if !is_split && accepts(-ln_split_ratio, rng) {
        [whole.draw(rng); 2]
    } else {
        return;
    };
    for (part, home) in parts.iter().zip(new_homes) {
        part.genes.iter().for_each(|&gene| map.assign(gene, home));
    }
}

struct Part {
    genes: Vec<usize>,
    candidates: Candidates,
}

/// The choice must not depend on the map, or it would enter the acceptance ratio.
fn draw_pair(catalogue: &Catalogue, rng: &mut Random) -> Option<[usize; 2]> {
    let first = rng.random_range(0..catalogue.gene_count());
    let column = catalogue.column(catalogue.draw_widely(first, rng));
    let block = rng.random_range(0..column.blocks.len());
    let likelihoods = &column.likelihoods[block].0;
    let offset = rng.random_range(0..LANES);
    let lanes = (0..LANES).map(|lane| (lane + offset) % LANES);
    let genes = lanes.filter(|&lane| likelihoods[lane] > 0.0);
    let mut genes = genes.map(|lane| column.blocks[block] as usize * LANES + lane);
    genes
        .find(|&gene| gene != first)
        .map(|second| [first, second])
}
