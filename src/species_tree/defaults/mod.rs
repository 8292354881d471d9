//! What the alignments say, before any sampling, about the clock and the prior on θ.

mod clock;
mod clock_fit;
mod distances;
mod theta;

pub(crate) use clock::{ClockTest, GENE_LEVEL, RatioTest};
pub(crate) use theta::{ThetaScale, ThetaSource};

use super::Locus;
use distances::Distances;

pub(crate) struct Evidence {
    pub clock: ClockTest,
    /// `None` if the sequences say nothing.
    pub theta: Option<ThetaScale>,
}

impl Evidence {
    pub fn new(loci: &[Locus], species: usize, model: &crate::likelihood::ModelPrior) -> Self {
        let means = Distances::mean(loci, species);
        Self {
            clock: ClockTest::new(loci, &means, model),
            theta: ThetaScale::new(loci, &means),
        }
    }
}
