//! The prior of a gene's tree, as learnt from the forms that the other genes have chosen.

use serde::{Deserialize, Serialize};

use super::Model;
use super::gene::{Edge, Form};
use super::lengths::{LengthClasses, sum};
use super::penalties::Penalties;
use super::pool::{Pool, SplitId};
use crate::posterior::ByClass;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Choices {
    pub pool: Pool,
    pub penalties: Penalties,
    pub classes: LengthClasses,
}

impl Choices {
    pub fn new(model: &Model, penalty: f64) -> Self {
        Self {
            pool: Pool::new(&model.guide),
            penalties: Penalties::new(&model.guide, penalty),
            classes: LengthClasses::new(&model.tuning),
        }
    }

    #[inline]
    pub fn join(&mut self, parts: [SplitId; 2], model: &Model) -> SplitId {
        self.pool.join(parts, &model.guide, &self.penalties)
    }

    #[inline]
    pub fn weight(&self, split: SplitId, model: &Model) -> f64 {
        self.pool.splits[split as usize].weight(model.tuning.base_strength)
    }

    /// The likelihood of an edge's length if it has this split, and what each class adds to that.
    #[inline]
    pub fn length_odds(&self, split: SplitId, likelihood: &ByClass) -> (f32, ByClass) {
        let split = &self.pool.splits[split as usize];
        let odds = self.classes.odds(split, likelihood);
        (sum(&odds) / self.classes.total(split), odds)
    }

    /// Counts the choice of a seen edge's first form. `class` is that of its length.
    #[inline]
    pub fn add(&mut self, edge: &mut Edge, weights: f64, class: usize) {
        (edge.offer, edge.class) = (1.0 / weights, class as u8);
        self.count(edge, 1);
    }

    #[inline]
    pub fn remove(&mut self, edge: &mut Edge) {
        if edge.offer > 0.0 {
            self.count(edge, -1);
            edge.offer = 0.0;
        }
    }

    #[inline]
    fn count(&mut self, edge: &Edge, change: i32) {
        for Form { split, .. } in edge.forms {
            self.pool.splits[split as usize].offered += f64::from(change) * edge.offer;
        }
        let held = &mut self.pool.splits[edge.forms[0].split as usize];
        held.held = held.held.wrapping_add_signed(change);
        self.classes.count(held, edge.class.into(), change as f32);
    }

    /// A gene's tree has lost one split and gained another.
    #[inline]
    pub fn replace(&mut self, old: SplitId, new: SplitId) {
        self.pool.splits[old as usize].genes -= 1;
        self.pool.splits[new as usize].genes += 1;
    }
}
