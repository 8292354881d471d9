//! The posteriors of the factors, and of the number of distinct trees.

use super::{Run, Section};
use crate::concordance::{Bin, CountDistribution, Expectations, FactorDensities};
use crate::output::report::axes::{Grid, Key, Scale};
use crate::output::report::palette::{BLUE, GREY, INK, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::output::run::number;
use crate::output::text::{compact, grouped, significant};

pub(super) const FACTORS_FILE: &str = "figure-factors.svg";
pub(super) const DISTINCT_TREES_FILE: &str = "figure-distinct-trees.svg";

const MOST_PANELS: usize = 120;
const GENOME: Stroke = Stroke::new(BLUE, 1.6);

pub(super) fn factor_section(run: &Run) -> Option<Section> {
    let shown = run.analysis.main_splits(MOST_PANELS);
    if shown.is_empty() {
        return None;
    }
    let mut section = Section::new("factors", "Factors");
    let genome = match run.analysis.settings.genome_size {
        Some(genes) => format!("a genome of {} genes", grouped(genes)),
        None => "an infinite genome".into(),
    };
    section.paragraph(&format!(
        "The sample-wide factor is the share of these genes that have a split. The genome-wide \
         factor takes them as a random sample from {genome}, so it is usually less certain."
    ));
    let mut caption = "The posterior distribution of each split's concordance factor, sample-wide \
                       (bars) and genome-wide (line), each scaled to its own peak. Each panel \
                       names the smaller side of its split, and has its own range."
        .to_owned();
    if shown.len() < run.analysis.splits.len() {
        caption += &format!(
            " Of {} splits, {} are shown, the primary ones before the strongest others; \
             factor-distributions.tsv has all.",
            grouped(run.analysis.splits.len() as u64),
            shown.len(),
        );
    }
    section.figure(FACTORS_FILE, &draw_factors(run, &shown), &caption);
    Some(section)
}

fn draw_factors(run: &Run, shown: &[usize]) -> Drawing {
    let is_small = shown.len() <= 18;
    let grid = Grid {
        columns: if is_small { shown.len().min(3) } else { 4 },
        top: MARGIN + 24.0,
        panel_height: if is_small { 132.0 } else { 96.0 },
    };
    let mut svg = Svg::default();
    let keys = [
        (Key::Area(GREY), "Sample-wide"),
        (Key::Line(GENOME), "Genome-wide"),
    ];
    svg.legend([MARGIN + 8.0, MARGIN + 5.0], &keys);
    for (panel, &position) in shown.iter().enumerate() {
        let size = [grid.panel_width(), grid.panel_height];
        draw_factor(&mut svg, run, position, grid.corner(panel), size);
    }
    let y = grid.bottom(shown.len());
    svg.text(
        [FULL_WIDTH / 2.0, y],
        "Concordance factor",
        Font::NORMAL.centred(),
    );
    let description = "The posterior distributions of the concordance factors";
    svg.finish(description, [FULL_WIDTH, y + 6.0 + MARGIN])
}

fn draw_factor(svg: &mut Svg, run: &Run, position: usize, [x, y]: Point, [width, height]: Point) {
    const WIDEST_BAR: f64 = 9.0;
    let split = &run.analysis.splits[position];
    let (kind, colour) = match split.primary {
        true => ("primary", INK),
        false => ("rival", VERMILION),
    };
    let (left, right) = (x + 10.0, x + width - 16.0);
    let heading = format!("#{}, {kind}", number(position));
    svg.text(
        [left, y + 5.0],
        &heading,
        Font::SMALL.bold().coloured(colour),
    );
    let side = Font::SMALL.fit_with(width - 18.0, |columns| run.side(split, columns));
    svg.text([left, y + 17.0], &side, Font::SMALL);

    let densities = FactorDensities::of(run.analysis, split);
    let across = Scale::new(densities.range, [left + WIDEST_BAR / 2.0, right]);
    let (top, base) = (y + 28.0, y + height - 30.0);
    let heights = |bins: &[Bin]| {
        let peak = bins
            .iter()
            .map(|bin| bin.density)
            .fold(f64::MIN_POSITIVE, f64::max);
        Scale::new([0.0, peak], [base, top])
    };
    let (up, mut bars) = (heights(&densities.sample), Path::default());
    for bin in densities
        .sample
        .iter()
        .filter(|bin| up.at(bin.density) < base - 0.1)
    {
        let middle = across.at(bin.centre);
        let half = (0.42 * (across.at(bin.centre + bin.width) - middle)).min(WIDEST_BAR / 2.0);
        let half = half.max(0.6);
        bars.rectangle([middle - half, base], [middle + half, up.at(bin.density)]);
    }
    svg.fill(&bars, GREY);
    svg.x_axis(&across, base, "");
    let up = heights(&densities.genome);
    let point = |bin: &Bin| [across.at(bin.centre), up.at(bin.density)];
    let mut curve = Vec::from_iter(densities.genome.iter().map(point));
    if let [[x, _]] = curve[..] {
        // A genome this small has one value in the range, and one point makes no line.
        curve.push([x, base]);
    }
    svg.stroke(&Path::through(curve), GENOME);
}

pub(super) fn distinct_trees_section(run: &Run) -> Option<Section> {
    if run.pools_splits() {
        return None;
    }
    let mut section = Section::new("distinct-trees", "Number of trees");
    let alpha = run.analysis.settings.alpha;
    let prior = Expectations::new(run.table.taxa().len(), run.table.gene_count(), alpha);
    let (prior, posterior) = (
        prior.distinct_trees(),
        &run.analysis.distinct_trees.distribution,
    );
    let told = |distribution: &CountDistribution| {
        let [low, high] = [0.025, 0.975].map(|level| grouped(distribution.quantile(level) as u64));
        format!("{:.2} (95%: {low} to {high})", distribution.mean())
    };
    let (before, after) = (told(&prior), told(posterior));
    section.paragraph(&match run.analysis.alpha {
        Some(_) => format!(
            "The mean number of distinct trees among the genes is {after}. The prior is shown at \
             the posterior median of alpha, {}, where its mean is {before}. Alpha was fitted to \
             these genes, so agreement between the two is no check of the model.",
            compact(significant(alpha, 3)),
        ),
        None => format!(
            "Before seeing the genes, alpha {} puts the mean number of distinct trees among them \
             at {before}. After seeing them it is {after}. If the two are far apart, check how the \
             factors change with alpha.",
            compact(alpha),
        ),
    });
    let diagnostics = &run.analysis.diagnostics;
    let mut caption = "The prior and the posterior distribution of the number of distinct trees \
                       among the genes."
        .to_owned();
    if !diagnostics.converged() {
        caption += " The run has not converged, so the posterior may be wrong.";
    } else if diagnostics.distinct_trees_mcse > 0.0 {
        let error = diagnostics.distinct_trees_mcse;
        caption += &format!(" Posterior probabilities have Monte Carlo errors up to {error:.4}.");
    }
    section.figure(
        DISTINCT_TREES_FILE,
        &draw_distinct_trees(&prior, posterior),
        &caption,
    );
    Some(section)
}

fn draw_distinct_trees(prior: &CountDistribution, posterior: &CountDistribution) -> Drawing {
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
