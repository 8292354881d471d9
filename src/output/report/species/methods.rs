//! A paragraph for a paper's methods, with its references.

use askama::Template;

use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::species::Report;
use crate::species_tree::Clock;

#[derive(Template)]
#[template(path = "species/methods.html")]
struct Body<'a> {
    report: &'a Report<'a>,
    sites: usize,
    /// The loci's shares of θ other than 1, with equal ones together.
    ploidies: Vec<&'a [f64]>,
    /// The largest R-hat and the smallest effective sample size, if the runs converged.
    passed_checks: Option<(f64, f64)>,
}

pub(super) fn section(report: &Report) -> Section {
    let (setup, posterior) = (report.setup, report.posterior);
    let mut shares = Vec::from_iter(setup.loci.iter().map(|locus| locus.ploidy));
    shares.retain(|&share| share != 1.0);
    shares.sort_by(f64::total_cmp);
    let verdict = posterior.summary.verdict(setup.settings.mcse);
    let body = Body {
        report,
        sites: setup.alignments.iter().map(|own| own.sites()).sum(),
        ploidies: shares.chunk_by(|a, b| a == b).collect(),
        passed_checks: verdict
            .rhat
            .zip(verdict.ess)
            .filter(|_| posterior.converged),
    };
    Section::new("methods", "Methods", &body)
}

impl Body<'_> {
    /// The prior of a parameter, in words.
    fn prior(&self, parameter: &str) -> String {
        let prior = self.report.setup.flag(&format!("{parameter}-prior"));
        let (name, numbers) = prior.split_once(':').unwrap_or((prior, ""));
        let (a, b) = numbers.split_once(',').unwrap_or((numbers, ""));
        match name {
            "fixed" => format!("was fixed at {a}"),
            "exp" => format!("had an exponential prior with mean {a}"),
            "gamma" => format!("had a gamma prior with shape {a} and rate {b}"),
            "invgamma" => format!("had an inverse gamma prior with shape {a} and scale {b}"),
            "lognormal" => format!("had a log-normal prior with log mean {a} and log sd {b}"),
            _ => format!("had a {name}({a}, {b}) prior"),
        }
    }
}
