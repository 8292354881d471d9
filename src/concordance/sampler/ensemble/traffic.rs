//! The changes of clusters that moves have really made.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::kinds::Kind;

const RECENT: usize = 8;

/// The topologies that one move changed in one replica, each with whether it came in.
pub type Step = SmallVec<[(Kind, bool); 4]>;

/// The last few steps of one jump.
#[derive(Serialize, Deserialize)]
pub struct RecentSteps {
    steps: Vec<Step>,
    pub seen: usize,
}

impl RecentSteps {
    /// The first real step replaces the guess.
    pub fn new(guess: Step) -> Self {
        Self {
            steps: vec![guess],
            seen: 0,
        }
    }

    pub fn add(&mut self, step: &Step) {
        match self.steps.get_mut(self.seen % RECENT) {
            Some(old) => {
                old.clear();
                old.extend_from_slice(step);
            }
            None => self.steps.push(step.clone()),
        }
        self.seen += 1;
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

/// How often the moves of single clusters have made each step, in either direction.
#[derive(Default, Serialize, Deserialize)]
pub struct Traffic(FxHashMap<(Kind, Option<Kind>), u64>);

impl Traffic {
    pub fn add(&mut self, step: &Step, count: u32) {
        let ends = match step[..] {
            [(only, _)] => (only, None),
            [(first, _), (second, _)] if first != second => {
                (first.min(second), Some(first.max(second)))
            }
            _ => return,
        };
        *self.0.entry(ends).or_default() += u64::from(count);
    }

    /// In an order that does not depend on the map's history.
    pub fn steps(&self) -> impl Iterator<Item = (Step, u64)> {
        let mut counts = Vec::from_iter(&self.0);
        counts.sort_unstable();
        counts.into_iter().map(|(&(from, to), &count)| {
            let ends = [(from, false)].into_iter().chain(to.map(|to| (to, true)));
            (ends.collect(), count)
        })
    }
}
