//! Which genes share trees: the MDS, and the heat map.

use askama::Template;

use super::context::{Run, series_of};
use super::heat_map;
use crate::concordance::GeneAgreement;
use crate::output::report::axes::{Key, LEGEND_ROW, Scale, padded_range};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::SERIES;
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Point, Svg};

pub(super) const FILE: &str = "figure-mds.svg";

const MOST_LABELS: usize = 10;
const LITTLE_EXPLAINED: f64 = 0.25;
const LONGEST_NAME: f64 = 130.0;

#[derive(Template)]
#[template(path = "run/similarity.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    scatter: Figure,
    pairs: Figure,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let body = Body {
        run,
        scatter: Figure::new(FILE, draw(run)),
        pairs: heat_map::figure(run),
    };
    Some(Section::new("similarity", "Similarity", &body).with([body.scatter, body.pairs]))
}

fn draw(run: &Run) -> Drawing {
    const LEFT: f64 = MARGIN + 60.0;
    const WIDTH: f64 = 420.0;
    let coordinates = &run.analysis.mds.coordinates;
    let ranges = [0, 1].map(|axis| padded_range(coordinates.iter().map(|p| p[axis]), 0.02));
    // Both axes have one scale, or distances would mislead.
    let spans = ranges.map(|[low, high]| high - low);
    let scale = WIDTH / spans[0].max(spans[1]);
    let height = (scale * spans[1]).max(160.0);
    let filling = |[low, high]: [f64; 2], pixels: f64| {
        [-0.5, 0.5].map(|half| low.midpoint(high) + half * pixels / scale)
    };
    let base = MARGIN + height;
    let across = Scale::new(filling(ranges[0], WIDTH), [LEFT, LEFT + WIDTH]);
    let up = Scale::new(filling(ranges[1], height), [base, MARGIN]);
    let point = |gene: usize| [across.at(coordinates[gene][0]), up.at(coordinates[gene][1])];

    let mut svg = Svg::default();
    svg.x_axis(&across, base, "Axis 1");
    svg.y_axis(&up, LEFT, "Axis 2");
    let genes = &run.listed_genes;
    let names: Vec<String> = genes.iter().map(|&gene| run.gene_name(gene)).collect();
    let points: Vec<Point> = genes.iter().map(|&gene| point(gene)).collect();
    let radius = if genes.len() <= 500 { 3.6 } else { 2.0 };
    let keys = run.cluster_keys();
    // The rest are drawn first, so that they hide no cluster.
    let (rest, own): (Vec<_>, Vec<_>) = keys.iter().map(|key| key.0).partition(Option::is_none);
    for cluster in rest.into_iter().chain(own) {
        let is_in = |&at: &usize| {
            run.clusters.of_gene[genes[at]].filter(|&own| own < SERIES.len()) == cluster
        };
        let members = (0..genes.len()).filter(is_in);
        let members = members.map(|at| (points[at], names[at].as_str()));
        svg.markers(series_of(cluster), radius, members);
    }
    for (row, (cluster, label)) in keys.iter().enumerate() {
        let place = [LEFT + WIDTH + 8.0, MARGIN + 6.0 + LEGEND_ROW * row as f64];
        svg.legend_entry(place, Key::Marker(series_of(*cluster)), label);
    }

    let mut named = run.noteworthy.clone();
    named.sort_by_key(|entry| entry.hint.is_none());
    named.truncate(MOST_LABELS);
    let label = |entry: &&GeneAgreement| {
        let hint = entry.hint.as_ref().map_or("", |_| " (check labels)");
        let name = Font::SMALL.fit(LONGEST_NAME, &run.gene_name(entry.gene));
        (point(entry.gene), name + hint)
    };
    let labels = Vec::from_iter(named.iter().map(label));
    svg.label_points(
        &labels,
        &points,
        [[LEFT + 2.0, 2.0], [LEFT + WIDTH + 6.0, base - 2.0]],
    );
    let description = "Multidimensional scaling of the genes";
    svg.finish(description, [FULL_WIDTH, base + 36.0 + MARGIN])
}
