//! The clusters of genes, with their trees.

use super::{Run, Section, series_of};
use crate::output::report::axes::{Grid, Key};
use crate::output::report::palette::{INK, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::table::{Column, Controls, Table};
use crate::output::report::tree_drawing::{Forks, NAME_GAP, Placed, cladogram, name_width};
use crate::output::run::number;
use crate::output::text::{counted, grouped, name_list};
use crate::tree::Tree;

pub(super) const FILE: &str = "figure-clusters.svg";

const CONFLICT: Stroke = Stroke::new(VERMILION, 3.2);

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut section = Section::new("clusters", "Clusters");
    let clusters = Some(&run.clusters.largest).filter(|all| !all.is_empty())?;
    let is_partial = run.table.has_partial_trees();
    section.paragraph(match is_partial {
        false => {
            "A cluster is the genes that have one most probable tree after concordance. Its \
             expected size also counts each other gene by its probability of having that tree."
        }
        true => {
            "Some trees lack taxa or have polytomies, so a cluster here is the genes that probably \
             share their tree with one central gene. Its tree is the most resolved of their own \
             most probable trees."
        }
    });
    let drawn = clusters
        .len()
        .min(if run.table.taxa().len() <= 30 { 9 } else { 2 });
    let which = match drawn {
        1 => "The tree of the largest cluster".into(),
        _ => format!("The trees of the {drawn} largest clusters"),
    };
    let rooting = match run.options.outgroup.len() {
        0 => "Trees are unrooted",
        _ => "Each tree is rooted on as much of the outgroup as it keeps together",
    };
    let caption = format!("{which}. Thick edges contradict the primary tree. {rooting}.");
    section.figure(FILE, &draw(run, drawn), &caption);

    let mut columns = vec![Column::Number("Cluster"), Column::Number("Genes")];
    columns.extend((!is_partial).then_some(Column::Number("Expected size")));
    columns.extend([
        Column::Number("Topology"),
        Column::Number("Conflicting splits"),
        Column::Text("Members"),
    ]);
    let mut table = Table::new(&mut section.body, &columns, &Controls::default());
    for (position, cluster) in clusters.iter().enumerate() {
        table
            .row()
            .count(number(position))
            .count(cluster.genes.len());
        if !is_partial {
            table.number(cluster.expected_genes, 1);
        }
        table.count(number(cluster.topology.index()));
        table.count(
            cluster
                .conflicts
                .iter()
                .filter(|&&conflicts| conflicts)
                .count(),
        );
        let names = cluster
            .genes
            .iter()
            .map(|&gene| run.table.genes()[gene].name.as_str());
        table.text(&name_list(&Vec::from_iter(names), 52));
    }
    table.finish();
    let mut note = "Topologies are numbered as in topologies.tsv.".to_owned();
    if let rest @ 1.. = run
        .clusters
        .of_gene
        .iter()
        .filter(|own| own.is_none())
        .count()
    {
        note += &format!(" Genes in further clusters: {}.", grouped(rest as u64));
    }
    section.note(&note);
    Some(section)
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

        let (tree, _) = Tree::rooted(run.table.topology(cluster.topology), &run.options.outgroup);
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
