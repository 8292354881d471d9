//! How a search tells of its progress, and learns that it must stop.

use crate::mcmc::StopCause;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Progress {
    /// The share of the exact search that is done, from 0 to 1.
    Exact(f64),
    /// A round of widening has ended, with this best score so far.
    Round { round: usize, score: f64 },
    /// So many replicates are done.
    Replicates(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    pub progress: &'a (dyn Fn(Progress) + Sync),
    /// Asked often and from any thread. Once there is a cause, it must stay.
    pub stop_request: &'a (dyn Fn() -> Option<StopCause> + Sync),
}

impl Watch<'_> {
    #[cfg(test)]
    pub(super) const UNATTENDED: Self = Self {
        progress: &|_| {},
        stop_request: &|| None,
    };

    /// For a search that is only a step of another.
    pub(super) fn silent(self) -> Self {
        Self {
            progress: &|_| {},
            ..self
        }
    }

    pub(super) fn check(self) -> Result<(), StopCause> {
        (self.stop_request)().map_or(Ok(()), Err)
    }
}
