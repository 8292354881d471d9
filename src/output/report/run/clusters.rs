//! The clusters of genes, with their trees.

use askama::Template;

use super::context::{Run, series_of};
use crate::output::report::axes::{Grid, Key};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{INK, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::tree_drawing::{Forks, NAME_GAP, Placed, cladogram, name_width};
use crate::output::run::number;
use crate::output::text::{counted, name_list};
use crate::tree::Tree;

pub(super) const FILE: &str = "figure-clusters.svg";

const CONFLICT: Stroke = Stroke::new(VERMILION, 3.2);

#[derive(Template)]
#[template(path = "run/clusters.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    drawn: usize,
    figure: Figure,
    /// In no listed cluster.
    other_genes: usize,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let clusters = Some(&run.clusters.largest).filter(|all| !all.is_empty())?;
    let drawn = (clusters.len()).min(if run.table.taxa().len() <= 30 { 9 } else { 2 });
    let body = Body {
        run,
        drawn,
        figure: Figure::new(FILE, draw(run, drawn)),
        other_genes: run.table.gene_count() - run.clusters.of_gene.iter().flatten().count(),
    };
    Some(Section::new("clusters", "Clusters", &body).with([body.figure]))
}

fn conflicts(of_edges: &[bool]) -> usize {
    of_edges.iter().filter(|&&conflicts| conflicts).count()
}

fn members(run: &Run, genes: &[usize]) -> String {
    let names = genes.iter().map(|&gene| &*run.table.genes()[gene].name);
    name_list(&Vec::from_iter(names), 52)
}

fn draw(run: &Run, count: usize) -> Drawing {
    const ROW: f64 = 13.0;
    const HEADING: f64 = 26.0;
    let (taxa, clusters) = (run.table.taxa(), &run.clusters.largest[..count]);
    let tips = |at: usize| run.table.topology(clusters[at].topology).leaves().count();
    let rows = (0..count).map(tips).max().unwrap_or(0);
    let grid = Grid {
        columns: if matches!(count, 1 | 2 | 4) { 2 } else { 3 },
        top: MARGIN,
        panel_height: HEADING + ROW * rows as f64 + 10.0,
    };
    let mut svg = Svg::default();
    for (position, cluster) in clusters.iter().enumerate() {
        let [x, y] = grid.corner(position);
        let genes = counted(cluster.genes.len(), "gene");
        let heading = format!("Cluster {}: {genes}", number(position));
        svg.legend_entry(
            [x - 4.0, y + 5.0],
            Key::Marker(series_of(Some(position))),
            &heading,
        );

        let (tree, _) = Tree::rooted(run.table.topology(cluster.topology), &run.rooting.outgroup);
        let names = name_width(&tree, taxa, Font::SMALL, 0.55 * grid.panel_width());
        let xs = cladogram(
            &tree,
            x + 2.0,
            x + grid.panel_width() - names - NAME_GAP - 20.0,
        );
        let placed = Placed::new(&tree, &xs, Forks::Centred, y + HEADING, ROW);
        placed.draw(&mut svg, Stroke::new(INK, 1.0), |branch| {
            cluster.conflicts[branch.split?].then_some(CONFLICT)
        });
        placed.draw_names(&mut svg, taxa, Font::SMALL, names);
    }
    let y = grid.bottom(count);
    svg.legend(
        [MARGIN + 2.0, y],
        &[(Key::Line(CONFLICT), "Contradicts the primary tree")],
    );
    svg.finish(
        "The trees of the largest clusters of genes",
        [FULL_WIDTH, y + 6.0 + MARGIN],
    )
}
