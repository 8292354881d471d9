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
    /// The page as the file `file`, and then each of its figures.
    pub fn files(self, file: &'static str) -> Vec<MadeFile> {
        const XML: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
        let mut files = vec![(file, self.to_string())];
        let figures = self.sections.into_iter().flat_map(|own| own.figures);
        files.extend(figures.map(|own| (own.file, format!("{XML}{}", own.drawing.markup))));
        files
    }

    /// The same, and each figure as a PDF too.
    pub fn files_with_pdfs(self, file: &'static str) -> Vec<MadeFile> {
        let figures = self.sections.par_iter().flat_map(|own| &own.figures);
        let pdfs =
            Vec::from_par_iter(figures.map(|own| (pdf_file(own.file), pdf::of(&own.drawing))));
        self.files(file).into_iter().chain(pdfs).collect()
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
