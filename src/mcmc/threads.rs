//! Uneven jobs on fewer threads than there are jobs.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rayon::prelude::*;

/// Long enough that a job's data is worth bringing into the cache.
const SLICE: Duration = Duration::from_millis(4);

/// Calls `step` on each job until it gives false. The jobs take turns on the threads, so that a long
/// one is not left to start when the others have ended.
pub(crate) fn share_threads<Job: Send>(
    jobs: impl Iterator<Item = Job>,
    step: impl Fn(&mut Job) -> bool + Sync,
) {
    let queue = Mutex::new(VecDeque::from_iter(jobs));
    let waiting = || queue.lock().expect("no thread panics with the lock");
    let next = || waiting().pop_front();
    let threads = rayon::current_num_threads().min(waiting().len());
    (0..threads).into_par_iter().for_each(|_| {
        while let Some(mut job) = next() {
            let end = Instant::now() + SLICE;
            while step(&mut job) {
                if threads > 1 && Instant::now() > end {
                    waiting().push_back(job);
                    break;
                }
            }
        }
    });
}

/// Does jobs that use the threads themselves, no more at once than there are threads. In a parallel
/// iterator, a thread that waits for a part of its job would start another, and so on without bound.
pub(crate) fn start_in_order<Job: Send>(jobs: Vec<Job>, work: impl Fn(Job) + Sync) {
    let waiting = Mutex::new(jobs.into_iter());
    let next = || (waiting.lock().expect("no thread panics with the lock")).next();
    rayon::broadcast(|_| std::iter::from_fn(next).for_each(&work));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_job_gets_all_its_steps_and_no_more() {
        for threads in [1, 2, 8] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            let mut steps = [(3, 0), (1, 0), (7, 0), (2, 0), (5, 0)];
            pool.build().unwrap().install(|| {
                share_threads(steps.iter_mut(), |(wanted, taken)| {
                    std::thread::sleep(SLICE / 2);
                    *taken += 1;
                    taken < wanted
                });
            });
            assert!(steps.iter().all(|(wanted, taken)| wanted == taken));
        }
    }
}
