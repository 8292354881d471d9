//! The samplers of alignments owe nothing to the system's maths library.

use std::process::Command;

use crate::species::with_ladders;

/// C for a library whose functions are all a little off, as another system's are by less.
const SKEWED: &str = "
#include <math.h>
#define SKEW(f) double f(double x) { return f##l(x) * 1.001; }
SKEW(exp) SKEW(exp2) SKEW(expm1) SKEW(log) SKEW(log2) SKEW(log1p) SKEW(sin) SKEW(cos)
double pow(double x, double y) { return powl(x, y) * 1.001; }
";

#[test]
#[ignore = "needs cc"]
fn another_maths_library_changes_no_sample() {
    let place = with_ladders(["a", "b", "c", "d"]);
    place.write("skewed.c", SKEWED);
    let mut compiler = Command::new("cc");
    compiler.args("-shared -fPIC -o skewed.so skewed.c -lm".split(' '));
    assert!(
        compiler
            .current_dir(place.path(""))
            .status()
            .unwrap()
            .success()
    );
    let library = place.path("skewed.so");
    let mut probe = Command::new("awk");
    probe
        .arg("BEGIN { print exp(0) }")
        .env("LD_PRELOAD", &library);
    assert_eq!(probe.output().unwrap().stdout, b"1.001\n");

    for (command, file) in [
        ("species loci --model gtr --clock relaxed", "species.json"),
        (
            "sample loci --model gtr --topology-prior polytomy:2",
            "one.run1.p",
        ),
    ] {
        let run = format!("{command} --runs 1 --cycles 20 --seed 1 -o out");
        let [usual, skewed] = ["".as_ref(), library.as_os_str()].map(|preloaded| {
            place
                .command(&run)
                .env("LD_PRELOAD", preloaded)
                .assert()
                .success();
            let text = place.read(&format!("out/{file}"));
            std::fs::remove_dir_all(place.path("out")).unwrap();
            text
        });
        assert_eq!(usual, skewed, "{command}");
    }
}
