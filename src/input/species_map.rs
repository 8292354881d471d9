//! Which species each allele belongs to, in the forms of PhyloNet and ASTRAL or in two columns.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cells::pieces;
use super::error::{Cause, InputError, InputErrors};
use super::lists::read_text_lines;
use super::names::{individual, unquote};
use crate::tree::{Taxa, TaxonId};

/// Of several in one header, the earliest here names the species.
const SPECIES_HEADERS: [&str; 3] = ["species", "population", "pop"];

/// A map as it was written, which has not yet met the names in the data.
#[derive(Clone, Debug)]
pub(crate) struct SpeciesMap {
    path: PathBuf,
    entries: Vec<Entry>,
    /// Set for two columns with no header, which may come in either order.
    may_be_reversed: bool,
}

#[derive(Clone, Debug)]
struct Entry {
    line: u64,
    allele: String,
    species: String,
}

/// What a map says of the names in the data.
pub(crate) struct Matches {
    /// By allele; `None` for one that the map lacks.
    pub species: Vec<Option<String>>,
    /// The alleles that only the map has.
    pub unused: Vec<String>,
}

/// The species, and the species of each allele.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub species: Taxa,
    pub species_of: Vec<TaxonId>,
}

impl Assignment {
    /// Each name is a species of its own.
    pub fn identity(alleles: &Taxa) -> Self {
        Self {
            species: alleles.clone(),
            species_of: (0..alleles.len()).map(TaxonId::new).collect(),
        }
    }
}

type Lines = [(u64, String)];

/// Gathers entries and faults, so that every fault is reported at once.
struct Parser<'a> {
    path: &'a Path,
    entries: Vec<Entry>,
    errors: Vec<InputError>,
}

impl SpeciesMap {
    pub fn read(path: &Path) -> Result<Self, InputErrors> {
        let mut lines = read_text_lines(path)?;
        keep_angle_brackets(&mut lines);
        lines.retain(|(_, line)| !line.starts_with('#') && line.contains(|c| !is_filler(c)));
        // A spreadsheet's note of its separator.
        lines.retain(|(number, line)| !(*number == 1 && line.starts_with("sep=")));
        let mut parser = Parser {
            path,
            entries: Vec::new(),
            errors: Vec::new(),
        };
        let is_list = |line: &str| match &pieces(line, &[':'])[..] {
            [species, _, ..] => !species.contains('\t'),
            _ => false,
        };
        let mut may_be_reversed = false;
        if lines.first().is_some_and(|(_, line)| is_list(line)) {
            parser.lists(&lines);
        } else if lines.first().is_some_and(|(_, line)| is_counted(line)) {
            parser.counted_lists(&lines);
        } else {
            may_be_reversed = !parser.columns(&lines);
        }
        InputErrors::check(parser.errors)?;
        if parser.entries.is_empty() {
            return Err(InputError::in_file(path, Cause::EmptyList).into());
        }
        Ok(Self {
            path: path.to_owned(),
            entries: parser.entries,
            may_be_reversed,
        })
    }

    /// Gives each of the `alleles` its species. The `pruned` names need none. `source` says which
    /// file has an allele.
    pub fn assign(
        self,
        alleles: &Taxa,
        pruned: &Taxa,
        source: impl Fn(TaxonId) -> PathBuf,
    ) -> Result<Assignment, InputErrors> {
        let path = self.path.clone();
        let all = Taxa::new(alleles.names().iter().chain(pruned.names()).cloned());
        let mut matches = self.matches(&all)?;
        let (mut names, mut errors) = (Vec::new(), Vec::new());
        for (allele, name) in alleles.names().iter().enumerate() {
            match all
                .find(name)
                .and_then(|own| matches.species[own.index()].take())
            {
                Some(species) => names.push(species),
                None => {
                    let cause = Cause::UnmappedAllele(name.clone(), source(TaxonId::new(allele)));
                    errors.push(InputError::in_file(&path, cause));
                }
            }
        }
        if !errors.is_empty() && !matches.unused.is_empty() {
            errors.push(InputError::in_file(
                &path,
                Cause::UnusedAlleles(matches.unused),
            ));
        }
        InputErrors::check(errors)?;
        let species = Taxa::new(names.iter().cloned());
        Ok(Assignment {
            species_of: names.iter().filter_map(|name| species.find(name)).collect(),
            species,
        })
    }

    /// The map need not list all the `alleles`, and may list others, but must have to do with them.
    pub fn matches(mut self, alleles: &Taxa) -> Result<Matches, InputErrors> {
        self.follow_tags(alleles);
        // How many of a column's names the data have, and whether it has none twice.
        let column = |name: fn(&Entry) -> &String| {
            let names = Taxa::new(self.entries.iter().map(name).cloned());
            let known = names
                .names()
                .iter()
                .filter_map(|own| alleles.find_loosely(own));
            (known.count(), names.len() == self.entries.len())
        };
        let (first, is_first_distinct) = column(|entry| &entry.allele);
        let (second, is_second_distinct) = column(|entry| &entry.species);
        if first + second == 0 {
            let cause = Cause::UnrelatedMap(self.entries[0].allele.clone());
            return Err(InputError::in_file(&self.path, cause).into());
        }
        if self.may_be_reversed && second > first && is_second_distinct >= is_first_distinct {
            for entry in &mut self.entries {
                std::mem::swap(&mut entry.allele, &mut entry.species);
            }
        }

        // As in trees, an underscore stands for a space. The first spelling is kept.
        let mut spellings: FxHashMap<String, String> = FxHashMap::default();
        for Entry { species, .. } in &mut self.entries {
            let first = spellings.entry(species.replace('_', " "));
            *species = first.or_insert_with(|| species.clone()).clone();
        }

        let (mut errors, mut unused) = (Vec::new(), Vec::new());
        let mut entry_of: Vec<Option<&Entry>> = vec![None; alleles.len()];
        for entry in &self.entries {
            let Some(allele) = alleles.find_loosely(&entry.allele) else {
                unused.push(entry.allele.clone());
                continue;
            };
            if let Some(earlier) = entry_of[allele.index()].replace(entry) {
                let cause = Cause::AlleleMappedTwice(entry.allele.clone(), earlier.line);
                errors.push(InputError::on_line(&self.path, entry.line, cause));
            }
        }
        InputErrors::check(errors)?;
        let species = |entry: Option<&Entry>| Some(entry?.species.clone());
        Ok(Matches {
            species: entry_of.into_iter().map(species).collect(),
            unused,
        })
    }

    /// BPP names a sequence `name^individual`, and its map lists the individuals.
    fn follow_tags(&mut self, alleles: &Taxa) {
        let mut tagged: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
        for name in alleles.names() {
            if let Some(tag) = individual(name) {
                tagged.entry(tag).or_default().push(name);
            }
        }
        for entry in std::mem::take(&mut self.entries) {
            let is_known = |name: &&str| alleles.find_loosely(name).is_some();
            let own = Some(&entry.allele[..]).filter(is_known);
            let names = match own.or(individual(&entry.allele).filter(is_known)) {
                Some(name) => vec![name],
                None => (tagged.get(&entry.allele[..]).cloned()).unwrap_or(vec![&entry.allele]),
            };
            self.entries.extend(names.into_iter().map(|name| Entry {
                line: entry.line,
                allele: name.to_owned(),
                species: entry.species.clone(),
            }));
        }
    }
}

impl Parser<'_> {
    fn fail(&mut self, line: u64, cause: Cause) {
        (self.errors).push(InputError::on_line(self.path, line, cause));
    }

    fn unexpected(&mut self, line: u64, expected: &'static str, found: &str) {
        let found = found.to_owned();
        self.fail(line, Cause::Unexpected { expected, found });
    }

    fn add(&mut self, line: u64, allele: &str, species: &str) {
        let (allele, species) = (unquote(allele), unquote(species));
        if species.trim().is_empty() {
            self.fail(line, Cause::BlankSpecies(allele));
        } else if allele.trim().is_empty() {
            self.fail(line, Cause::BlankAllele(species));
        } else {
            self.entries.push(Entry {
                line,
                allele,
                species,
            });
        }
    }

    /// Reads `A:a1,a2`, ended by a semicolon or by the line. A list that ends its line with a
    /// comma or colon may go on in the next.
    fn lists(&mut self, lines: &Lines) {
        let mut unfinished: Option<(u64, &str)> = None;
        for (line, text) in lines {
            let lists = pieces(text, &[';']);
            for (index, piece) in lists.iter().enumerate() {
                let (species, list) = match (&pieces(piece, &[':'])[..], unfinished.take()) {
                    (&[species, list], earlier) => {
                        earlier.inspect(|&(line, species)| self.add(line, "", species));
                        (species, list)
                    }
                    (&[list], Some((_, species))) => (species, list),
                    ([""], None) => continue,
                    _ => {
                        self.unexpected(*line, "a species, a colon and its alleles", piece);
                        continue;
                    }
                };
                let mut alleles = pieces(list, &[',']);
                if index + 1 == lists.len() && alleles.last() == Some(&"") {
                    alleles.pop();
                    unfinished = Some((*line, species));
                }
                for allele in alleles {
                    self.add(*line, allele, species);
                }
            }
        }
        unfinished.inspect(|&(line, species)| self.add(line, "", species));
    }

    /// Reads `A 2 a1 a2`.
    fn counted_lists(&mut self, lines: &Lines) {
        for (line, text) in lines {
            match &words(text)[..] {
                [species, count, alleles @ ..] if count.parse() == Ok(alleles.len()) => {
                    if alleles.is_empty() {
                        self.add(*line, "", species);
                    }
                    for allele in alleles {
                        self.add(*line, allele, species);
                    }
                }
                _ => self.unexpected(*line, "a species, a number and that many alleles", text),
            }
        }
    }

    /// Reads `a1 A`, and says whether there was a header.
    fn columns(&mut self, lines: &Lines) -> bool {
        let header = lines.first().map(|(_, line)| row(line)).unwrap_or_default();
        let titles: Vec<String> = header
            .iter()
            .map(|cell| unquote(cell).to_lowercase())
            .collect();
        let column_of = |title: &&str| titles.iter().position(|own| own == title);
        let titled = SPECIES_HEADERS.iter().find_map(column_of);
        let species_column = titled.unwrap_or(1);
        let allele_column = usize::from(species_column == 0);
        for (line, text) in &lines[usize::from(titled.is_some())..] {
            let row = row(text);
            if row.len() > titled.map_or(2, |_| header.len().max(2)) {
                self.unexpected(*line, "an allele and its species", text);
            } else {
                let cell = |column: usize| row.get(column).copied().unwrap_or("");
                self.add(*line, cell(allele_column), cell(species_column));
            }
        }
        titled.is_some()
    }
}

fn is_filler(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"')
}

/// PhyloNet's map stands between `<` and `>`, alone or after `-a` in a command of a NEXUS file.
fn keep_angle_brackets(lines: &mut Vec<(u64, String)>) {
    let is_nexus = lines[0].1.eq_ignore_ascii_case("#nexus");
    let opening = |(index, (_, line)): (usize, &(u64, String))| {
        let (before, after) = line.split_once('<')?;
        let is_map = before.is_empty() || before.trim_end().ends_with("-a");
        is_map.then(|| (index, after.to_owned()))
    };
    let candidates = lines.iter().enumerate();
    let mut candidates = candidates.filter(|(_, (_, line))| !line.starts_with('#'));
    let found = match is_nexus {
        true => candidates.find_map(opening),
        false => candidates.next().and_then(opening),
    };
    let Some((first, rest)) = found else {
        return;
    };
    lines.drain(..first);
    lines[0].1 = rest;
    if let Some(last) = (lines.iter()).position(|(_, line)| line.contains('>')) {
        lines.truncate(last + 1);
        let line = &mut lines[last].1;
        line.truncate(line.rfind('>').unwrap_or(line.len()));
    }
}

fn is_counted(line: &str) -> bool {
    matches!(&words(line)[..], [_, count, _, ..] if count.parse::<usize>().is_ok())
        && (!line.contains('\t') || row(line).len() > 2)
}

/// The cells of a table's row, less empty ones at its end.
fn row(line: &str) -> Vec<&str> {
    let by = |separator| Some(pieces(line, &[separator])).filter(|row| row.len() > 1);
    let mut row = (by('\t').or_else(|| by(',')).or_else(|| by(';'))).unwrap_or_else(|| words(line));
    while row.last() == Some(&"") {
        row.pop();
    }
    row
}

fn words(line: &str) -> Vec<&str> {
    let mut words = pieces(line, &[' ', '\t', '\u{a0}']);
    words.retain(|word| !word.is_empty());
    words
}
