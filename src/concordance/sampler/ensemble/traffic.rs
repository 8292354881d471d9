//! The changes of clusters that moves have really made.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::kinds::Kind;

const RECENT: usize = 8;

/// A kind of topology, and whether it came in. A step is a list of these: all that one move changed in
/// one replica.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct End(u32);

impl End {
    pub fn new(kind: Kind, comes_in: bool) -> Self {
        Self(kind.0 << 1 | u32::from(comes_in))
    }

    pub fn kind(self) -> Kind {
        Kind(self.0 >> 1)
    }

    pub fn comes_in(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The last few steps of one jump.
#[derive(Serialize, Deserialize)]
pub struct RecentSteps {
    /// The steps take turns in [`RECENT`] equal parts of this. Until the first, it is a guess.
    ends: Box<[End]>,
    lengths: [u16; RECENT],
    pub seen: usize,
}

impl RecentSteps {
    /// A step is cut to the length of the `guess`, which has an end for each of the jump's places.
    pub fn new(guess: &[End]) -> Self {
        Self {
            ends: guess.into(),
            lengths: [0; RECENT],
            seen: 0,
        }
    }

    pub fn add(&mut self, step: &[End]) {
        if self.seen == 0 {
            self.ends = self.ends.repeat(RECENT).into();
        }
        let (turn, room) = (self.seen % RECENT, self.ends.len() / RECENT);
        let length = step.len().min(room);
        self.ends[turn * room..][..length].copy_from_slice(&step[..length]);
        self.lengths[turn] = length as u16;
        self.seen += 1;
    }

    /// Each distinct step, with its share of them.
    pub fn steps(&self) -> SmallVec<[(&[End], f32); RECENT]> {
        if self.seen == 0 {
            return smallvec![(&self.ends[..], 1.0)];
        }
        let (count, room) = (self.seen.min(RECENT), self.ends.len() / RECENT);
        let mut steps = SmallVec::<[(&[End], f32); RECENT]>::new();
        for (turn, &length) in self.lengths[..count].iter().enumerate() {
            let (step, share) = (
                &self.ends[turn * room..][..length.into()],
                1.0 / count as f32,
            );
            match steps.iter_mut().find(|known| known.0 == step) {
                Some(known) => known.1 += share,
                None => steps.push((step, share)),
            }
        }
        steps
    }
}

/// How often the moves of single clusters have made each step, in either direction.
#[derive(Default, Serialize, Deserialize)]
pub struct Traffic(FxHashMap<(Kind, Option<Kind>), u64>);

impl Traffic {
    pub fn add(&mut self, step: &[End], count: u32) {
        let ends = match *step {
            [only] => (only.kind(), None),
            [first, second] if first.kind() != second.kind() => {
                let (first, second) = (first.kind(), second.kind());
                (first.min(second), Some(first.max(second)))
            }
            _ => return,
        };
        *self.0.entry(ends).or_default() += u64::from(count);
    }

    /// In an order that does not depend on the map's history.
    pub fn steps(&self) -> impl Iterator<Item = (SmallVec<[End; 2]>, u64)> {
        let mut counts = Vec::from_iter(&self.0);
        counts.sort_unstable();
        counts.into_iter().map(|(&(from, to), &count)| {
            let ends = [End::new(from, false)]
                .into_iter()
                .chain(to.map(|to| End::new(to, true)));
            (ends.collect(), count)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_guess_gives_way_to_the_last_steps_with_their_shares() {
        let [a, b, c] = [(3, false), (5, true), (9, true)].map(|(k, way)| End::new(Kind(k), way));
        assert_eq!(
            (b.kind(), a.comes_in(), b.comes_in()),
            (Kind(5), false, true)
        );
        let mut recent = RecentSteps::new(&[a, b]);
        assert_eq!(recent.steps()[..], [(&[a, b][..], 1.0)]);
        recent.add(&[c]);
        assert_eq!(recent.steps()[..], [(&[c][..], 1.0)]);
        (0..2).for_each(|_| recent.add(&[]));
        (0..6).for_each(|_| recent.add(&[a, c]));
        assert_eq!(recent.steps()[..], [(&[a, c][..], 0.75), (&[][..], 0.25)]);
    }
}
