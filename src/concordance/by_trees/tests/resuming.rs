//! Stopping anywhere, and going on from the state that was kept.

use std::sync::Mutex;
use std::time::Duration;

use super::problems::random_table;
use crate::concordance::{Analysis, Settings, Shortfall, analyse, analyse_supervised};
use crate::mcmc::{Encoder, Phase, Progress, StopCause, Supervisor, stream};
use crate::posterior::GeneTable;

/// Has the sampler pause after every step, and stops it after a number of them.
#[derive(Default)]
struct Stopper(Mutex<Stops>);

#[derive(Default)]
struct Stops {
    turns_left: u64,
    state: Option<Vec<u8>>,
    phases: Vec<Phase>,
}

impl Supervisor for Stopper {
    fn stop_request(&self) -> Option<StopCause> {
        (self.0.lock().unwrap().turns_left == 0).then_some(StopCause::MaxTime)
    }

    fn turn_length(&self) -> Duration {
        Duration::ZERO
    }

    fn report(&self, progress: Progress) {
        let mut stops = self.0.lock().unwrap();
        stops.turns_left = stops.turns_left.saturating_sub(1);
        stops.phases.push(progress.phase);
        stops.phases.dedup();
    }

    fn keep(&self, _: u64, state: Encoder) {
        let mut bytes = Vec::new();
        state(&mut bytes).unwrap();
        self.0.lock().unwrap().state = Some(bytes);
    }

    fn offer_kept(&self, restore: &mut dyn FnMut(&[u8]) -> bool) {
        let state = self.0.lock().unwrap().state.take();
        assert!(state.is_none_or(|state| restore(&state)));
    }
}

fn assert_stops_change_nothing(table: &GeneTable, settings: &Settings) {
    let stopper = Stopper::default();
    let (mut stops, mut has_sampled) = (0, false);
    let finished: Analysis = loop {
        stopper.0.lock().unwrap().turns_left = 1 + stops % 3 + stops * stops / 40;
        let analysis = analyse_supervised(table, settings, &stopper).unwrap();
        let diagnostics = &analysis.diagnostics;
        if diagnostics.stopped_by.is_none() {
            break analysis;
        }
        let is_guess = diagnostics.shortfalls.contains(&Shortfall::NoSample);
        assert!(stops > 0 || is_guess);
        assert!(!(is_guess && has_sampled));
        has_sampled = !is_guess;
        let mut shares = analysis.gene_posteriors.iter().flatten();
        assert!(shares.all(|share| (0.0..1.000_001).contains(share)));
        stops += 1;
    };
    assert!(stops > 20);
    let unbroken = analyse(table, settings).unwrap();
    assert!(format!("{finished:?}") == format!("{unbroken:?}"));
    let phases = stopper.0.into_inner().unwrap().phases;
    assert!(phases.starts_with(&[Phase::Preparing, Phase::Sampling]));
}

fn settings(alpha: f64) -> Settings {
    Settings {
        alpha,
        runs: Some(2),
        chains: Some(2),
        max_cycles: Some(1500),
        ..Settings::default()
    }
}

#[test]
fn stops_change_nothing_with_full_trees() {
    let table = random_table(9, 40, 60, &mut stream(1, 0));
    assert_stops_change_nothing(&table, &settings(1.0));
}

#[test]
fn stops_change_nothing_with_partial_trees_and_a_sampled_alpha() {
    let table = GeneTable::read(["tests/data/exact/missing-taxa"]).unwrap();
    let mut settings = settings(0.1);
    settings.is_alpha_sampled = true;
    assert_stops_change_nothing(&table, &settings);
}
