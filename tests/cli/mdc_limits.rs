//! `conc mdc`: time limits and signals.

use predicates::str::contains;
use serde_json::Value;

use crate::checkpoints::AT_ONCE;
use crate::mdc::{MDC, with_genes};
use crate::support::{Place, number};

const MARK: &str = "out/mdc-stopped-early.txt";
const GENES: &str = "((a,l),(c,j),((e,h),((g,f),((i,d),(k,b)))));\n\
                     ((a,c),(l,j),((e,g),((h,f),((i,k),(d,b)))));\n";
/// Far more work than is done before a stop.
const ENDLESS: &str = "--bootstrap 1000000 -o out";

fn result(place: &Place) -> Value {
    serde_json::from_str(&place.read("out/mdc.json")).unwrap()
}

#[test]
fn a_stopped_search_writes_its_tree_and_says_so_until_a_whole_one_replaces_it() {
    let place = with_genes(GENES);
    let notice = "STOPPED EARLY by --max-time: this is the best tree so far.";
    let outcome = place.run(&format!("{MDC} {AT_ONCE} -o out")).success();
    outcome.stdout(contains(notice)).stderr(contains(notice));
    assert!(place.read(MARK).contains(notice));
    let stopped = result(&place);
    assert_eq!(stopped["stopped_by"], "max_time");
    assert_eq!(stopped["exact"], false);
    assert_eq!(stopped["ties"]["complete"], false);
    let scored = place.json(&format!("{MDC} --score out/mdc.tre"));
    assert_eq!(scored["extra_lineages"], stopped["extra_lineages"]);

    let whole = place.json(&format!("{MDC} --max-time 1:00:00 -o out"));
    assert_eq!(whole.get("stopped_by"), Some(&Value::Null));
    assert_eq!(whole["exact"], true);
    assert!(number(&whole["extra_lineages"]) < number(&stopped["extra_lineages"]));
    assert!(!place.path(MARK).exists());
    place.fails(&format!("{MDC} --max-time 0"), 2, &["--max-time"]);
}

#[test]
fn stopped_resampling_counts_only_the_replicates_that_were_done() {
    let place = with_genes(GENES);
    let stopped = place.json(&format!("{MDC} {ENDLESS} --seed 1 --max-time 0.5"));
    assert_eq!(stopped["stopped_by"], "max_time");
    assert_eq!(stopped["exact"], false);
    // A busy machine may do none, or not even finish the search.
    if let Some(done) = stopped["bootstrap"]["replicates"].as_u64() {
        let shorter = place.json(&format!("{MDC} --seed 1 --bootstrap {done}"));
        assert_eq!(stopped["edges"], shorter["edges"]);
        assert!(place.read(MARK).contains("of 1,000,000 resamplings"));
    }
}

#[cfg(unix)]
#[test]
fn a_signal_ends_the_work_with_the_results_so_far() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    use crate::checkpoints::Running;
    use crate::stops::send;
    use crate::support::CONC;

    for (signal, key) in [("INT", "sigint"), ("TERM", "sigterm")] {
        let place = with_genes(GENES);
        let mut command = Command::new(CONC);
        command.args(format!("{MDC} --rooted {ENDLESS}").split(' '));
        command.current_dir(place.path("")).stdout(Stdio::null());
        let mut running = Running(command.stderr(Stdio::piped()).spawn().unwrap());
        // The warning that these trees look unrooted shows that they have been read.
        let mut messages = BufReader::new(running.0.stderr.take().unwrap()).lines();
        assert!(messages.any(|line| line.unwrap().starts_with("warning")));
        send(&running, signal);
        assert!(messages.any(|line| line.unwrap().contains("STOPPED EARLY by SIG")));
        assert!(running.0.wait().unwrap().success());
        assert_eq!(result(&place)["stopped_by"], key);
    }
}
