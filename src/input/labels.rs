//! From the labels in a tree to taxa, through a translate table or a taxa block.

use rustc_hash::FxHashMap;

use super::catalog::Catalog;
use super::decode::text;
use super::detail::is_reticulation;
use super::error::{Cause, Parsed, fault};
use super::limits;
use super::names::Index;
use super::stream::Stream;
use crate::tree::TaxonId;

/// Many words in one buffer.
#[derive(Clone, Default, PartialEq, Eq)]
struct Words {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Words {
    fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        let ends = self.ends.iter();
        ends.map(move |&end| &self.bytes[std::mem::replace(&mut start, end)..end])
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    fn read_one(&mut self, stream: &mut Stream, expected: &'static str) -> Parsed<()> {
        stream.skip_filler()?;
        let mut unquoted = Vec::new();
        let word = stream.word(&mut unquoted)?;
        if word.is_empty() {
            return stream.unexpected(expected);
        }
        self.bytes.extend(word);
        self.ends.push(self.bytes.len());
        if self.ends.len() > 2 * limits::TAXA {
            return fault(stream.offset(), Cause::TooManyTaxa);
        }
        Ok(())
    }
}

/// What a file says about its labels before its trees.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Declaration {
    taxa: Words,
    /// Keys and names in turn.
    translation: Words,
    /// Whether there is a matrix whose rows have names, and not numbers.
    pub has_named_rows: bool,
}

impl Declaration {
    /// Reads what follows the word `taxlabels`.
    pub fn read_taxa(&mut self, stream: &mut Stream) -> Parsed<()> {
        self.taxa.clear();
        while stream.skip_filler()? != Some(b';') {
            self.taxa.read_one(stream, "a taxon name or ';'")?;
            stream.eat(b',');
        }
        stream.advance(1);
        Ok(())
    }

    /// Reads what follows the word `translate`.
    pub fn read_translation(&mut self, stream: &mut Stream) -> Parsed<()> {
        self.translation.clear();
        while stream.skip_filler()? != Some(b';') {
            self.translation.read_one(stream, "a taxon's number")?;
            self.translation.read_one(stream, "a taxon name")?;
            if stream.skip_filler()? != Some(b';') && !stream.eat(b',') {
                return stream.unexpected("',' or ';' in the translate table");
            }
        }
        stream.advance(1);
        Ok(())
    }

    /// Each key with its name.
    pub fn translation(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut words = self.translation.iter();
        std::iter::from_fn(move || words.next().zip(words.next()))
    }

    pub fn forget_translation(&mut self) {
        self.translation.clear();
    }

    pub fn clear(&mut self) {
        self.taxa.clear();
        self.translation.clear();
        self.has_named_rows = false;
    }
}

/// The meaning of labels under one declaration.
#[derive(Default)]
pub(super) struct Labels {
    declaration: Declaration,
    taxa: FxHashMap<Box<[u8]>, TaxonId>,
    /// The same for labels of a few bytes, packed into integers, which compare faster.
    short: FxHashMap<u32, TaxonId>,
    /// The declared names, for labels that spell them loosely.
    declared: Index,
}

impl Labels {
    pub fn new(declaration: &Declaration, catalog: &mut Catalog) -> Result<Self, Cause> {
        let mut labels = Self {
            declaration: declaration.clone(),
            ..Self::default()
        };
        let keys = declaration.translation.iter().step_by(2);
        let translated = || declaration.translation.iter().skip(1).step_by(2);
        // Sorted, so that the numbers are often the final ones and no tree needs renumbering.
        let mut names: Vec<&[u8]> = translated().chain(declaration.taxa.iter()).collect();
        names.sort_unstable();
        for name in &names {
            catalog.add_name(&text(name))?;
        }
        for (key, name) in keys.zip(translated()) {
            let taxon = catalog.add_name(&text(name))?;
            if labels.taxa.insert(key.into(), taxon).is_some() {
                return Err(Cause::RepeatedKey(text(key).into_owned()));
            }
        }
        let has_table = !labels.taxa.is_empty();
        for name in names {
            let taxon = catalog.add_name(&text(name))?;
            labels.taxa.entry(name.into()).or_insert(taxon);
            labels.declared.add(&text(name), taxon.index());
        }
        if !has_table {
            for (index, name) in declaration.taxa.iter().enumerate() {
                let (number, taxon) = ((index + 1).to_string(), labels.taxa[name]);
                labels.taxa.entry(number.as_bytes().into()).or_insert(taxon);
            }
        }
        Ok(labels)
    }

    pub fn follows(&self, declaration: &Declaration) -> bool {
        self.declaration == *declaration
    }

    /// The taxon of a label that was declared, or has been met before.
    pub fn known(&self, label: &[u8]) -> Option<TaxonId> {
        self.taxa.get(label).copied()
    }

    pub fn has_declaration(&self) -> bool {
        !(self.declaration.taxa.ends.is_empty() && self.declaration.translation.ends.is_empty())
    }

    pub fn is_declared(&self, label: &[u8], catalog: &Catalog) -> bool {
        let known = self.known(label).map(|taxon| catalog.name(taxon));
        self.declared.find(known.unwrap_or(&text(label))).is_some()
    }

    #[inline]
    pub fn taxon(&mut self, label: &[u8], catalog: &mut Catalog) -> Result<TaxonId, Cause> {
        // The leading 1 marks the length.
        let pack = || {
            label
                .iter()
                .fold(1, |key, &byte| key << 8 | u32::from(byte))
        };
        let key = (label.len() < size_of::<u32>()).then(pack);
        if let Some(&taxon) = key.and_then(|key| self.short.get(&key)) {
            return Ok(taxon);
        }
        let taxon = match self.taxa.get(label) {
            Some(&taxon) => taxon,
            None => self.add(label, catalog)?,
        };
        if let Some(key) = key {
            self.short.insert(key, taxon);
        }
        Ok(taxon)
    }

    #[cold]
    fn add(&mut self, label: &[u8], catalog: &mut Catalog) -> Result<TaxonId, Cause> {
        let name = text(label);
        let has_table = !self.declaration.translation.ends.is_empty();
        let is_numeric = label.first().is_some_and(u8::is_ascii_digit);
        let taxon = match self.declared.find(&name) {
            Some(index) => TaxonId::new(index),
            _ if label.starts_with(b"#") && is_reticulation(label) => {
                return Err(Cause::Reticulation(name.into_owned()));
            }
            _ if has_table && is_numeric => return Err(Cause::NotTranslated(name.into_owned())),
            _ if is_numeric && !self.declaration.taxa.ends.is_empty() => {
                return Err(Cause::NotDeclared(name.into_owned()));
            }
            _ if label == b"1" && self.declaration.has_named_rows => {
                return Err(Cause::NumberedByMatrix);
            }
            _ => catalog.add_name(&name)?,
        };
        self.taxa.insert(label.into(), taxon);
        Ok(taxon)
    }
}
