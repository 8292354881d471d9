//! Support for a branch's forms along the genome.

use askama::Template;
use serde::Serialize;

use super::branches::heading;
use super::context::Run;
use super::forms::{self, COLOURS, FRAME};
use crate::concordance::Track;
use crate::output::report::axes::{Scale, round_step};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::INK;
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Stroke, Svg};
use crate::output::run::clades::BranchTree;
use crate::output::text::{compact, counted, grouped, significant};

pub(super) const FILE: &str = "figure-genome.svg";

const MOST_DRAWN: usize = 4;
const LEFT: f64 = MARGIN + 46.0;
const HEIGHT: f64 = 90.0;
const GAP: f64 = 2.0;
/// What a chromosome takes even if all its genes are in one place.
const LEAST_WIDTH: f64 = 1.5;
const PANEL_HEIGHT: f64 = HEIGHT + 86.0;

#[derive(Template)]
#[template(path = "run/track.html")]
struct Body<'a> {
    track: &'a Track<'a>,
    figure: Figure,
    /// Those with no place, or on a chromosome that is not drawn.
    left_out: usize,
}

/// Where the steps lie in the drawing of [`draw_frame`].
#[derive(Serialize)]
pub(super) struct Frame {
    bottom: f64,
    height: f64,
    steps: Vec<[f32; 2]>,
}

impl Frame {
    pub fn of(track: &Track) -> Self {
        let steps = bounds(track).into_iter().flat_map(|own| {
            let rounded = |x: f64| (10.0 * x).round() as f32 / 10.0;
            Vec::from_iter(own.windows(2).map(|ends| [ends[0], ends[1]].map(rounded)))
        });
        Self {
            bottom: MARGIN + HEIGHT,
            height: HEIGHT,
            steps: steps.collect(),
        }
    }
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let (tree, track) = (run.branch_tree.as_ref()?, run.track.as_ref()?);
    let mut drawn = Some(tree.branches.notable()).filter(|all| !all.is_empty())?;
    drawn.truncate(MOST_DRAWN);
    let body = Body {
        track,
        figure: Figure::new(FILE, draw(tree, track, &drawn)),
        left_out: run.table.gene_count() - track.steps().map(<[_]>::len).sum::<usize>(),
    };
    Some(Section::new("genome", "Genome", &body).with([body.figure]))
}

/// The pixels that the chromosomes share by their lengths.
fn room(track: &Track) -> f64 {
    FULL_WIDTH - MARGIN - LEFT - (GAP + LEAST_WIDTH) * track.chromosomes.len() as f64 - GAP
}

/// For each chromosome, the pixels at which its steps begin and end. All have one scale.
fn bounds(track: &Track) -> Vec<Vec<f64>> {
    let (chromosomes, count) = (&track.chromosomes, track.chromosomes.len() as f64);
    let (total, room) = (track.lengths().sum::<f64>(), room(track));
    // Where there is no length to divide by, the parts are equal.
    let share = |part: f64, whole: f64, equal: f64| {
        Some(part / whole)
            .filter(|own| own.is_finite())
            .unwrap_or(equal)
    };
    let mut left = LEFT + GAP;
    let mut all = Vec::new();
    for (own, length) in chromosomes.iter().zip(track.lengths()) {
        let width = LEAST_WIDTH + room * share(length, total, 1.0 / count);
        let pixel = |(step, &bound): (usize, &f64)| {
            let equal = step as f64 / own.steps.len() as f64;
            left + width * share(bound - own.bounds[0], length, equal)
        };
        all.push(own.bounds.iter().enumerate().map(pixel).collect());
        left += width + GAP;
    }
    all
}

fn draw(tree: &BranchTree, track: &Track, drawn: &[usize]) -> Drawing {
    const KEY_WIDTH: f64 = (FULL_WIDTH - 2.0 * MARGIN - 74.0) / 3.0;
    let mut svg = Svg::default();
    for (row, &position) in drawn.iter().enumerate() {
        let (y, font) = (MARGIN + PANEL_HEIGHT * row as f64, Font::NORMAL.bold());
        let title = heading(tree, position, font, FULL_WIDTH - 2.0 * MARGIN);
        svg.text([MARGIN, y + 5.0], &title, font);
        for (form, (key, name)) in forms::keys().into_iter().enumerate() {
            let (x, font) = (MARGIN + KEY_WIDTH * form as f64, Font::SMALL.italic());
            svg.key([x - 2.0, y + 22.0], key);
            if form < 3 {
                let pair =
                    font.fit_taxa(KEY_WIDTH - 24.0, |own| tree.pair_name(position, form, own));
                svg.text([x + 19.0, y + 22.0], &pair, font);
            } else {
                svg.text([x + 19.0, y + 22.0], name, Font::SMALL);
            }
        }
        let shares = track
            .steps()
            .map(|own| tree.branch(position).mean_forms(own));
        draw_panel(&mut svg, track, y + 36.0, shares);
    }
    let height = MARGIN + PANEL_HEIGHT * drawn.len() as f64;
    let description = "The shares of the three forms of some branches along the genome";
    svg.finish(description, [FULL_WIDTH, height])
}

/// The axes, for the page's script to fill.
pub(super) fn draw_frame(track: &Track) -> Drawing {
    let mut svg = Svg::default();
    draw_panel(&mut svg, track, MARGIN, [[0.0; 3]].into_iter());
    let description = "The shares of the chosen branch's three forms along the genome";
    svg.finish(description, [FULL_WIDTH, MARGIN + HEIGHT + 42.0])
}

fn draw_panel(svg: &mut Svg, track: &Track, top: f64, shares: impl Iterator<Item = [f64; 3]>) {
    let (bounds, bottom) = (bounds(track), top + HEIGHT);
    let up = Scale::new([0.0, 1.0], [bottom, top]);
    // The areas all rise from the axis, and each is painted over the next.
    let mut areas: [Path; 3] = Default::default();
    for (ends, shares) in bounds.iter().flat_map(|own| own.windows(2)).zip(shares) {
        for (form, area) in areas.iter_mut().enumerate() {
            let height = up.at(shares[..=form].iter().sum());
            area.rectangle([ends[0], bottom], [ends[1], height]);
        }
    }
    svg.named("track", |svg| {
        (0..3)
            .rev()
            .for_each(|form| svg.fill(&areas[form], COLOURS[form]));
    });
    svg.y_axis(&up, LEFT, "");
    let middle = [MARGIN + 5.0, top.midpoint(bottom)];
    svg.upright_text(middle, "Share of genes", Font::NORMAL.centred());

    let (mut frames, mut taken) = (Path::default(), 0.0);
    let (font, is_alone) = (Font::SMALL.centred(), bounds.len() == 1);
    let step = format!("a step is up to {}", counted(track.genes_a_step, "gene"));
    for (chromosome, own) in track.chromosomes.iter().zip(&bounds) {
        let ([first, last], pixels) = (chromosome.range(), [own[0], own[own.len() - 1]]);
        let [from, to] = [[pixels[0], top], [pixels[1], bottom]];
        frames.rectangle(from, to);
        let genes = counted(chromosome.steps.iter().map(|own| own.len()).sum(), "gene");
        let note = format!("{}: {genes}, from {first} to {last}", chromosome.name);
        svg.hover_area(from, to, &note);
        let name = font.fit((to[0] - from[0]).max(48.0), chromosome.name);
        let (middle, half) = (from[0].midpoint(to[0]), font.width(&name) / 2.0);
        if is_alone && first < last && (last - first).is_finite() {
            svg.x_axis(
                &Scale::new([first, last], pixels),
                bottom,
                &format!("Position on {name}; {step}"),
            );
        } else if taken < middle - half && middle + half < FULL_WIDTH {
            svg.text([middle, bottom + 10.0], &name, font);
            taken = middle + half + 1.0;
        }
    }
    svg.stroke(&frames, FRAME);
    if !is_alone {
        let count = grouped(bounds.len() as u64);
        let title = format!("{count} chromosomes, to one scale; {step}");
        svg.text(
            [FULL_WIDTH - MARGIN, bottom + 26.0],
            &title,
            font.flush_right(),
        );
        draw_scale_bar(svg, track, bottom + 26.0);
    }
}

/// Nothing if the chromosomes have no length.
fn draw_scale_bar(svg: &mut Svg, track: &Track, y: f64) {
    let scale = room(track) / track.lengths().sum::<f64>();
    if !scale.is_normal() {
        return;
    }
    let length = significant(round_step(30.0 / scale), 1);
    let end = LEFT + GAP + length * scale;
    svg.line([LEFT + GAP, y], [end, y], Stroke::new(INK, 1.3));
    let length = match (1.0..1e12).contains(&length) {
        true => grouped(length as u64),
        false => compact(length),
    };
    svg.text(
        [end + 6.0, y],
        &format!("{length} in position"),
        Font::SMALL,
    );
}
