//! The prior and the posterior of the number of distinct trees.

use askama::Template;

use super::context::Run;
use crate::concordance::Expectations;
use crate::mcmc::CountDistribution;
use crate::output::report::axes::{Key, Scale};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, GREY};
use crate::output::report::svg::{Drawing, FULL_WIDTH, MARGIN, Path, Svg};

pub(super) const FILE: &str = "figure-distinct-trees.svg";

#[derive(Template)]
#[template(path = "run/distinct_trees.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    prior: &'a CountDistribution,
    posterior: &'a CountDistribution,
    figure: Figure,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    if run.pools_splits() {
        return None;
    }
    let alpha = run.analysis.settings.alpha;
    let expectations = Expectations::new(run.table.taxa().len(), run.table.gene_count(), alpha);
    let prior = &expectations.distinct_trees();
    let posterior = &run.analysis.distinct_trees.distribution;
    let figure = Figure::new(FILE, draw(prior, posterior));
    let body = Body {
        run,
        prior,
        posterior,
        figure,
    };
    Some(Section::new("distinct-trees", "Number of trees", &body).with([body.figure]))
}

fn draw(prior: &CountDistribution, posterior: &CountDistribution) -> Drawing {
    const TAIL: f64 = 0.0005;
    const BASE: f64 = 220.0;
    let first = prior.quantile(TAIL).min(posterior.quantile(TAIL));
    let last = prior
        .quantile(1.0 - TAIL)
        .max(posterior.quantile(1.0 - TAIL));
    let spare = 0.7 + 0.02 * (last - first) as f64;
    let counts = [(first as f64 - spare).max(0.0), last as f64 + spare];
    let across = Scale::new(counts, [MARGIN + 60.0, FULL_WIDTH - 2.0 * MARGIN]).of_counts();
    let [peak, other] = [prior, posterior].map(|d| d.probability(d.mode()));
    let up = Scale::new(
        [0.0, (1.08 * peak.max(other)).min(1.0)],
        [BASE, MARGIN + 24.0],
    );
    let bar = (0.4 * (across.at(1.0) - across.at(0.0))).clamp(1.0, 36.0);

    let mut svg = Svg::default();
    for (distribution, offset, colour) in [(prior, -bar, GREY), (posterior, 0.0, BLUE)] {
        let mut bars = Path::default();
        for (trees, probability) in distribution.iter() {
            if (first..=last).contains(&trees) {
                let x = across.at(trees as f64) + offset;
                bars.rectangle([x, BASE], [x + bar, up.at(probability)]);
            }
        }
        svg.fill(&bars, colour);
    }
    svg.x_axis(&across, BASE, "Number of distinct trees");
    svg.y_axis(&up, across.pixels[0], "Probability");
    let keys = [(Key::Area(GREY), "Prior"), (Key::Area(BLUE), "Posterior")];
    svg.legend([across.pixels[0], MARGIN + 5.0], &keys);
    let description = "The prior and the posterior of the number of distinct trees";
    svg.finish(description, [FULL_WIDTH, BASE + 36.0 + MARGIN])
}
