//! A group of files, and what both the grouping and its doubts need to form one.

use std::hash::Hash;
use std::path::Path;

use rustc_hash::FxHashMap;

/// One gene's files, as positions in the list that was grouped.
#[derive(Debug)]
pub(crate) struct Group {
    pub name: String,
    pub files: Vec<usize>,
}

/// The items that share each key, in the order first met.
pub(super) fn partition<K: Hash + Eq>(
    items: impl IntoIterator<Item = usize>,
    key: impl Fn(usize) -> K,
) -> Vec<Vec<usize>> {
    let mut parts: Vec<Vec<usize>> = Vec::new();
    let mut part_of = FxHashMap::default();
    for item in items {
        let part = *part_of.entry(key(item)).or_insert(parts.len());
        if part == parts.len() {
            parts.push(Vec::new());
        }
        parts[part].push(item);
    }
    parts
}

pub(super) fn folder_name(folder: &Path) -> String {
    folder
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}
