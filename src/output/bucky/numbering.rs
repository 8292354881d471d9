//! The old files' names for taxa, splits, trees and topologies.

use std::borrow::Cow;
use std::io::{self, Write};

use rustc_hash::FxHashSet;

use crate::input::Translation;
use crate::output::newick::{Quoting, Writer};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::{Canonicaliser, Taxa, TaxonId, TaxonSet, TopologyRef};

/// The number that stands for each taxon.
pub(crate) struct Numbering {
    /// By taxon.
    numbers: Vec<usize>,
    /// In the order of the translate table.
    listed: Vec<TaxonId>,
    /// In the order of their numbers.
    ranked: Vec<TaxonId>,
    /// By taxon: its position in `ranked`.
    ranks: Vec<usize>,
}

/// The taxa that the table names, each with its key, and then the others.
fn in_order<'a>(taxa: &Taxa, table: &'a [Translation]) -> Vec<(TaxonId, &'a str)> {
    let all = (0..taxa.len()).map(TaxonId::new);
    let find = |name: &str| {
        let is_alike = |&taxon: &_| taxa.name(taxon).replace(' ', "_") == name.replace(' ', "_");
        taxa.find(name).or_else(|| all.clone().find(is_alike))
    };
    let named = (table.iter()).filter_map(|row| Some((find(&row.name)?, row.key.as_str())));
    let mut seen = FxHashSet::default();
    let rows = named.chain(all.clone().map(|taxon| (taxon, "")));
    rows.filter(|&(taxon, _)| seen.insert(taxon)).collect()
}

impl Numbering {
    /// Numbers the taxa from 1 in the order of the table, as BUCKy does.
    pub fn by_position(taxa: &Taxa, table: &[Translation]) -> Self {
        let listed = in_order(taxa, table).into_iter().map(|row| row.0);
        Self::new(listed.zip(1..).collect())
    }

    /// Keeps the table's own numbers, as mbsum does, if it has a distinct one for each taxon.
    pub fn by_key(taxa: &Taxa, table: &[Translation]) -> Self {
        let mut seen = FxHashSet::default();
        let rows = in_order(taxa, table).into_iter().map(|(taxon, key)| {
            let number = key.parse().ok().filter(|&number| seen.insert(number));
            Some((taxon, number?))
        });
        let rows: Option<Vec<_>> = rows.collect();
        rows.map_or_else(|| Self::by_position(taxa, table), Self::new)
    }

    fn new(rows: Vec<(TaxonId, usize)>) -> Self {
        let (mut numbers, mut ranks) = (vec![0; rows.len()], vec![0; rows.len()]);
        for &(taxon, number) in &rows {
            numbers[taxon.index()] = number;
        }
        let listed: Vec<TaxonId> = rows.into_iter().map(|row| row.0).collect();
        let mut ranked = listed.clone();
        ranked.sort_by_key(|taxon| numbers[taxon.index()]);
        for (rank, taxon) in ranked.iter().enumerate() {
            ranks[taxon.index()] = rank;
        }
        Self {
            numbers,
            listed,
            ranked,
            ranks,
        }
    }

    /// Each taxon's number and name, in the order of the translate table.
    pub(super) fn rows<'a>(&self, taxa: &'a Taxa) -> impl Iterator<Item = (usize, Cow<'a, str>)> {
        let listed = self.listed.iter();
        let quoted = |taxon| Quoting::Bucky.apply(taxa.name(taxon));
        listed.map(move |&taxon| (self.numbers[taxon.index()], quoted(taxon)))
    }

    pub(super) fn write_table(
        &self,
        taxa: &Taxa,
        width: usize,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut lead = "translate";
        for (number, name) in self.rows(taxa) {
            write!(out, "{lead}\n {number:>width$} {name}")?;
            lead = ",";
        }
        writeln!(out, ";")
    }

    /// The sorted numbers of some taxa.
    pub(super) fn of(&self, taxa: &TaxonSet) -> Vec<usize> {
        let mut numbers: Vec<_> = taxa.iter().map(|t| self.numbers[t.index()]).collect();
        numbers.sort_unstable();
        numbers
    }

    pub(super) fn complement(&self, side: &TaxonSet) -> TaxonSet {
        let all = self.listed.iter().copied();
        all.filter(|&taxon| !side.contains(taxon)).collect()
    }

    /// `{1,2|3,4}`, with the side of the first taxon first.
    pub(super) fn split(&self, side: &TaxonSet) -> String {
        let mut sides = [self.of(side), self.of(&self.complement(side))];
        sides.sort();
        format!("{{{}|{}}}", joined(&sides[0]), joined(&sides[1]))
    }

    /// `((1,2),3,4);`: the last taxon is at the root, and clades are sorted by their first taxa.
    pub(super) fn newick(&self, tree: TopologyRef) -> String {
        self.annotated(tree, "", |_| String::new())
    }

    /// Puts `tip` after each taxon, and a note after each clade. `note` is called from left to
    /// right, with the side of the clade's split that lacks the alphabetically first taxon.
    pub(super) fn annotated(
        &self,
        tree: TopologyRef,
        tip: &str,
        mut note: impl FnMut(&TaxonSet) -> String,
    ) -> String {
        // The canonical form starts at taxon 0, so the last taxon takes that place.
        let count = self.ranked.len();
        let rotate = |taxon: TaxonId| Some(TaxonId::new((self.ranks[taxon.index()] + 1) % count));
        let original = |place: TaxonId| self.ranked[(place.index() + count - 1) % count];
        let mut scratch = Canonicaliser::default();
        let rotated = scratch.relabelled(tree.code(), rotate);
        let note = |clade: &TaxonSet| {
            let side: TaxonSet = clade.iter().map(original).collect();
            match side.contains(TaxonId::new(0)) {
                true => note(&self.complement(&side)),
                false => note(&side),
            }
        };
        let notes = Vec::from_iter(rotated.splits().iter().map(note));
        let number = |place| self.numbers[original(TaxonId::new(place)).index()];
        let label = |place| format!("{}{tip}", number(place));
        // Without the last join, whose children the last taxon follows.
        let mut code = rotated.code()[..rotated.code().len() - 1].to_vec();
        code.rotate_left(1);
        let mut writer = Writer::new((0..count).map(label).collect());
        writer.write(&code, &notes).to_owned()
    }
}

pub(super) fn joined(numbers: &[usize]) -> String {
    let numbers: Vec<String> = numbers.iter().map(usize::to_string).collect();
    numbers.join(",")
}

/// The table's topologies, indexed from 0 by falling support in the genes' own samples.
pub(crate) struct Topologies {
    /// By topology.
    indices: Vec<usize>,
    /// By index, padded to one width.
    pub(super) newicks: Vec<String>,
}

impl Topologies {
    pub fn new(table: &GeneTable, numbering: &Numbering) -> Self {
        let row = |id| {
            (
                0.0,
                numbering.newick(table.topology(TopologyId(id as u32))),
                id,
            )
        };
        let mut rows: Vec<(f64, String, usize)> = (0..table.topology_count()).map(row).collect();
        for (id, share) in table.genes().iter().flat_map(|gene| &gene.shares) {
            rows[id.index()].0 += share;
        }
        rows.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        let mut indices = vec![0; rows.len()];
        for (index, row) in rows.iter().enumerate() {
            indices[row.2] = index;
        }
        let width = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
        let pad = |row: (f64, String, usize)| " ".repeat(width - row.1.len()) + &row.1;
        let newicks = rows.into_iter().map(pad).collect();
        Self { indices, newicks }
    }

    pub(super) fn index(&self, id: TopologyId) -> usize {
        self.indices[id.index()]
    }
}
