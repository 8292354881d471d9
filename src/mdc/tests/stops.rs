//! What a stopped search returns.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;
use crate::mcmc::StopCause;

const SPECIES: usize = 10;

fn genes() -> Vec<Gene> {
    Kind::default().genes(8, SPECIES, SPECIES, &mut stream(3, 0))
}

fn settings(search: Search, replicates: usize) -> Settings {
    Settings {
        search: Some(search),
        replicates,
        ..Settings::default()
    }
}

#[test]
fn a_stop_at_any_time_gives_a_binary_tree_with_its_score() {
    let genes = genes();
    for search in [Search::Exact, Search::Clusters, Search::Thorough] {
        let settings = settings(search, 2);
        let whole = infer(&genes, SPECIES, &settings, UNATTENDED).unwrap();
        for patience in std::iter::successors(Some(0), |last| Some(last + last / 3 + 1)) {
            let asked = AtomicUsize::new(0);
            let is_late = || asked.fetch_add(1, Ordering::Relaxed) >= patience;
            let watch = Watch {
                stop_request: &|| is_late().then_some(StopCause::MaxTime),
                ..UNATTENDED
            };
            let found = infer(&genes, SPECIES, &settings, watch).unwrap();
            if asked.into_inner() <= patience {
                assert!(patience > SPECIES && found == whole);
                break;
            }
            assert_eq!(found.stopped_by, Some(StopCause::MaxTime));
            assert!(found.trees[0].is_binary());
            assert_eq!(Ok(found.score), score(&genes, &found.trees[0]));
            match found.clusters {
                Some(_) => assert_eq!(found.trees, whole.trees),
                None => assert!(!found.ties.is_complete && found.support.is_none()),
            }
        }
    }
}

/// Stops at the first report from which `pick` takes something.
fn stopped_at<T: Send + Sync>(
    settings: &Settings,
    pick: fn(Progress) -> Option<T>,
) -> (Solution, T) {
    let picked = OnceLock::new();
    let watch = Watch {
        progress: &|progress| drop(pick(progress).map(|own| picked.set(own))),
        stop_request: &|| picked.get().map(|_| StopCause::Interrupt),
    };
    let found = infer(&genes(), SPECIES, settings, watch).unwrap();
    assert_eq!(found.stopped_by, Some(StopCause::Interrupt));
    (found, picked.into_inner().unwrap())
}

#[test]
fn a_stopped_search_keeps_the_tree_of_its_last_round() {
    let (found, score) = stopped_at(&settings(Search::Thorough, 0), |progress| match progress {
        Progress::Round { score, .. } => Some(score),
        _ => None,
    });
    assert_eq!((found.score.total, found.clusters), (score, None));
}

#[test]
fn stopped_resampling_gives_the_support_of_a_shorter_one() {
    let (found, done) = stopped_at(
        &settings(Search::Exact, 100_000),
        |progress| match progress {
            Progress::Replicates(done) => Some(done),
            _ => None,
        },
    );
    let shorter = infer(
        &genes(),
        SPECIES,
        &settings(Search::Exact, done),
        UNATTENDED,
    )
    .unwrap();
    assert_eq!(found.support.unwrap(), shorter.support.unwrap());
}
