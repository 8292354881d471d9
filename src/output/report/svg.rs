//! A canvas for figures. It uses plain attributes and no style sheet or identifier, so that one
//! drawing serves in a page, in an editor and as a PDF.

use std::f64::consts::TAU;
use std::fmt::{self, Display};

use askama::Template;
use unicode_width::UnicodeWidthChar;

use super::filters::{self, Pixels};
use super::palette::{Colour, INK, Marker};
use crate::output::text::{clipped, printable};

/// 180 mm, the width of two columns of a journal, in pixels.
pub(super) const FULL_WIDTH: f64 = 680.0;
pub(super) const MARGIN: f64 = 12.0;
/// 245 mm, about the height of its page.
pub(super) const FULL_HEIGHT: f64 = 925.0;
pub(super) const MARKER_OPACITY: f32 = 0.85;

/// Pixels from the left and from the top.
pub(super) type Point = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct Stroke {
    pub colour: Colour,
    pub width: f64,
    pub dashes: Option<&'static str>,
}

impl Stroke {
    pub const fn new(colour: Colour, width: f64) -> Self {
        Self {
            colour,
            width,
            dashes: None,
        }
    }

    /// `pattern` has the lengths of dashes and gaps, as in "4 2".
    pub const fn dashed(self, pattern: &'static str) -> Self {
        Self {
            dashes: Some(pattern),
            ..self
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Style {
    Plain,
    Bold,
    Italic,
}

/// The part of a line of text that is at its place.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Anchor {
    /// Of the line's width, how much lies to the left.
    pub fn share(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Middle => 0.5,
            Self::End => 1.0,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Font {
    pub size: f64,
    pub colour: Colour,
    pub anchor: Anchor,
    pub style: Style,
}

impl Font {
    pub const NORMAL: Self = Self {
        size: 11.0,
        colour: INK,
        anchor: Anchor::Start,
        style: Style::Plain,
    };
    pub const SMALL: Self = Self::NORMAL.sized(9.5);

    pub const fn sized(self, size: f64) -> Self {
        Self { size, ..self }
    }

    pub const fn coloured(self, colour: Colour) -> Self {
        Self { colour, ..self }
    }

    pub const fn bold(self) -> Self {
        Self {
            style: Style::Bold,
            ..self
        }
    }

    pub const fn italic(self) -> Self {
        Self {
            style: Style::Italic,
            ..self
        }
    }

    pub const fn centred(self) -> Self {
        Self {
            anchor: Anchor::Middle,
            ..self
        }
    }

    pub const fn flush_right(self) -> Self {
        Self {
            anchor: Anchor::End,
            ..self
        }
    }

    /// About the width in the widest of the fonts that a viewer is likely to choose.
    pub fn width(self, text: &str) -> f64 {
        let ems = |c: char| match c {
            'i' | 'j' | 'l' | 'I' | '.' | ',' | ':' | ';' | '\'' | ' ' => 0.32,
            'f' | 'r' | 't' | '(' | ')' | '[' | ']' | '-' | '/' | '\\' => 0.41,
            'm' | 'w' | 'M' | 'W' | '@' | '%' | '…' => 1.0,
            '+' | '=' | '<' | '>' | '&' | '#' => 0.84,
            _ if c.is_uppercase() => 0.75,
            _ if c.width() == Some(2) => 1.1,
            _ => 0.64,
        };
        let weight = if self.style == Style::Bold { 1.13 } else { 1.0 };
        printable(text).chars().map(ems).sum::<f64>() * self.size * weight
    }

    /// The longest of `text(columns)` that takes at most `room` pixels.
    pub fn fit_with(self, room: f64, text: impl Fn(usize) -> String) -> String {
        let mut columns = (room / (0.45 * self.size)) as usize;
        loop {
            let candidate = text(columns);
            if columns <= 4 || self.width(&candidate) <= room {
                return candidate;
            }
            columns -= 1 + columns / 16;
        }
    }

    /// The same for names of taxa, in which an underscore stands for a space.
    pub fn fit_taxa(self, room: f64, text: impl Fn(usize) -> String) -> String {
        self.fit_with(room, text).replace('_', " ")
    }

    pub fn fit(self, room: f64, text: &str) -> String {
        self.fit_with(room, |columns| clipped(text, columns))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    Move(Point),
    Line(Point),
    /// By its opposite corners.
    Rectangle(Point, Point),
}

/// The outline of one or more shapes.
#[derive(Clone, Default)]
pub(super) struct Path(pub Vec<Step>);

impl Path {
    pub fn through(points: impl IntoIterator<Item = Point>) -> Self {
        let mut points = points.into_iter();
        let first = points.next().map(Step::Move);
        Self(first.into_iter().chain(points.map(Step::Line)).collect())
    }

    fn add(&mut self, step: Step) -> &mut Self {
        self.0.push(step);
        self
    }

    fn end(&self) -> Point {
        match self.0.last() {
            Some(&(Step::Move(end) | Step::Line(end) | Step::Rectangle(end, _))) => end,
            None => [0.0; 2],
        }
    }

    pub fn move_to(&mut self, point: Point) -> &mut Self {
        self.add(Step::Move(point))
    }

    pub fn across_to(&mut self, x: f64) -> &mut Self {
        self.add(Step::Line([x, self.end()[1]]))
    }

    pub fn down_to(&mut self, y: f64) -> &mut Self {
        self.add(Step::Line([self.end()[0], y]))
    }

    /// `count` unit squares in a row.
    pub fn cells(&mut self, x: usize, y: usize, count: usize) {
        self.rectangle([x as f64, y as f64], [(x + count) as f64, (y + 1) as f64]);
    }

    /// The rectangle with these opposite corners.
    pub fn rectangle(&mut self, from: Point, to: Point) -> &mut Self {
        self.add(Step::Rectangle(from, to))
    }
}

/// As path data.
impl Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut last = [0.0; 2];
        for &step in &self.0 {
            let (Step::Move(point) | Step::Line(point) | Step::Rectangle(point, _)) = step;
            let [x, y] = point.map(Pixels);
            match step {
                Step::Move(_) => write!(out, "M{x} {y}"),
                Step::Line(_) if point[1] == last[1] => write!(out, "H{x}"),
                Step::Line(_) if point[0] == last[0] => write!(out, "V{y}"),
                Step::Line(_) => write!(out, "L{x} {y}"),
                Step::Rectangle(_, to) => {
                    let [across, down] = [0, 1].map(|axis| Pixels(to[axis]).less(point[axis]));
                    write!(out, "M{x} {y}h{across}v{down}H{x}z")
                }
            }?;
            last = point;
        }
        Ok(())
    }
}

/// What a figure can show. Notes appear under the pointer, and may be empty.
pub(super) enum Element {
    Line(Path, Stroke),
    Area(Path, Colour),
    /// With the position of the branch that a click on it chooses.
    Hover(Path, String, Option<usize>),
    Text([Pixels; 2], String, Font),
    Dot([Pixels; 2], Pixels, String),
    Polygon(Path, String),
    // These four start a group.
    Upright([Pixels; 2]),
    Markers(Colour),
    Matrix([Pixels; 2], f64),
    Named(&'static str),
    EndOfGroup,
}

#[derive(Default)]
pub(super) struct Svg(Vec<Element>);

#[derive(Template)]
#[template(path = "figure.svg")]
struct Document<'a> {
    description: &'a str,
    width: f64,
    height: f64,
    elements: &'a [Element],
}

pub(super) struct Drawing {
    /// An `<svg>` element.
    pub markup: String,
    pub description: String,
    pub size: Point,
    pub elements: Vec<Element>,
    /// How many it is cut into for print.
    pub pages: usize,
}

impl Svg {
    pub fn stroke(&mut self, path: &Path, stroke: Stroke) {
        if !path.0.is_empty() {
            self.0.push(Element::Line(path.clone(), stroke));
        }
    }

    pub fn fill(&mut self, path: &Path, colour: Colour) {
        if !path.0.is_empty() {
            self.0.push(Element::Area(path.clone(), colour));
        }
    }

    pub fn line(&mut self, from: Point, to: Point, stroke: Stroke) {
        self.stroke(&Path::through([from, to]), stroke);
    }

    pub fn rectangle(&mut self, from: Point, to: Point, colour: Colour) {
        self.fill(Path::default().rectangle(from, to), colour);
    }

    pub fn ring(&mut self, centre: Point, radius: f64) {
        const SIDES: u8 = 24;
        let corner = |side: u8| {
            let (sine, cosine) = (TAU * f64::from(side) / f64::from(SIDES)).sin_cos();
            [centre[0] + radius * cosine, centre[1] + radius * sine]
        };
        self.stroke(
            &Path::through((0..=SIDES).map(corner)),
            Stroke::new(INK, 0.6),
        );
    }

    /// An unseen rectangle that shows `note` under the pointer.
    pub fn hover_area(&mut self, from: Point, to: Point, note: &str) {
        let path = Path::default().rectangle(from, to).clone();
        self.0.push(Element::Hover(path, note.into(), None));
    }

    /// The same, but a click on it chooses the branch at this position.
    pub fn branch_area(&mut self, from: Point, to: Point, note: &str, branch: usize) {
        let path = Path::default().rectangle(from, to).clone();
        self.0.push(Element::Hover(path, note.into(), Some(branch)));
    }

    /// Draws in a group that the page's script can find.
    pub fn named(&mut self, class: &'static str, draw: impl FnOnce(&mut Self)) {
        self.0.push(Element::Named(class));
        draw(self);
        self.0.push(Element::EndOfGroup);
    }

    /// `y` is the middle of the line of text.
    pub fn text(&mut self, [x, y]: Point, text: &str, font: Font) {
        let start = [x, y + 0.35 * font.size].map(Pixels);
        self.0.push(Element::Text(start, text.into(), font));
    }

    /// Text that reads upwards.
    pub fn upright_text(&mut self, place: Point, text: &str, font: Font) {
        self.0.push(Element::Upright(place.map(Pixels)));
        self.text([0.0, 0.0], text, font);
        self.0.push(Element::EndOfGroup);
    }

    /// Each point comes with the note that it shows under the pointer, which may be empty.
    pub fn markers<'a>(
        &mut self,
        (colour, marker): (Colour, Marker),
        radius: f64,
        points: impl IntoIterator<Item = (Point, &'a str)>,
    ) {
        self.0.push(Element::Markers(colour));
        for ([x, y], note) in points {
            let corner = |corner: &Point| [x + radius * corner[0], y + radius * corner[1]];
            self.0.push(match marker.corners() {
                [] => Element::Dot([x, y].map(Pixels), Pixels(radius), note.into()),
                corners => Element::Polygon(Path::through(corners.iter().map(corner)), note.into()),
            });
        }
        self.0.push(Element::EndOfGroup);
    }

    /// Draws with `origin` as the origin and `cell` pixels as the unit, and with no seams between
    /// shapes. The page's script takes the hover areas in it for the rows of a square matrix.
    pub fn matrix(&mut self, origin: Point, cell: f64, draw: impl FnOnce(&mut Self)) {
        self.0.push(Element::Matrix(origin.map(Pixels), cell));
        draw(self);
        self.0.push(Element::EndOfGroup);
    }

    /// `description` is for readers who cannot see the figure.
    pub fn finish(self, description: &str, size: Point) -> Drawing {
        let [width, height] = size.map(f64::ceil);
        let document = Document {
            description,
            width,
            height,
            elements: &self.0,
        };
        Drawing {
            markup: document.to_string(),
            description: description.into(),
            size: [width, height],
            elements: self.0,
            pages: 1,
        }
    }
}
