//! A drawing as a PDF file. It has the same elements as the SVG, less those that only a pointer finds.

use pdf_writer::types::{LineCapStyle, LineJoinStyle};
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str, TextStr};

use super::palette::{Colour, MUTED};
use super::pdf_fonts::Fonts;
use super::svg::{Drawing, Element, Font, MARGIN, MARKER_OPACITY, Path, Point, Step, Stroke};
use crate::output::VERSION;

const POINTS_A_PIXEL: f64 = 0.75;
/// Pages overlap, so that whatever one of them cuts is whole on the next.
const OVERLAP: f64 = 24.0;
const FOOTNOTE: &str =
    "A box stands for a character that this PDF's font cannot show. The SVG has it.";
const FOOTNOTE_HEIGHT: f64 = 14.0;
const MARKERS: Name = Name(b"Markers");

struct Painter {
    content: Content,
    fonts: Fonts,
}

pub(super) fn of(drawing: &Drawing) -> String {
    let mut painter = Painter {
        content: Content::new(),
        fonts: Fonts::default(),
    };
    // The origin is at the top left, and the pages lie below it.
    let flip = [POINTS_A_PIXEL, 0.0, 0.0, -POINTS_A_PIXEL, 0.0, 0.0];
    painter.content.transform(flip.map(|own| own as f32));
    painter.content.set_line_join(LineJoinStyle::RoundJoin);
    drawing.elements.iter().for_each(|own| painter.paint(own));
    let [width, mut height] = drawing.size;
    if painter.fonts.has_gaps {
        painter.text(
            [MARGIN, height + 4.0],
            FOOTNOTE,
            Font::SMALL.coloured(MUTED),
        );
        height += FOOTNOTE_HEIGHT;
    }

    let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
    // Four bytes above 127 mark the file as binary. With these it is still UTF-8, like the others.
    pdf.set_binary_marker(b"\xc3\xa9\xc3\xa9");
    let [catalog, info, tree, content] = [(); 4].map(|()| next.bump());
    pdf.catalog(catalog).pages(tree);
    (pdf.document_info(info).title(TextStr(&drawing.description)))
        .creator(TextStr(&format!("conc {VERSION}")));
    pdf.stream(content, &painter.content.finish());
    let fonts = painter.fonts.embed(&mut pdf, &mut next);

    let pages = Vec::from_iter((0..drawing.pages).map(|_| next.bump()));
    let stride = (height - OVERLAP) / pages.len() as f64;
    for (position, &id) in pages.iter().enumerate() {
        let top = position as f64 * stride;
        let corners = [0.0, -(top + stride + OVERLAP), width, -top];
        let [left, bottom, right, top] = corners.map(|own| (own * POINTS_A_PIXEL) as f32);
        let mut page = pdf.page(id);
        page.parent(tree).contents(content);
        page.media_box(Rect::new(left, bottom, right, top));
        let mut resources = page.resources();
        resources.fonts().pairs(fonts.iter().copied());
        let mut states = resources.ext_g_states();
        let mut state = states
            .insert(MARKERS)
            .start::<pdf_writer::writers::ExtGraphicsState>();
        state.non_stroking_alpha(MARKER_OPACITY);
        state.stroking_alpha(MARKER_OPACITY);
    }
    pdf.pages(tree).count(pages.len() as i32).kids(pages);
    String::from_utf8(pdf.finish()).expect("strings and fonts are written in hexadecimal")
}

fn rgb(colour: Colour) -> [f32; 3] {
    let part = |at: usize| u8::from_str_radix(&colour[at..at + 2], 16).expect("six digits");
    [1, 3, 5].map(|at| (f32::from(part(at)) / 0.255).round() / 1000.0)
}

/// To a tenth of a pixel, as in the SVG.
fn rounded(length: f64) -> f32 {
    ((10.0 * length).round_ties_even() / 10.0) as f32
}

impl Painter {
    fn paint(&mut self, element: &Element) {
        match element {
            Element::Line(path, stroke) => self.stroke(path, stroke),
            Element::Area(path, colour) => {
                self.fill_with(colour);
                self.trace(path).fill_nonzero();
            }
            Element::Hover(..) => {}
            Element::Text([x, y], text, font) => self.text([x.0, y.0], text, *font),
            // A line of no length with round ends takes a sixth of the room of a circle's four curves.
            Element::Dot([x, y], radius, _) => {
                let [x, y, width] = [x.0, y.0, 2.0 * radius.0].map(rounded);
                self.content.set_line_width(width);
                self.content.move_to(x, y).line_to(x, y).stroke();
            }
            Element::Polygon(path, _) => _ = self.trace(path).fill_nonzero(),
            Element::Upright([x, y]) => {
                let turn = [0.0, -1.0, 1.0, 0.0, rounded(x.0), rounded(y.0)];
                self.content.save_state().transform(turn);
            }
            Element::Markers(colour) => {
                self.content.save_state().set_parameters(MARKERS);
                self.content.set_line_cap(LineCapStyle::RoundCap);
                self.stroke_with(colour);
                self.fill_with(colour);
            }
            Element::Matrix([x, y], cell) => {
                let scale = [
                    *cell as f32,
                    0.0,
                    0.0,
                    *cell as f32,
                    rounded(x.0),
                    rounded(y.0),
                ];
                self.content.save_state().transform(scale);
            }
            Element::Named(_) => _ = self.content.save_state(),
            Element::EndOfGroup => _ = self.content.restore_state(),
        }
    }

    fn fill_with(&mut self, colour: Colour) {
        let [red, green, blue] = rgb(colour);
        self.content.set_fill_rgb(red, green, blue);
    }

    fn stroke_with(&mut self, colour: Colour) {
        let [red, green, blue] = rgb(colour);
        self.content.set_stroke_rgb(red, green, blue);
    }

    fn stroke(&mut self, path: &Path, stroke: &Stroke) {
        self.content
            .save_state()
            .set_line_width(stroke.width as f32);
        self.stroke_with(stroke.colour);
        match stroke.dashes {
            Some(pattern) => {
                let lengths = pattern.split(' ').filter_map(|own| own.parse().ok());
                self.content.set_dash_pattern(lengths, 0.0)
            }
            None => self.content.set_line_cap(LineCapStyle::ProjectingSquareCap),
        };
        self.trace(path).stroke().restore_state();
    }

    fn trace(&mut self, path: &Path) -> &mut Content {
        for step in &path.0 {
            match *step {
                Step::Move([x, y]) => self.content.move_to(rounded(x), rounded(y)),
                Step::Line([x, y]) => self.content.line_to(rounded(x), rounded(y)),
                Step::Rectangle(from, to) => {
                    let [x, y] = from.map(rounded);
                    let size = |axis: usize| rounded((rounded(to[axis]) - [x, y][axis]).into());
                    self.content.rect(x, y, size(0), size(1))
                }
            };
        }
        &mut self.content
    }

    /// `y` is the baseline.
    fn text(&mut self, [x, y]: Point, text: &str, font: Font) {
        let line = self.fonts.set(text, font.style);
        let x = x - font.anchor.share() * line.ems * font.size;
        self.fill_with(font.colour);
        (self.content.begin_text())
            .set_font(line.font, rounded(font.size))
            .set_text_matrix([1.0, 0.0, 0.0, -1.0, rounded(x), rounded(y)])
            .show(Str(&line.codes))
            .end_text();
    }
}
