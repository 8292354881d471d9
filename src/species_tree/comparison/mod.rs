//! The coalescent's posterior, and then the comparisons of Liu and Pearl (2007) and Edwards et al.
//! (2007), as one computation with one checkpoint.

mod curve;
mod data;
mod jobs;
mod marginal;
mod stones;

use serde::Serialize;

pub(crate) use self::curve::{CurveSettings, ENOUGH, LociCurve, Support};
pub(crate) use self::data::Data;
pub(crate) use self::marginal::{Genes, Hypothesis, Marginal, MarginalSettings};
use self::{curve::Curve, marginal::Marginals};
use super::sampler::Run;
use super::{Posterior, Sampler, Settings};
use crate::mcmc::{Progress, Resumable, Runs, Supervisor, named_seed};

/// What is wanted beside the coalescent's posterior.
#[derive(Default)]
pub(crate) struct Comparisons {
    pub concatenation: bool,
    pub curve: Option<CurveSettings>,
    pub marginals: Option<MarginalSettings>,
}

impl Comparisons {
    /// Whether any of them joins the loci's sequences by name.
    pub fn concatenates(&self) -> bool {
        let mut models = self.marginals.iter().flat_map(|own| &own.hypotheses);
        self.concatenation
            || self.curve.is_some()
            || models.any(|own| own.genes == Genes::Concatenation)
    }
}

/// What was not wanted, or not reached before a stop, is `None`.
#[derive(Default)]
pub(crate) struct Findings {
    pub coalescent: Option<Posterior>,
    pub concatenation: Option<Posterior>,
    pub curve: Option<LociCurve>,
    /// The best comes first.
    pub marginals: Option<Vec<Marginal>>,
}

/// Drive it with [`crate::mcmc::drive`], and then take its findings.
pub(crate) struct Study<'a> {
    coalescent: Sampler<'a>,
    concatenation: Option<Sampler<'a>>,
    curve: Option<Curve<'a>>,
    marginals: Option<Marginals<'a>>,
    found: Findings,
}

impl<'a> Study<'a> {
    pub fn new(data: &'a Data, settings: &'a Settings, wanted: &'a Comparisons, seed: u64) -> Self {
        let concatenation = wanted.concatenation.then(|| {
            let (joined, seed) = (data.joined(), named_seed(seed, "concatenation"));
            let priors = joined.priors(&settings.priors);
            Sampler::new(
                &joined.loci,
                joined.tips.len(),
                &Settings {
                    priors,
                    ..*settings
                },
                seed,
            )
        });
        Self {
            coalescent: Sampler::new(data.loci, data.species, settings, seed),
            concatenation,
            curve: (wanted.curve.as_ref()).map(|own| Curve::new(data, settings, own, seed)),
            marginals: (wanted.marginals.as_ref())
                .map(|own| Marginals::new(data, settings, own, seed)),
            found: Findings::default(),
        }
    }

    /// After a stop, these are the results so far.
    pub fn findings(self) -> Findings {
        let coalescent = self.found.coalescent.or_else(|| self.coalescent.so_far());
        Findings {
            concatenation: (self.found.concatenation).or_else(|| self.concatenation?.so_far()),
            curve: (self.curve.zip(coalescent.as_ref()))
                .and_then(|(curve, own)| curve.result(&own.summary)),
            marginals: self.marginals.and_then(|own| own.results()),
            coalescent,
        }
    }
}

impl Resumable for Study<'_> {
    type State = (
        Runs<Run>,
        Option<Runs<Run>>,
        Option<curve::State>,
        Option<marginal::State>,
    );
    type Outcome = ();

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<()> {
        let found = &mut self.found;
        if found.coalescent.is_none() {
            found.coalescent = self.coalescent.advance(supervisor);
        }
        let summary = &found.coalescent.as_ref()?.summary;
        if let Some(sampler) = self
            .concatenation
            .as_mut()
            .filter(|_| found.concatenation.is_none())
        {
            found.concatenation = Some(sampler.advance(supervisor)?);
        }
        let is_over = self
            .curve
            .as_mut()
            .is_none_or(|own| own.advance(summary, supervisor))
            && self
                .marginals
                .as_mut()
                .is_none_or(|own| own.advance(supervisor));
        is_over.then_some(())
    }

    fn progress(&self) -> Progress {
        let main = self.coalescent.progress();
        let concatenation = self
            .concatenation
            .as_ref()
            .filter(|_| self.found.concatenation.is_none());
        let later = (concatenation.map(Sampler::progress))
            .or_else(|| self.curve.as_ref()?.progress())
            .or_else(|| Some(self.marginals.as_ref()?.progress()));
        match later.filter(|_| self.found.coalescent.is_some()) {
            Some(later) => Progress {
                cycles: main.cycles,
                ..later
            },
            None => main,
        }
    }

    fn state(&self) -> impl Serialize {
        (
            self.coalescent.state(),
            self.concatenation.as_ref().map(Sampler::state),
            self.curve.as_ref().map(|own| &own.state),
            self.marginals.as_ref().map(|own| &own.state),
        )
    }

    fn restore(&mut self, (coalescent, concatenation, curve, marginals): Self::State) {
        self.coalescent.restore(coalescent);
        if let Some((sampler, state)) = self.concatenation.as_mut().zip(concatenation) {
            sampler.restore(state);
        }
        if let Some((own, state)) = self.curve.as_mut().zip(curve) {
            own.state = state;
        }
        if let Some((own, state)) = self.marginals.as_mut().zip(marginals) {
            own.state = state;
        }
    }
}
