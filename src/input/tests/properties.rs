//! What must hold of any tree, however it is written.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{AB, chain, read, read_with};
use crate::input::binary::BinaryReader;
use crate::input::decode::Decoded;
use crate::input::newick::{Ending, Parser};
use crate::input::stream::Stream;
use crate::input::{Burnin, Detail, Reader};
use crate::simd::cases;
use crate::tree::{Topology, TopologyRef};

/// An unrooted tree as lists of neighbours. The first vertices are the taxa.
#[derive(Clone, Debug)]
struct Graph {
    taxa: usize,
    neighbours: Vec<Vec<usize>>,
}

fn graphs(taxa: impl Strategy<Value = usize>, polytomies: f64) -> impl Strategy<Value = Graph> {
    let step = (prop::bool::weighted(polytomies), any::<Index>());
    let steps = taxa.prop_flat_map(move |taxa| vec(step.clone(), taxa - 3));
    // Random trees are seldom deep enough to fill a word with brackets.
    (steps, prop::bool::weighted(0.3)).prop_map(|(steps, is_comb)| Graph::grow(&steps, is_comb))
}

/// How to write a tree: where to root it, and how to order and adorn each vertex.
#[derive(Clone, Debug)]
struct Style {
    root: Index,
    root_edge: Option<Index>,
    /// Used in turn. `@` stands for the subtree.
    vertices: Vec<(Index, &'static str)>,
}

const BARE: &[&str] = &["@"];
const ADORNED: &[&str] = &["@", "(@)", "@:1", "@:0.0312", "@:5.250000e-2", "@:7.E+1"];

fn styles(forms: &'static [&'static str]) -> impl Strategy<Value = Style> {
    let vertices = vec((any::<Index>(), select(forms)), 1..20);
    (any::<Index>(), any::<Option<Index>>(), vertices).prop_map(|(root, root_edge, vertices)| {
        Style {
            root,
            root_edge,
            vertices,
        }
    })
}

/// Puts a patch in a text, in place of a byte or of none.
type Damage = (Index, bool, &'static str);

fn damages() -> impl Strategy<Value = Damage> {
    const PATCHES: &[&str] = &[
        "", "7", ".", "e", "-", ":", ",", "(", ")", " ", ":1", "[", "'", "#H1",
    ];
    (any::<Index>(), any::<bool>(), select(PATCHES))
}

fn damaged(tree: &str, (place, replaces, patch): Damage) -> String {
    let at = 1 + place.index(tree.len() - 2);
    [&tree[..at], patch, &tree[at + usize::from(replaces)..]].concat()
}

impl Graph {
    /// Each taxon after the third joins a vertex, which makes a polytomy, or else an edge.
    fn grow(steps: &[(bool, Index)], is_comb: bool) -> Self {
        let taxa = steps.len() + 3;
        let mut edges = vec![(0, taxa), (1, taxa), (2, taxa)];
        let mut vertices = taxa + 1;
        for (taxon, (joins_vertex, place)) in (3..).zip(steps) {
            if *joins_vertex {
                edges.push((taxon, taxa + place.index(vertices - taxa)));
            } else {
                let last = edges.len() - 1;
                let (a, b) = edges.swap_remove(if is_comb { last } else { place.index(last + 1) });
                edges.extend([(a, vertices), (b, vertices), (taxon, vertices)]);
                vertices += 1;
            }
        }
        let mut neighbours = vec![Vec::new(); vertices];
        for (a, b) in edges {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        Self { taxa, neighbours }
    }

    fn beyond(&self, vertex: usize, from: usize) -> BTreeSet<usize> {
        let onward = self.neighbours[vertex].iter().filter(|&&next| next != from);
        let own = (vertex < self.taxa).then_some(vertex);
        onward
            .flat_map(|&next| self.beyond(next, vertex))
            .chain(own)
            .collect()
    }

    /// In the form of [`super::splits_by_name`].
    fn splits(&self) -> String {
        let mut sides = BTreeSet::new();
        for from in self.taxa..self.neighbours.len() {
            for &to in self.neighbours[from].iter().filter(|&&to| to >= self.taxa) {
                let side = self.beyond(to, from);
                if !side.contains(&0) {
                    sides.insert(side.into_iter().map(name).collect::<Vec<_>>().join(" "));
                }
            }
        }
        sides.into_iter().collect::<Vec<_>>().join("|")
    }

    fn names(&self) -> Vec<String> {
        (0..self.taxa).map(name).collect()
    }

    fn newick(&self, labels: &[String], style: &Style) -> String {
        let root = self.taxa + style.root.index(self.neighbours.len() - self.taxa);
        let Some(edge) = style.root_edge else {
            return self.subtree(root, root, labels, style) + ";";
        };
        let other = *edge.get(&self.neighbours[root]);
        let left = self.subtree(root, other, labels, style);
        format!("({left},{});", self.subtree(other, root, labels, style))
    }

    fn subtree(&self, vertex: usize, from: usize, labels: &[String], style: &Style) -> String {
        let (turn, form) = style.vertices[vertex % style.vertices.len()];
        if let Some(label) = labels.get(vertex) {
            return form.replace('@', label);
        }
        let onward = self.neighbours[vertex].iter().filter(|&&next| next != from);
        let mut children = Vec::from_iter(onward.map(|&v| self.subtree(v, vertex, labels, style)));
        let first = turn.index(children.len());
        children.swap(0, first);
        form.replace('@', &format!("({})", children.join(",")))
    }
}

fn name(taxon: usize) -> String {
    format!("t{taxon:03}")
}

fn parse_fully(parser: &mut Parser, text: &str) -> Option<Topology> {
    let mut buffer = Vec::new();
    let mut stream = Stream::open(Decoded::new(text.as_bytes()).ok()?, &mut buffer);
    let tree = parser.parse(&mut stream, Ending::Semicolon).ok()?;
    Some(parser.catalog.topology(tree).to_owned())
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn order_rooting_and_numbering_never_change_a_topology(
        graph in graphs(prop_oneof![4..40_usize, select(&[63, 64, 65, 129, 300][..])], 0.1),
        blocks in vec((vec(any::<Index>(), 1..30), vec(styles(ADORNED), 4)), 5),
    ) {
        let mut text = String::from("#NEXUS\n");
        for (swaps, styles) in &blocks {
            let mut labels = Vec::from_iter((1..=graph.taxa).map(|number| number.to_string()));
            swaps.iter().for_each(|other| labels.swap(0, other.index(graph.taxa)));
            let table = Vec::from_iter((0..graph.taxa).map(|t| format!("{} {}", labels[t], name(t))));
            text += &format!("begin trees; translate {};\n", table.join(","));
            for style in styles {
                text += &format!("tree gen.1 = {}\n", graph.newick(&labels, style));
            }
            text += "end;\n";
        }
        let (sample, splits) = (read(text).unwrap(), graph.splits());
        prop_assert_eq!(sample.rows(), [(&splits[..], 20.0)]);
        let first = sample.file.runs[0][0].0;
        prop_assert!(sample.file.runs.iter().all(|run| run[..] == [(first, 4.0)]));
    }
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn the_cache_never_changes_the_verdict_on_a_damaged_tree(
        graph in graphs(Just(9), 0.1), style in styles(ADORNED), damage in damages(),
    ) {
        let good = graph.newick(&graph.names(), &style);
        let bad = damaged(&good, damage);
        let verdict = |first: &str| read(chain(&[first, first, first, &bad])).ok().map(|s| s.weights);
        // A file's first two trees are always parsed in full, and a comment keeps the third out
        // of the cache.
        prop_assert_eq!(verdict(&good), verdict(&good.replace(';', "[];")), "{}", bad);
    }

    #[test]
    fn what_is_asked_of_a_tree_never_changes_whether_it_is_read(
        graph in graphs(4..9_usize, 0.1), style in styles(ADORNED), damage in damages(),
    ) {
        let good = graph.newick(&graph.names(), &style);
        let text = chain(&[&good, &good, &damaged(&good, damage)]);
        let fault = |each_tree_a_gene, detail| {
            let reader = Reader::new(Some(Burnin::NONE), each_tree_a_gene).with_detail(detail);
            read_with(reader, "x", text.as_bytes()).err().map(|error| error.to_string())
        };
        let detail = Detail { keep_roots: true, collapse: Some(50.0) };
        prop_assert_eq!(fault(false, None), fault(false, Some(detail)));
        prop_assert_eq!(fault(true, None), fault(true, Some(detail)));
    }

    #[test]
    fn the_binary_reader_takes_every_plain_tree_and_never_differs_from_the_parser(
        graph in graphs(prop_oneof![4..10_usize, 10..=64_usize], 0.0),
        style in styles(BARE),
        damages in vec(damages(), 3),
    ) {
        let name = |taxon: usize| format!("{}{taxon}", "x".repeat(taxon % 11));
        let names: Vec<String> = (0..graph.taxa).map(name).collect();
        let (mut parser, mut reader) = (Parser::default(), BinaryReader::default());
        parse_fully(&mut parser, &format!("({});", names.join(",")));
        let mut text = graph.newick(&names, &style);
        for (edits, damage) in damages.into_iter().enumerate() {
            let padded = format!("{text}),1),(2,3));");
            let fast = reader.read(padded.as_bytes(), text.len(), parser.labels());
            let fast = fast.map(TopologyRef::to_owned);
            prop_assert!(edits > 0 || fast.is_some(), "{}", text);
            prop_assert!(fast.is_none() || fast == parse_fully(&mut parser, &text), "{}", text);
            text = damaged(&text, damage);
        }
    }
}

/// The standard library is the judge of what a number is.
#[test]
fn a_cached_tree_is_accepted_only_with_sound_lengths() {
    const ALPHABET: &[u8] = b"01.eE+-:x/";
    for length in 0..=4 {
        for code in 0..ALPHABET.len().pow(length) {
            let letter = |place| ALPHABET[code / ALPHABET.len().pow(place) % ALPHABET.len()];
            let word: String = (0..length).map(|place| char::from(letter(place))).collect();
            // The padding moves the word over the boundary between two blocks.
            let padding = "0".repeat(40 + code % 23);
            let text = format!("((a:1{padding},b:{word}):2.5e-1,c:1,d:1);");
            let is_number = |field: &str| field.parse::<f64>().is_ok();
            let fields: Vec<&str> = word.split(':').collect();
            let is_sound = fields.iter().all(|f| f.is_empty() || is_number(f)) && fields.len() <= 3;
            assert_eq!(read(chain(&[AB, AB, &text])).is_ok(), is_sound, "{word}");
        }
    }
}
