//! What gene trees say about each population.

use super::genealogy::Genealogy;
use super::population::Coalescences;
use super::species::Species;

/// Sums over loci, each weighed by the reciprocal of its share of θ.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub count: f64,
    /// k (k − 1) for the k lineages that leave at the top.
    pub passing: f64,
    /// Over the coalescences: the fall in k (k − 1), times the height above the bottom.
    pub waiting: f64,
}

impl Tally {
    pub fn seen(&self, span: f64) -> Coalescences {
        let passing = if self.passing > 0.0 {
            self.passing * span
        } else {
            0.0
        };
        Coalescences {
            count: self.count,
            exposure: self.waiting + passing,
        }
    }
}

#[derive(Default)]
pub(super) struct Tallies {
    pub populations: Vec<Tally>,
    /// For each population, the lineages that it has and the coalescences still to come.
    lineages: Vec<[f64; 2]>,
}

impl Tallies {
    pub fn clear(&mut self, species: &Species) {
        self.populations.clear();
        (self.populations).resize(species.tree.nodes.len(), Tally::default());
    }

    /// Adds a sorted gene tree. `visit` gets each inner node with its weight in [`Tally::waiting`].
    pub fn add(
        &mut self,
        (gene, ploidy): (&Genealogy, f64),
        species: &Species,
        mut visit: impl FnMut(usize, f64),
    ) {
        let (tree, species, lineages) = (&gene.tree, &species.tree, &mut self.lineages);
        lineages.clear();
        lineages.resize(species.nodes.len(), [0.0; 2]);
        for (node, own) in tree.nodes.iter().enumerate() {
            lineages[own.own.population][usize::from(node >= tree.leaves())] += 1.0;
        }
        let scarcity = ploidy.recip();
        for &split in &species.order {
            for child in species.nodes[split].children {
                let leaving = lineages[child][0] - lineages[child][1];
                self.populations[child].passing += leaving * (leaving - 1.0) * scarcity;
                lineages[split][0] += leaving;
            }
        }
        for &node in &tree.order {
            let own = &tree.nodes[node].own;
            lineages[own.population][0] -= 1.0;
            let weight = 2.0 * lineages[own.population][0] * scarcity;
            let tally = &mut self.populations[own.population];
            tally.count += 1.0;
            tally.waiting += weight * (own.height - species.nodes[own.population].own.height);
            visit(node, weight);
        }
    }

    pub fn seen(&self, species: &Species) -> impl Iterator<Item = Coalescences> {
        let each = self.populations.iter().enumerate();
        each.map(|(node, tally)| tally.seen(species.span(node)))
    }

    /// The log density of one gene tree, less a constant for its ploidy.
    pub fn ln_coalescent(
        &mut self,
        gene: (&Genealogy, f64),
        species: &Species,
        thetas: &[f64],
    ) -> f64 {
        self.clear(species);
        self.add(gene, species, |_, _| {});
        let each = self.seen(species).zip(thetas);
        each.map(|(seen, &theta)| seen.ln_density(theta)).sum()
    }
}
