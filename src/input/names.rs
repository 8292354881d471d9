//! How names are matched and unquoted.

use rustc_hash::FxHashMap;

/// NEXUS matches names in any letter case, and underscores with spaces.
pub(super) fn loosen(name: &str) -> String {
    name.replace(' ', "_").to_ascii_lowercase()
}

/// A name in quotes means what it would in a tree: a doubled quote stands for one.
pub(super) fn unquote(name: &str) -> String {
    let inside = |quote: &str| {
        let inside = name.strip_prefix(quote)?.strip_suffix(quote)?;
        Some(inside.replace(&quote.repeat(2), quote))
    };
    (inside("'").or_else(|| inside("\""))).unwrap_or_else(|| name.to_owned())
}

/// The name of a further tip that one tree writes as `name`. No file can have it, since a name ends
/// with its line.
pub(super) fn repeated(name: &str, number: usize) -> String {
    format!("{name}\n{number}")
}

/// The name as the tree has it, and the tip's number if it is [`repeated`].
pub(crate) fn as_written(name: &str) -> (&str, Option<&str>) {
    (name.split_once('\n')).map_or((name, None), |(name, number)| (name, Some(number)))
}

/// The last part of BPP's `name^individual`.
pub(super) fn individual(name: &str) -> Option<&str> {
    Some(name.rsplit_once('^')?.1).filter(|tag| !tag.is_empty())
}

/// Finds a name's position by its exact spelling, or by a looser one that fits no other name.
#[derive(Default)]
pub(super) struct Index {
    exact: FxHashMap<String, usize>,
    loose: FxHashMap<String, Option<usize>>,
}

impl Index {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut index = Self::default();
        (names.enumerate()).for_each(|(position, name)| index.add(name, position));
        index
    }

    pub fn add(&mut self, name: &str, position: usize) {
        self.exact.insert(name.to_owned(), position);
        let only = self.loose.entry(loosen(name)).or_insert(Some(position));
        *only = only.filter(|&other| other == position);
    }

    pub fn find_exact(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        (self.find_exact(name)).or_else(|| *self.loose.get(&loosen(name))?)
    }
}
