//! The smallest pieces of a large difference that could be made alone.
//!
//! Two modes often differ in many clusters that pass genes to one another, although a few of those
//! could change while the rest stay. Such pieces lead to modes in between, and apply to more states
//! than the whole does.

use crate::posterior::TopologyId;

/// A set of positions among the clusters that go, or among those that come.
type Bits = u128;
pub const MOST_CLUSTERS: usize = Bits::BITS as usize;

/// If all the clusters of `homes` go, a gene needs the cluster `refuge` to come.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Need {
    pub homes: Bits,
    pub refuge: Bits,
}

/// For each cluster that goes: a small set around it that can go for at most one new cluster more
/// than it has itself, and those new clusters. The whole is left out.
pub fn closures(going: usize, mut needs: Vec<Need>) -> Vec<(Bits, Bits)> {
    needs.sort_unstable();
    needs.dedup();
    let needed = |gone: Bits| {
        let homeless = needs.iter().filter(|need| need.homes & !gone == 0);
        homeless.fold(0, |come, need| come | need.refuge)
    };
    let alone: Vec<Bits> = (0..going).map(|at| needed(1 << at)).collect();
    let mut found = Vec::new();
    for first in 0..going {
        let (mut gone, mut come): (Bits, Bits) = (1 << first, alone[first]);
        loop {
            let neighbours = (0..going).filter(|&at| gone >> at & 1 == 0 && alone[at] & come != 0);
            let extra = |at: usize| ((alone[at] & !come).count_ones(), alone[at].count_zeros());
            let next = neighbours.map(|at| (extra(at), at)).min();
            let is_balanced = come.count_ones() <= gone.count_ones();
            match next {
                Some(((extra, _), at)) if extra == 0 || !is_balanced => gone |= 1 << at,
                _ => break,
            }
            come = needed(gone);
        }
        if (gone.count_ones() as usize) < going && come.count_ones() <= gone.count_ones() + 1 {
            found.push((gone, come));
        }
    }
    found.sort_unstable_by_key(|&(gone, come)| (gone.count_ones(), gone, come));
    found.dedup();
    found
}

pub fn bit(clusters: &[TopologyId], cluster: TopologyId) -> Option<Bits> {
    clusters
        .iter()
        .position(|&other| other == cluster)
        .map(|at| 1 << at)
}

pub fn members(clusters: &[TopologyId], bits: Bits) -> Vec<TopologyId> {
    let chosen = (0..clusters.len()).filter(|at| bits >> at & 1 == 1);
    chosen.map(|at| clusters[at]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pieces(going: usize, needs: &[(Bits, Bits)]) -> Vec<(Bits, Bits)> {
        let need = |&(homes, refuge): &(Bits, Bits)| Need { homes, refuge };
        closures(going, needs.iter().map(need).collect())
    }

    #[test]
    fn pairs_that_share_only_a_spare_gene_are_pieces() {
        let pairs = [
            (0b0001, 0b001),
            (0b0010, 0b001),
            (0b0100, 0b010),
            (0b1000, 0b010),
        ];
        let spare_gene = [(0b0110, 0b100)];
        let found = pieces(4, &[&pairs[..], &spare_gene].concat());
        assert_eq!(found, [(0b0011, 0b001), (0b1100, 0b010)]);
    }

    #[test]
    fn a_ring_has_no_pieces() {
        let needs = (0..4).flat_map(|at| [(1 << at, 1 << at), (1 << at, 1 << ((at + 1) % 4))]);
        assert_eq!(pieces(4, &Vec::from_iter(needs)), []);
    }
}
