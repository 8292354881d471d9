//! Topologies as Newick.

use std::borrow::Cow;

use crate::tree::{Node, RootedTree, Taxa, Token, TopologyRef};

/// Who will read a name, which decides whether it needs quotes.
#[derive(Clone, Copy)]
pub(super) enum Quoting {
    /// Any Newick reader. The standard turns a bare underscore into a space.
    Newick,
    /// Any NEXUS reader, to which a hyphen is punctuation and a bare number is a taxon's position.
    Nexus,
    /// Readers of MrBayes' files, which have bare underscores and are otherwise NEXUS.
    MrBayes,
    /// Readers that keep underscores, as those of count tables do.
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

    fn allows_bare(self, name: &str) -> bool {
        let only = |others: &str| {
            let allowed = |c: char| c.is_alphanumeric() || others.contains(c);
            name.starts_with(char::is_alphanumeric) && name.chars().all(allowed)
        };
        match self {
            Self::Newick => only(".-"),
            Self::Nexus => only(".") && name.starts_with(char::is_alphabetic),
            Self::MrBayes => only("._") && name.starts_with(char::is_alphabetic),
            Self::Minimal => only(".-_|/+@#"),
            Self::Bucky => !name.contains(|c: char| {
                c.is_whitespace() || c.is_control() || "()[],;:='\"".contains(c)
            }),
        }
    }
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
        let label = |name: &String| Quoting::Newick.apply(name).into_owned();
        Self::new(taxa.names().iter().map(label).collect())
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
        self.write(topology.code(), notes)
    }

    /// The one string of this rooted topology, with a note after each internal edge's bracket.
    pub fn rooted(&mut self, tree: &RootedTree, notes: &[String]) -> &str {
        self.write(tree.code(), notes)
    }

    /// Any tree in postfix order, with a note after each bracket but the outermost.
    pub fn write(&mut self, code: &[Token], notes: &[String]) -> &str {
        let mut notes = notes.iter();
        self.with_edges(code, &mut |position, text| {
            if matches!(code[position].node(), Node::Join(_)) {
                text.extend(notes.next().map(String::as_str));
            }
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
    fn quotes_what_its_reader_would_change() {
        let forms =
            |name| [Quoting::Newick, Quoting::Nexus, Quoting::Minimal].map(|q| q.apply(name));
        assert_eq!(forms("Scer"), ["Scer"; 3]);
        assert_eq!(forms("S_cer"), ["'S_cer'", "'S_cer'", "S_cer"]);
        assert_eq!(forms("12"), ["12", "'12'", "12"]);
        assert_eq!(forms("a-1"), ["a-1", "'a-1'", "a-1"]);
        assert_eq!(forms("it's so"), ["'it''s so'"; 3]);
    }
}
