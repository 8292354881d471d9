//! How alike each two genes are, as a clustered heat map.

use super::context::{Run, series_of};
use crate::concordance::{DENSE_GENES, PairMatrix};
use crate::output::report::axes::{Key, LEGEND_ROW, Scale};
use crate::output::report::page::Figure;
use crate::output::report::palette::{GREY, SHADES};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Stroke, Svg};
use crate::output::text::counted;

pub(super) const FILE: &str = "figure-pairs.svg";

/// With more genes the names would be too small to print.
const MOST_NAMED_GENES: usize = 56;
pub(super) const SUBSAMPLE: usize = 200;
const STRIP: f64 = 7.0;

/// `None` if there are too many genes to draw them all.
pub(super) fn all_pairs<'a>(run: &Run<'a>) -> Option<&'a PairMatrix> {
    (run.analysis.pairs.as_ref()).filter(|pairs| pairs.genes <= DENSE_GENES)
}

pub(super) fn figure(run: &Run) -> Figure {
    let drawing = match all_pairs(run) {
        Some(pairs) => draw(run, pairs, &Vec::from_iter(0..pairs.genes)),
        None => {
            let genes = run.clusters.representatives(SUBSAMPLE);
            draw(run, &run.analysis.sharing.among(run.table, &genes), &genes)
        }
    };
    Figure::new(FILE, drawing)
}

pub(super) fn measure(run: &Run) -> &'static str {
    match run.pools_splits() {
        true => "share of splits that two genes' trees have in common",
        false => "posterior probability that two genes have the same tree",
    }
}

/// `genes` has the gene of each row of `pairs`.
fn draw(run: &Run, pairs: &PairMatrix, genes: &[usize]) -> Drawing {
    const RIGHT: f64 = FULL_WIDTH - 188.0;
    let order = pairs.clustered_order();
    let names = Vec::from_iter(order.iter().map(|&row| run.gene_name(genes[row])));
    let count = order.len() as f64;
    let font = Font::SMALL
        .sized((400.0 / count).min(Font::SMALL.size))
        .flush_right();
    let name_width = (order.len() <= MOST_NAMED_GENES).then(|| {
        names
            .iter()
            .map(|name| font.width(name))
            .fold(0.0, f64::max)
            .min(100.0)
    });
    let left = MARGIN + name_width.map_or(0.0, |width| width + 4.0) + STRIP + 3.0;
    let top = MARGIN + STRIP + 3.0;
    let side = RIGHT - left;
    let cell = side / count;

    let mut svg = Svg::default();
    svg.matrix([left, top], cell, |svg| {
        svg.rectangle([0.0; 2], [count; 2], SHADES[0]);
        for (path, shade) in shaded_cells(pairs, &order).iter().zip(SHADES).skip(1) {
            svg.fill(path, shade);
        }
        for (row, name) in names.iter().enumerate() {
            svg.hover_area([0.0, row as f64], [count, row as f64 + 1.0], name);
        }
    });
    let mut frame = Path::default();
    frame.rectangle([left, top], [RIGHT, top + side]);
    svg.stroke(&frame, Stroke::new(GREY, 0.6));

    let colour = |&row: &usize| series_of(run.clusters.of_gene[genes[row]]).0;
    let mut start = 0.0;
    let strips = order.chunk_by(|a, b| colour(a) == colour(b));
    for rows in strips.filter(|_| !run.pools_splits()) {
        let end = start + cell * rows.len() as f64;
        let mut strips = Path::default();
        strips.rectangle([left + start, MARGIN], [left + end, MARGIN + STRIP]);
        strips.rectangle([left - 3.0 - STRIP, top + start], [left - 3.0, top + end]);
        svg.fill(&strips, colour(&rows[0]));
        start = end;
    }
    if let Some(width) = name_width {
        for (row, name) in names.iter().enumerate() {
            let y = top + cell * (row as f64 + 0.5);
            svg.text([MARGIN + width, y], &font.fit(width, name), font);
        }
    }
    draw_legend(&mut svg, run, RIGHT + 12.0, top);
    if genes.len() < run.table.gene_count() {
        let note = format!("Showing {}", counted(genes.len(), "gene"));
        svg.text([RIGHT + 12.0, top + side - 5.0], &note, Font::NORMAL);
    }
    let description = format!("A heat map of the {}", measure(run));
    svg.finish(&description, [FULL_WIDTH, top + side + MARGIN])
}

/// A path for each shade, in which neighbouring cells of a row are one rectangle.
fn shaded_cells(pairs: &PairMatrix, order: &[usize]) -> [Path; SHADES.len()] {
    let mut paths = SHADES.map(|_| Path::default());
    for (y, &row) in order.iter().enumerate() {
        let shade = |&column: &usize| {
            ((pairs.at(row, column) * SHADES.len() as f32) as usize).min(SHADES.len() - 1)
        };
        let shades = Vec::from_iter(order.iter().map(shade));
        let mut x = 0;
        for cells in shades.chunk_by(|a, b| a == b) {
            paths[cells[0]].cells(x, y, cells.len());
            x += cells.len();
        }
    }
    paths
}

fn draw_legend(svg: &mut Svg, run: &Run, x: f64, top: f64) {
    let title = match run.pools_splits() {
        true => "Share of splits in common",
        false => "Probability of the same tree",
    };
    svg.text([x, top + 4.0], title, Font::NORMAL);
    let scale = Scale::new([0.0, 1.0], [x + 6.0, x + 146.0]);
    for (index, shade) in SHADES.into_iter().enumerate() {
        let [from, to] = [index, index + 1].map(|end| scale.at(end as f64 / SHADES.len() as f64));
        svg.rectangle([from, top + 16.0], [to, top + 28.0], shade);
    }
    svg.x_axis(&scale, top + 28.0, "");
    let keys = run.cluster_keys().into_iter();
    for (row, (cluster, label)) in keys.filter(|_| !run.pools_splits()).enumerate() {
        let place = [x - 2.0, top + 70.0 + LEGEND_ROW * row as f64];
        svg.legend_entry(place, Key::Area(series_of(cluster).0), &label);
    }
}
