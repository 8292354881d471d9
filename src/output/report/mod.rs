//! Reports: a toolkit for offline pages and their figures, and the page of each command.

mod axes;
mod labels;
mod markup;
mod page;
mod palette;
pub(crate) mod run;
pub(super) mod sensitivity;
pub(super) mod species;
mod svg;
mod table;
mod traces;
mod tree_drawing;
