//! Rules out most sets of taxa as having a binary tree that a full tree displays, many sets at a time.
//!
//! The low half of a tree's key depends only on the low halves of the taxa's keys, so vectors of 32 bits
//! can work it out. A table of bits then tells whether any sampled tree has a key like that.

use std::array::from_fn;

use multiversion::multiversion;
use smallvec::SmallVec;

use super::display::{DisplayIndex, Forks};

const LANES: usize = 16;
/// The table has at least this many bits for each tree.
const BITS_PER_TREE: usize = 32;

type Halves = [u32; LANES];

pub struct Sieve {
    /// For each group of sets: the keys of each taxon, and then those of all taxa together.
    keys: Vec<Halves>,
    taxa: usize,
    /// For each group: the sets that always pass, since they have trees with polytomies.
    unsieved: Vec<u32>,
    table: Vec<u32>,
    /// From a key to its bit. The low bits of a product are far from even.
    shift: u32,
    sets: usize,
}

impl Sieve {
    pub fn new(indexes: &[DisplayIndex], taxa: usize) -> Self {
        let binary_keys = || indexes.iter().flat_map(DisplayIndex::binary_keys);
        let bits = (BITS_PER_TREE * binary_keys().count()).clamp(64, 1 << 28);
        let shift = u32::BITS - bits.next_power_of_two().ilog2();
        let mut table = vec![0; bits.next_power_of_two() / 32];
        for bit in binary_keys().map(|key| key as u32 >> shift) {
            table[bit as usize / 32] |= 1 << (bit % 32);
        }
        let groups = indexes.len().div_ceil(LANES);
        let (mut keys, mut unsieved) = (vec![[0; LANES]; groups * (taxa + 1)], vec![0; groups]);
        for (at, index) in indexes.iter().enumerate() {
            let rows = &mut keys[at / LANES * (taxa + 1)..];
            for (row, key) in rows.iter_mut().zip(index.keys.each_and_all()) {
                row[at % LANES] = key as u32;
            }
            unsieved[at / LANES] |= u32::from(index.has_polytomies()) << (at % LANES);
        }
        Self {
            keys,
            taxa,
            unsieved,
            table,
            shift,
            sets: indexes.len(),
        }
    }

    /// About how many sets could be searched in the time that sieving adds.
    pub fn cost(&self) -> usize {
        let of_group = |unsieved: &u32| 2 + unsieved.count_ones() as usize;
        self.unsieved.iter().map(of_group).sum()
    }

    /// The positions of all sets on which the tree displays a sampled one, and of a few others.
    pub fn passing(&self, full: &Forks) -> SmallVec<[u32; 32]> {
        let mut passing = sift(self, full);
        passing.retain(|at| (*at as usize) < self.sets);
        passing
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn sift(sieve: &Sieve, full: &Forks) -> SmallVec<[u32; 32]> {
    let mut met: SmallVec<[Halves; 32]> = SmallVec::from_elem([0; LANES], sieve.taxa + 1);
    let (met, mut passing) = (&mut met[..], SmallVec::new());
    let groups = sieve.keys.chunks_exact(sieve.taxa + 1).zip(&sieve.unsieved);
    for (group, (keys, &unsieved)) in groups.enumerate() {
        let (mut running, all) = ([0; LANES], keys[sieve.taxa]);
        for (met, leaf) in met[1..].iter_mut().zip(&full.leaves) {
            let own = &keys[leaf.index()];
            running = from_fn(|i| running[i] ^ own[i]);
            *met = running;
        }
        let mut sums: Halves = [0; LANES];
        for &[start, middle, end] in &full.forks {
            let (start, middle, end) =
                (met[start as usize], met[middle as usize], met[end as usize]);
            for i in 0..LANES {
                let children = (start[i] ^ middle[i]).wrapping_mul(middle[i] ^ end[i]);
                sums[i] = sums[i].wrapping_add(children.wrapping_mul(start[i] ^ end[i] ^ all[i]));
            }
        }
        let mut found = unsieved;
        for (lane, sum) in sums.into_iter().enumerate() {
            let bit = sum >> sieve.shift;
            found |= (sieve.table[bit as usize / 32] >> (bit % 32) & 1) << lane;
        }
        while found != 0 {
            passing.push((group * LANES) as u32 + found.trailing_zeros());
            found &= found - 1;
        }
    }
    passing
}
