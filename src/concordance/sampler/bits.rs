//! Random bits in bulk: eight xoshiro256++ generators side by side in vector registers.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::u64x8;
use fearless_simd_macros::simd;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::pack::with_simd;
use crate::mcmc::Random;

const GENERATORS: usize = 8;

type Words = [u64; GENERATORS];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BitSource {
    state: [Words; 4],
    #[serde(skip)]
    buffer: Vec<u64>,
}

impl BitSource {
    pub fn new(rng: &mut Random) -> Self {
        Self {
            state: from_fn(|_| from_fn(|_| rng.random())),
            buffer: Vec::new(),
        }
    }

    /// `count` fresh random words.
    pub fn fill(&mut self, count: usize) -> &[u64] {
        self.buffer.resize(count.next_multiple_of(GENERATORS), 0);
        with_simd!(simd => generate(simd, &mut self.state, &mut self.buffer));
        &self.buffer[..count]
    }
}

/// The recurrence of Blackman and Vigna (2021), for each generator.
#[simd]
fn generate<S: Simd>(simd: S, state: &mut [Words; 4], buffer: &mut [u64]) {
    let load = |at: usize| u64x8::load_array_ref(simd, &state[at]);
    let (mut a, mut b, mut c, mut d) = (load(0), load(1), load(2), load(3));
    for output in buffer.as_chunks_mut::<GENERATORS>().0 {
        *output = (rotated(a + d, 23) + a).to_array();
        let (ac, bd) = (a ^ c, b ^ d);
        (a, b, c, d) = (a ^ bd, b ^ ac, ac ^ (b << 17), rotated(bd, 45));
    }
    *state = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
}

#[inline(always)]
fn rotated<S: Simd>(words: u64x8<S>, bits: u32) -> u64x8<S> {
    (words << bits) | (words >> (u64::BITS - bits))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn each_lane_is_the_plain_generator() {
        let mut source = BitSource::new(&mut stream(1, 0));
        let plain = |lane: usize| {
            Random::from_seed(from_fn(|byte| {
                source.state[byte / 8][lane].to_le_bytes()[byte % 8]
            }))
        };
        let mut plain: [Random; GENERATORS] = from_fn(plain);
        for (index, &word) in source.fill(100).iter().enumerate() {
            assert_eq!(word, plain[index % GENERATORS].next_u64());
        }
    }
}
