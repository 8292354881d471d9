//! The smallest pieces of a large difference that could be made alone.
//!
//! Two modes often differ in many clusters that pass genes to one another, although a few of those
//! could change while the rest stay. Such pieces lead to modes in between, and apply to more states
//! than the whole does.

use std::cmp::Reverse;

use smallvec::SmallVec;

/// Positions among the clusters that go, or among those that come.
pub type Positions = Vec<usize>;

/// If both `homes` go, a gene needs the cluster `refuge` to come. A sole home is given twice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Need {
    pub homes: [usize; 2],
    pub refuge: usize,
}

/// For each cluster that goes: a small set around it that can go for at most one new cluster more
/// than it has itself, and those new clusters. The whole is left out, and so is any set of more than
/// `most_gone`.
pub fn closures(
    [going, coming]: [usize; 2],
    needs: Vec<Need>,
    most_gone: usize,
) -> Vec<[Positions; 2]> {
    let (ties, mut found) = (Ties::new([going, coming], needs), Vec::new());
    let mut piece = Piece {
        is_gone: vec![false; going],
        has_come: vec![false; coming],
        lacking: ties.sole_needs.clone(),
        ..Piece::default()
    };
    for first in 0..going {
        let mut next = Some(first);
        while let Some(cluster) = next.filter(|_| piece.gone.len() <= most_gone) {
            piece.remove(&ties, cluster);
            next = piece.next_to_go(&ties);
        }
        let (gone, come) = (piece.gone.len(), piece.come.len());
        if gone < going && gone <= most_gone && come <= gone + 1 {
            let mut sides = [piece.gone.clone(), piece.come.clone()];
            sides.iter_mut().for_each(|side| side.sort_unstable());
            found.push(sides);
        }
        piece.clear(&ties);
    }
    found.sort_unstable_by(|a, b| a[0].len().cmp(&b[0].len()).then(a.cmp(b)));
    found.dedup();
    found
}

struct Ties {
    /// By cluster that goes: its needs, as the other home and the refuge.
    needs: Vec<SmallVec<[(usize, usize); 4]>>,
    /// By cluster that goes: how many refuges it needs if it goes alone.
    sole_needs: Vec<usize>,
    /// By cluster that comes: those that need it if they go alone.
    clients: Vec<SmallVec<[usize; 4]>>,
}

impl Ties {
    fn new([going, coming]: [usize; 2], mut needs: Vec<Need>) -> Self {
        needs.sort_unstable();
        needs.dedup();
        let mut ties = Self {
            needs: vec![SmallVec::new(); going],
            sole_needs: vec![0; going],
            clients: vec![SmallVec::new(); coming],
        };
        for Need { homes, refuge } in needs {
            let [first, second] = homes;
            ties.needs[first].push((second, refuge));
            if first == second {
                ties.sole_needs[first] += 1;
                ties.clients[refuge].push(first);
            } else {
                ties.needs[second].push((first, refuge));
            }
        }
        ties
    }
}

#[derive(Default)]
struct Piece {
    gone: Positions,
    come: Positions,
    is_gone: Vec<bool>,
    has_come: Vec<bool>,
    /// The clients of those that have come.
    neighbours: Positions,
    /// By cluster that goes: its sole needs that have not come.
    lacking: Vec<usize>,
}

impl Piece {
    fn remove(&mut self, ties: &Ties, cluster: usize) {
        self.is_gone[cluster] = true;
        self.gone.push(cluster);
        for &(other, refuge) in &ties.needs[cluster] {
            if self.is_gone[other] && !std::mem::replace(&mut self.has_come[refuge], true) {
                self.come.push(refuge);
                for &client in &ties.clients[refuge] {
                    let is_new = self.lacking[client] == ties.sole_needs[client];
                    self.neighbours.extend(is_new.then_some(client));
                    self.lacking[client] -= 1;
                }
            }
        }
    }

    /// The neighbour that needs the fewest further refuges, if it needs none or more have come than gone.
    fn next_to_go(&self, ties: &Ties) -> Option<usize> {
        let staying = self.neighbours.iter().filter(|&&at| !self.is_gone[at]);
        let rank = |&at: &usize| (self.lacking[at], Reverse(ties.sole_needs[at]), at);
        let (lacking, _, next) = staying.map(rank).min()?;
        (lacking == 0 || self.come.len() > self.gone.len()).then_some(next)
    }

    fn clear(&mut self, ties: &Ties) {
        self.gone.drain(..).for_each(|at| self.is_gone[at] = false);
        self.come.drain(..).for_each(|at| self.has_come[at] = false);
        for at in self.neighbours.drain(..) {
            self.lacking[at] = ties.sole_needs[at];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn needs(needs: impl IntoIterator<Item = ([usize; 2], usize)>) -> Vec<Need> {
        let need = |(homes, refuge)| Need { homes, refuge };
        needs.into_iter().map(need).collect()
    }

    /// Each two clusters that go have one refuge, and share a spare gene with the next two.
    fn chain_of_pairs(pairs: usize) -> Vec<Need> {
        let sole = (0..2 * pairs).map(|at| ([at; 2], at / 2));
        let spare = (1..pairs).map(|pair| ([2 * pair - 1, 2 * pair], pairs + pair - 1));
        needs(sole.chain(spare))
    }

    #[test]
    fn pairs_that_share_only_spare_genes_are_pieces_however_many_they_are() {
        for pairs in [2, 500] {
            let found = closures([2 * pairs, 2 * pairs - 1], chain_of_pairs(pairs), 8);
            let pair = |pair: usize| [vec![2 * pair, 2 * pair + 1], vec![pair]];
            assert_eq!(found, Vec::from_iter((0..pairs).map(pair)));
        }
    }

    #[test]
    fn a_gene_with_two_homes_brings_its_refuge_when_both_go() {
        let needs = needs([([0, 0], 0), ([1, 1], 0), ([0, 1], 1), ([2, 2], 2)]);
        let expected = [[vec![2], vec![2]], [vec![0, 1], vec![0, 1]]];
        assert_eq!(closures([3, 3], needs.clone(), 2), expected);
        assert_eq!(closures([3, 3], needs, 1), expected[..1]);
    }

    #[test]
    fn a_ring_has_no_pieces() {
        let ring = (0..4).flat_map(|at| [([at; 2], at), ([at; 2], (at + 1) % 4)]);
        assert!(closures([4, 4], needs(ring), 4).is_empty());
    }
}
