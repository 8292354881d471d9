//! One offline page, made of sections.

use askama::Template;
use rayon::prelude::*;

use super::pdf;
use super::svg::Drawing;
use crate::output::files::MadeFile;

/// A drawing that is in the page, and also in a file of its own.
pub(super) struct Figure {
    pub file: &'static str,
    pub drawing: Drawing,
}

impl Figure {
    pub fn new(file: &'static str, drawing: Drawing) -> Self {
        Self { file, drawing }
    }
}

pub(super) struct Section {
    anchor: &'static str,
    title: &'static str,
    body: String,
    figures: Vec<Figure>,
}

impl Section {
    pub fn new(anchor: &'static str, title: &'static str, body: &impl Template) -> Self {
        Self {
            anchor,
            title,
            body: body.to_string(),
            figures: Vec::new(),
        }
    }

    /// Adds the files of the figures that the body shows.
    pub fn with(mut self, figures: impl IntoIterator<Item = Figure>) -> Self {
        self.figures.extend(figures);
        self
    }

    pub fn bytes(&self) -> usize {
        self.body.len()
    }

    pub fn append(&mut self, markup: &str) {
        self.body += markup;
    }
}

#[derive(Template)]
#[template(path = "page.html")]
pub(super) struct Page {
    pub title: &'static str,
    pub subtitle: String,
    pub sections: Vec<Section>,
}

impl Page {
    /// The page as the file `file`, and then each of its figures as SVG and as PDF.
    pub fn files(self, file: &'static str) -> Vec<MadeFile> {
        const XML: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
        let both = |Figure { file, drawing }: &Figure| {
            let svg = format!("{XML}{}", drawing.markup);
            [(*file, svg), (pdf_file(file), pdf::of(drawing))]
        };
        let mut files = vec![(file, self.to_string())];
        let figures = self.sections.par_iter().flat_map(|own| &own.figures);
        files.par_extend(figures.flat_map_iter(both));
        files
    }
}

/// The files of a page, with the PDF of each figure among them.
pub(in crate::output) fn with_pdfs(files: &[&'static str]) -> Vec<&'static str> {
    let figures = files.iter().filter(|file| file.ends_with(".svg"));
    let pdfs = figures.map(|file| pdf_file(file));
    files.iter().copied().chain(pdfs).collect()
}

/// A run has few such names, and needs them until it ends.
fn pdf_file(svg_file: &str) -> &'static str {
    svg_file.replace(".svg", ".pdf").leak()
}
