//! Whether the input of a command that reads trees is alignments instead.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::document::{Document, Text};
use super::error::Cause;
use super::{file_names, nexus};
use crate::input::decode::Decoded;
use crate::input::files::{FoundFile, find_files, real_path};
use crate::input::naming::FileName;
use crate::input::sniff::{Syntax, sniff};
use crate::input::stream::Stream;

enum Content {
    Trees,
    Alignment,
    Other,
}

/// Whether some file is an alignment, sound or not, and none has trees. Programs leave their trees
/// beside the alignments, and then the trees are meant. Files under `ignored` do not count.
pub(crate) fn are_alignments(paths: &[PathBuf], ignored: &[&Path]) -> bool {
    let is_named_for_trees = |path: &PathBuf| FileName::of(path).role.is_some() && !path.is_dir();
    if paths.iter().any(is_named_for_trees) {
        return false;
    }
    let ignored = Vec::from_iter(ignored.iter().map(|path| real_path(path)));
    let counts = |file: &&FoundFile| {
        let real = real_path(&file.path);
        !ignored.iter().any(|own| real.starts_with(own))
    };
    let mut has_alignment = false;
    for file in find_files(paths).files.iter().filter(counts) {
        match content(file) {
            Content::Trees => return false,
            Content::Alignment => has_alignment = true,
            Content::Other => {}
        }
    }
    has_alignment
}

fn content(file: &FoundFile) -> Content {
    // A pipe can be read only once.
    if !file.is_regular || FileName::of(&file.path).role.is_some() {
        return Content::Trees;
    }
    let open = || File::open(&file.path).ok();
    let syntax = open()
        .and_then(|own| sniff(&mut Stream::open(Decoded::new(own).ok()?, &mut Vec::new())).ok());
    match syntax {
        Some(syntax) if syntax != Syntax::Nexus && !syntax.may_be_prose() => return Content::Trees,
        None if file_names::promises_alignment(&file.path) => return Content::Alignment,
        _ => {}
    }
    let Some(Ok(text)) = open().map(|mut own| Text::decode(&file.path, &mut own)) else {
        return syntax.map_or(Content::Other, |_| Content::Trees);
    };
    if syntax == Some(Syntax::Nexus) && nexus::has_trees(&text.bytes) {
        return Content::Trees;
    }
    match Document::parse(text).map_err(|failure| *failure.0.cause) {
        Err(Cause::NoMatrix) => Content::Other,
        Err(Cause::NotAlignment(_)) => syntax.map_or(Content::Other, |_| Content::Trees),
        _ => Content::Alignment,
    }
}
