//! Topologies as Newick.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::text::is_control;
use crate::tree::{Node, RootedTree, Taxa, Token, TopologyRef};

/// Who will read a name, which decides whether it needs quotes. An underscore never does: the
/// standards make a bare one a space, but most programs keep it.
#[derive(Clone, Copy)]
pub(super) enum Quoting {
    /// Any Newick reader. ape, ete3 and PhyloNetworks take quotes for part of the name, so only
    /// what some reader takes for syntax gets them.
    Newick,
    /// Any NEXUS reader, to which a hyphen is punctuation and a bare number is a taxon's position.
    Nexus,
    /// Readers of count tables, and of lists of names in a table's cell.
    Minimal,
    /// Scripts that read BUCKy's files, which take a name as it stands.
    Bucky,
}

impl Quoting {
    pub fn apply(self, name: &str) -> Cow<'_, str> {
        if self.allows_bare(name) {
            name.into()
        } else {
            format!("'{}'", name.replace('\'', "''")).into()
        }
    }

    pub fn allows_bare(self, name: &str) -> bool {
        let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
        let only = |others: &str| {
            name.starts_with(is_in_word)
                && name.chars().all(|c| is_in_word(c) || others.contains(c))
        };
        let is_syntax = |c: char| c.is_whitespace() || c.is_control() || "()[],;:='\"".contains(c);
        match self {
            Self::Newick => {
                !name.contains(|c| is_syntax(c) || is_control(c) || "{}\\".contains(c))
                    // Extended Newick's marks of a reticulation.
                    && !["#H", "#R", "#LGT"].iter().any(|mark| name.contains(mark))
            }
            Self::Nexus => {
                only(".") && (name.starts_with(char::is_alphabetic) || name.contains('_'))
            }
            Self::Minimal => only(".-|/+@#"),
            Self::Bucky => !name.contains(is_syntax),
        }
    }
}

/// The names with an underscore for each space, which means the same in Newick and NEXUS, for
/// readers that cannot take a space. A name stays as it is if it would become another's.
pub(super) fn underscored(taxa: &Taxa) -> Vec<String> {
    let spell = |name: &String| name.replace(' ', "_");
    let mut uses = FxHashMap::<_, usize>::default();
    for name in taxa.names() {
        *uses.entry(spell(name)).or_default() += 1;
    }
    let choose = |name: &String| match spell(name) {
        spelled if uses[&spelled] == 1 => spelled,
        _ => name.clone(),
    };
    taxa.names().iter().map(choose).collect()
}

/// Writes many topologies on one set of taxa, reusing its buffers.
pub(super) struct Writer {
    labels: Vec<String>,
    /// How many brackets open before each token.
    openings: Vec<usize>,
    subtree_starts: Vec<usize>,
    text: String,
}

impl Writer {
    pub fn with_names(taxa: &Taxa) -> Self {
        Self::quoting(taxa.names())
    }

    /// Each taxon is written as its name, in quotes if it needs them.
    pub fn quoting(names: &[String]) -> Self {
        let label = |name: &String| Quoting::Newick.apply(name).into_owned();
        Self::new(names.iter().map(label).collect())
    }

    /// Taxa are numbered from 1, for use after a translate table.
    pub fn with_numbers(taxa: &Taxa) -> Self {
        Self::new((1..=taxa.len()).map(|n| n.to_string()).collect())
    }

    /// Each taxon is written as its label.
    pub fn new(labels: Vec<String>) -> Self {
        Self {
            labels,
            openings: Vec::new(),
            subtree_starts: Vec::new(),
            text: String::new(),
        }
    }

    /// The one string of this unrooted topology: `(a,b,(c,d));`.
    pub fn canonical(&mut self, topology: TopologyRef) -> &str {
        self.annotated(topology, &[])
    }

    /// The canonical form with a note after each internal edge's bracket, in the order of
    /// [`TopologyRef::splits`].
    pub fn annotated(&mut self, topology: TopologyRef, notes: &[String]) -> &str {
        self.with_tips(topology, "", notes)
    }

    /// As [`Self::annotated`], with `tip` after each taxon.
    pub fn with_tips(&mut self, topology: TopologyRef, tip: &str, notes: &[String]) -> &str {
        self.with_notes(topology.code(), tip, notes)
    }

    /// The one string of this rooted topology, with a note after each internal edge's bracket.
    pub fn rooted(&mut self, tree: &RootedTree, notes: &[String]) -> &str {
        self.write(tree.code(), notes)
    }

    /// Any tree in postfix order, with a note after each bracket but the outermost.
    pub fn write(&mut self, code: &[Token], notes: &[String]) -> &str {
        self.with_notes(code, "", notes)
    }

    fn with_notes(&mut self, code: &[Token], tip: &str, notes: &[String]) -> &str {
        let mut notes = notes.iter();
        self.with_edges(code, &mut |position, text| match code[position].node() {
            Node::Join(_) => text.extend(notes.next().map(String::as_str)),
            Node::Leaf(_) => text.push_str(tip),
        })
    }

    /// Any tree in postfix order. `edge` adds what follows the node at each position but the last.
    pub fn with_edges(&mut self, code: &[Token], edge: &mut dyn FnMut(usize, &mut String)) -> &str {
        let code = match code {
            // Without its last join, the first taxon sits beside that join's children.
            [rest @ .., last] if matches!(last.node(), Node::Join(_)) => rest,
            whole => whole,
        };
        self.openings.clear();
        self.openings.resize(code.len(), 0);
        self.subtree_starts.clear();
        for (position, token) in code.iter().enumerate() {
            match token.node() {
                Node::Leaf(_) => self.subtree_starts.push(position),
                Node::Join(children) => {
                    let first = self.subtree_starts.len() - children;
                    self.openings[self.subtree_starts[first]] += 1;
                    self.subtree_starts.truncate(first + 1);
                }
            }
        }

        self.text.clear();
        for (position, token) in code.iter().enumerate() {
            match token.node() {
                Node::Leaf(taxon) => {
                    self.text.push(if position == 0 { '(' } else { ',' });
                    (0..self.openings[position]).for_each(|_| self.text.push('('));
                    self.text.push_str(&self.labels[taxon.index()]);
                }
                Node::Join(_) => self.text.push(')'),
            }
            edge(position, &mut self.text);
        }
        self.text.push_str(");");
        &self.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::{TaxonId, TaxonSet, Topology};

    fn tree(taxa: usize, sides: &[&[usize]]) -> Topology {
        let set = |side: &&[usize]| side.iter().copied().map(TaxonId::new).collect();
        Topology::from_splits(taxa, &sides.iter().map(set).collect::<Vec<TaxonSet>>())
    }

    #[test]
    fn writes_each_form() {
        let taxa = Taxa::new(["a", "b", "c", "d", "e", "f"].map(String::from));
        let binary = tree(6, &[&[1, 3], &[1, 3, 5], &[2, 4]]);
        let mut writer = Writer::with_names(&taxa);
        assert_eq!(writer.canonical(binary.as_ref()), "(a,((b,d),f),(c,e));");
        assert_eq!(writer.canonical(tree(6, &[]).as_ref()), "(a,b,c,d,e,f);");

        let sizes = |side: &TaxonSet| side.len().to_string();
        let notes: Vec<String> = binary.as_ref().splits().iter().map(sizes).collect();
        assert_eq!(
            writer.annotated(binary.as_ref(), &notes),
            "(a,((b,d)2,f)3,(c,e)2);"
        );
        assert_eq!(
            Writer::with_numbers(&taxa).canonical(binary.as_ref()),
            "(1,((2,4),6),(3,5));"
        );
    }

    #[test]
    fn underscores_make_no_two_names_one() {
        let taxa = Taxa::new(["a b", "a_b", "c d"].map(String::from));
        assert_eq!(underscored(&taxa), ["a b", "a_b", "c_d"]);
    }

    #[test]
    fn quotes_what_its_reader_would_change() {
        let forms =
            |name| [Quoting::Newick, Quoting::Nexus, Quoting::Minimal].map(|q| q.apply(name));
        assert_eq!(forms("Scer"), ["Scer"; 3]);
        for name in ["S_cer", "_x", "12_a"] {
            assert_eq!(forms(name), [name; 3]);
        }
        assert_eq!(forms("a^1"), ["a^1", "'a^1'", "'a^1'"]);
        assert_eq!(forms("12"), ["12", "'12'", "12"]);
        assert_eq!(forms("a-1"), ["a-1", "'a-1'", "a-1"]);
        assert_eq!(forms("it's so"), ["'it''s so'"; 3]);
    }
}
