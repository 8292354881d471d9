//! A canvas for figures. It uses plain attributes and no style sheet or identifier, so that one
//! drawing serves both in a page and in an editor.

use std::fmt::{Arguments, Write};

use askama::Template;
use unicode_width::UnicodeWidthChar;

use super::filters::{self, Pixels};
use super::palette::{Colour, INK, Marker};
use crate::output::text::{clipped, printable};

/// 180 mm, the width of two columns of a journal, in pixels.
pub(super) const FULL_WIDTH: f64 = 680.0;
pub(super) const MARGIN: f64 = 12.0;

/// Pixels from the left and from the top.
pub(super) type Point = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct Stroke {
    colour: Colour,
    width: f64,
    dashes: Option<&'static str>,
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

#[derive(Clone, Copy)]
pub(super) struct Font {
    pub size: f64,
    colour: Colour,
    anchor: Option<&'static str>,
    is_bold: bool,
}

impl Font {
    pub const NORMAL: Self = Self {
        size: 11.0,
        colour: INK,
        anchor: None,
        is_bold: false,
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
            is_bold: true,
            ..self
        }
    }

    pub const fn centred(self) -> Self {
        Self {
            anchor: Some("middle"),
            ..self
        }
    }

    pub const fn flush_right(self) -> Self {
        Self {
            anchor: Some("end"),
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
        let weight = if self.is_bold { 1.13 } else { 1.0 };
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

    pub fn fit(self, room: f64, text: &str) -> String {
        self.fit_with(room, |columns| clipped(text, columns))
    }
}

/// The outline of one or more shapes, as path data.
#[derive(Clone, Default)]
pub(super) struct Path(String);

impl Path {
    pub fn through(points: impl IntoIterator<Item = Point>) -> Self {
        let mut path = Self::default();
        for point in points {
            path.step(if path.0.is_empty() { 'M' } else { 'L' }, point);
        }
        path
    }

    fn add(&mut self, commands: Arguments) -> &mut Self {
        self.0.write_fmt(commands).expect("a string takes anything");
        self
    }

    fn step(&mut self, command: char, [x, y]: Point) -> &mut Self {
        self.add(format_args!("{command}{} {}", Pixels(x), Pixels(y)))
    }

    pub fn move_to(&mut self, point: Point) -> &mut Self {
        self.step('M', point)
    }

    pub fn across_to(&mut self, x: f64) -> &mut Self {
        self.add(format_args!("H{}", Pixels(x)))
    }

    pub fn down_to(&mut self, y: f64) -> &mut Self {
        self.add(format_args!("V{}", Pixels(y)))
    }

    /// `count` unit squares in a row.
    pub fn cells(&mut self, x: usize, y: usize, count: usize) {
        self.add(format_args!("M{x} {y}h{count}v1H{x}z"));
    }

    /// The rectangle with these opposite corners.
    pub fn rectangle(&mut self, from: Point, to: Point) -> &mut Self {
        self.move_to(from).across_to(to[0]).down_to(to[1]);
        self.across_to(from[0]).add(format_args!("z"))
    }
}

/// What `templates/figure.svg` can show. Notes appear under the pointer, and may be empty.
enum Element {
    Line(Path, Stroke),
    Area(Path, Colour),
    Ring([Pixels; 2], Pixels),
    Hover(Path, String),
    Text([Pixels; 2], String, Font),
    Dot([Pixels; 2], Pixels, String),
    Polygon(Path, String),
    // These three start a group.
    Upright([Pixels; 2]),
    Markers(Colour),
    Matrix([Pixels; 2], f64),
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
    elements: Vec<Element>,
}

/// A finished `<svg>` element.
pub(super) struct Drawing(pub String);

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
        self.0
            .push(Element::Ring(centre.map(Pixels), Pixels(radius)));
    }

    /// An unseen rectangle that shows `note` under the pointer.
    pub fn hover_area(&mut self, from: Point, to: Point, note: &str) {
        let path = Path::default().rectangle(from, to).clone();
        self.0.push(Element::Hover(path, note.into()));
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
    pub fn finish(self, description: &str, [width, height]: Point) -> Drawing {
        let document = Document {
            description,
            width: width.ceil(),
            height: height.ceil(),
            elements: self.0,
        };
        Drawing(document.to_string())
    }
}
