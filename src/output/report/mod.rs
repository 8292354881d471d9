//! Reports: a toolkit for offline pages and their figures, and the page of each command.
//!
//! The markup and the prose are askama templates, in `templates/`.

mod axes;
mod filters;
mod labels;
mod page;
mod palette;
mod pdf;
mod pdf_fonts;
pub(super) mod run;
pub(super) mod sensitivity;
pub(super) mod species;
mod svg;
mod traces;
mod tree_drawing;

pub(super) use page::with_pdfs;
