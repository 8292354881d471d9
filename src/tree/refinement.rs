//! Full binary trees that display several partial trees at once, built one taxon at a time.

use std::cmp::Reverse;

use rand::{Rng, RngExt};

use super::{Clade, MOST_BIT_TAXA, TaxonId, TaxonSet, Topology, TopologyRef};

/// A way to draw such trees with a known probability. Each taxon goes on a random edge among those
/// that break no constraint so far. With three or more constraints a draw can reach a dead end.
pub(crate) struct Refinement(Width);

enum Width {
    Narrow(Builder<u64>),
    Wide(Builder<TaxonSet>),
}

impl Refinement {
    pub fn new<'a>(taxa: usize, trees: impl IntoIterator<Item = TopologyRef<'a>>) -> Self {
        let trees = Vec::from_iter(trees);
        Self(match taxa <= MOST_BIT_TAXA {
            true => Width::Narrow(Builder::new(taxa, &trees)),
            false => Width::Wide(Builder::new(taxa, &trees)),
        })
    }

    /// A tree, and the log of the chance of drawing it. The mean of the inverse chance, with zero
    /// for a dead end, is the number of trees that display all the constraints.
    pub fn draw(&self, rng: &mut impl Rng) -> Option<(Topology, f64)> {
        match &self.0 {
            Width::Narrow(builder) => builder.draw(rng),
            Width::Wide(builder) => builder.draw(rng),
        }
    }

    /// The log of the chance that [`Self::draw`] gives this full tree.
    pub fn ln_chance(&self, full: TopologyRef) -> f64 {
        match &self.0 {
            Width::Narrow(builder) => builder.ln_chance(full),
            Width::Wide(builder) => builder.ln_chance(full),
        }
    }
}

struct Builder<C> {
    /// Taxa that many constraints have go first, since they pin down the rest.
    order: Vec<TaxonId>,
    /// Beside `order`: the branches that each taxon must stay out of.
    branches: Vec<Vec<Branch<C>>>,
}

/// A largest group of earlier taxa that a constraint keeps a taxon out of, and the constraint's other
/// earlier taxa.
struct Branch<C> {
    taxa: C,
    rest: C,
}

impl<C: Clade> Builder<C> {
    fn new(taxa: usize, trees: &[TopologyRef]) -> Self {
        let mut holders = vec![0; taxa];
        for taxon in trees.iter().flat_map(|tree| tree.leaves()) {
            holders[taxon.index()] += 1;
        }
        let mut order: Vec<TaxonId> = (0..taxa).map(TaxonId::new).collect();
        order.sort_by_key(|taxon| Reverse(holders[taxon.index()]));
        let mut branches = Vec::from_iter(order.iter().map(|_| Vec::new()));
        for tree in trees {
            let (leaves, sides, mut placed) = (C::of(tree.leaves()), tree.sides(), C::default());
            for (&taxon, branches) in order.iter().zip(&mut branches) {
                if leaves.contains(taxon) {
                    add_branches(&sides, taxon, &placed, branches);
                    placed.insert(taxon);
                }
            }
        }
        Self { order, branches }
    }

    fn draw(&self, rng: &mut impl Rng) -> Option<(Topology, f64)> {
        let choose = |_, _: &_, _: &_, open: &[usize]| Some(open[rng.random_range(0..open.len())]);
        let (clades, ln_chance) = self.build(choose)?;
        let sides = self.hang_from(TaxonId::new(0), clades);
        Some((C::tree(self.order.len(), &sides), ln_chance))
    }

    fn ln_chance(&self, full: TopologyRef) -> f64 {
        let mut target = self.hang_from(self.order[0], full.sides());
        target.push(C::of(self.order[1..].iter().copied()));
        let follow = |taxon, placed: &C, clades: &[C], open: &[usize]| {
            let is_above = |clade: &&C| clade.contains(taxon) && !clade.is_disjoint(placed);
            let above = target.iter().filter(is_above).cloned();
            let sister = above.fold(placed.clone(), |sister, clade| sister.intersection(&clade));
            open.iter().copied().find(|&edge| clades[edge] == sister)
        };
        self.build(follow)
            .map_or(f64::NEG_INFINITY, |(_, ln_chance)| ln_chance)
    }

    /// Names each split by its side that lacks `root`.
    fn hang_from(&self, root: TaxonId, mut sides: Vec<C>) -> Vec<C> {
        let everyone = C::of(self.order.iter().copied());
        for side in sides.iter_mut().filter(|side| side.contains(root)) {
            *side = everyone.difference(side);
        }
        sides
    }

    /// The tree hangs from the first taxon of the order, and each edge is the clade below it.
    /// `choose` gets the next taxon, those placed, the clades and the open edges.
    fn build(
        &self,
        mut choose: impl FnMut(TaxonId, &C, &[C], &[usize]) -> Option<usize>,
    ) -> Option<(Vec<C>, f64)> {
        let (mut placed, edges) = (C::of(self.order[..2].iter().copied()), 2 * self.order.len());
        let (mut clades, mut open) = (Vec::with_capacity(edges), Vec::with_capacity(edges));
        clades.push(C::of([self.order[1]]));
        let mut ln_chance = 0.0;
        for (&taxon, branches) in self.order.iter().zip(&self.branches).skip(2) {
            open.clear();
            open.extend(0..clades.len());
            for branch in branches {
                branch.close(&clades, &mut open);
            }
            open.first()?;
            let mut joined = clades[choose(taxon, &placed, &clades, &open)?].clone();
            if open.len() > 1 {
                ln_chance -= (open.len() as f64).ln();
            }
            for clade in &mut clades {
                if joined.is_subset(clade) && joined != *clade {
                    clade.insert(taxon);
                }
            }
            joined.insert(taxon);
            clades.extend([joined, C::of([taxon])]);
            placed.insert(taxon);
        }
        Some((clades, ln_chance))
    }
}

/// `placed` are the earlier taxa of a constraint that has `taxon`.
fn add_branches<C: Clade>(sides: &[C], taxon: TaxonId, placed: &C, branches: &mut Vec<Branch<C>>) {
    let first = branches.len();
    for side in sides {
        let (mut taxa, mut rest) = (placed.intersection(side), placed.difference(side));
        if side.contains(taxon) {
            std::mem::swap(&mut taxa, &mut rest);
        }
        let is_covered = branches[first..]
            .iter()
            .any(|larger| taxa.is_subset(&larger.taxa));
        if !is_covered && taxa.len() > 1 && rest != C::default() {
            let smaller = branches.extract_if(first.., |smaller| smaller.taxa.is_subset(&taxa));
            smaller.for_each(drop);
            branches.push(Branch { taxa, rest });
        }
    }
}

impl<C: Clade> Branch<C> {
    /// Closes the edges from which a new taxon would fall among those of the branch.
    fn close(&self, clades: &[C], open: &mut Vec<usize>) {
        // The clades with all of some taxa are nested.
        let with_all = |inside: &C, outside: &C, keeps_smaller: bool| {
            let mut top: Option<&C> = None;
            for clade in clades {
                if inside.is_subset(clade) & outside.is_disjoint(clade)
                    && top.is_none_or(|top| clade.is_subset(top) == keeps_smaller)
                {
                    top = Some(clade);
                }
            }
            top
        };
        if let Some(top) = with_all(&self.taxa, &self.rest, true) {
            keep(open, |edge| {
                (clades[edge] == *top) | !clades[edge].is_subset(top)
            });
        } else {
            // The root is within the branch, so it is the rest that hangs below.
            let top = with_all(&self.rest, &self.taxa, false);
            keep(open, |edge| {
                top.is_some_and(|top| clades[edge].is_subset(top))
            });
        }
    }
}

/// [`Vec::retain`] without a jump that the processor would often guess wrongly.
fn keep(edges: &mut Vec<usize>, is_kept: impl Fn(usize) -> bool) {
    let mut kept = 0;
    for at in 0..edges.len() {
        edges[kept] = edges[at];
        kept += usize::from(is_kept(edges[at]));
    }
    edges.truncate(kept);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, partial_tree};

    #[test]
    fn exactly_the_common_refinements_can_be_drawn_and_with_the_stated_chance() {
        let mut rng = stream(1, 0);
        let all = all_binary_trees(7);
        for case in 0..60 {
            let sources = [0; 2].map(|_| binary_tree(7, &mut rng));
            let source = |index| &sources[usize::from(case % 5 == 0 && index == 1)];
            let parts: Vec<Topology> = (0..=case % 3)
                .map(|i| partial_tree(source(i), 0.25, 0.3, &mut rng))
                .collect();
            let trees = Vec::from_iter(parts.iter().map(Topology::as_ref));
            let refinement = match case % 2 {
                0 => Refinement::new(7, trees),
                _ => Refinement(Width::Wide(Builder::new(7, &trees))),
            };
            let mut total = 0.0;
            for full in &all {
                let chance = refinement.ln_chance(full.as_ref()).exp();
                assert_eq!(
                    chance > 0.0,
                    parts.iter().all(|part| displays(full, part.as_ref()))
                );
                total += chance;
            }
            assert!(total < 1.0 + 1e-9 && (parts.len() > 2 || total == 0.0 || total > 1.0 - 1e-9));
            for (tree, ln_chance) in (0..10).filter_map(|_| refinement.draw(&mut rng)) {
                assert!((refinement.ln_chance(tree.as_ref()) - ln_chance).abs() < 1e-9);
            }
        }
    }
}
