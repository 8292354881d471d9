//! Seeded random tests.

use std::collections::BTreeSet;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};

use super::{Folder, chain, read};
use crate::mcmc::stream;

/// An unrooted tree as lists of neighbours. The first vertices are the taxa.
struct Graph {
    taxa: usize,
    neighbours: Vec<Vec<usize>>,
}

impl Graph {
    /// Each taxon joins a random edge, or now and then a vertex, which makes a polytomy.
    fn random(taxa: usize, rng: &mut impl Rng) -> Self {
        let mut edges = vec![(0, taxa), (1, taxa), (2, taxa)];
        let mut vertices = taxa + 1;
        for taxon in 3..taxa {
            if rng.random_bool(0.1) {
                edges.push((taxon, rng.random_range(taxa..vertices)));
            } else {
                let (a, b) = edges.swap_remove(rng.random_range(0..edges.len()));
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

    /// Rooted on a random edge or vertex, with children in random order.
    fn newick(&self, labels: &[String], rng: &mut impl Rng) -> String {
        let root = rng.random_range(self.taxa..self.neighbours.len());
        if rng.random_bool(0.5) {
            return self.subtree(root, root, labels, rng) + ";";
        }
        let other = *self.neighbours[root].choose(rng).unwrap();
        let left = self.subtree(root, other, labels, rng);
        format!("({left},{});", self.subtree(other, root, labels, rng))
    }

    fn subtree(&self, vertex: usize, from: usize, labels: &[String], rng: &mut impl Rng) -> String {
        let mut onward = self.neighbours[vertex].clone();
        onward.retain(|&next| next != from);
        onward.shuffle(rng);
        let children: Vec<_> = onward
            .iter()
            .map(|&v| self.subtree(v, vertex, labels, rng))
            .collect();
        let text = labels.get(vertex).cloned();
        let text = text.unwrap_or_else(|| format!("({})", children.join(",")));
        match rng.random_range(0..10) {
            0 => format!("({text})"),
            1..5 => format!("{text}:{}", rng.random_range(0.001..1.0)),
            _ => format!("{text}:{:.6e}", rng.random_range(0.001..1.0)),
        }
    }
}

fn name(taxon: usize) -> String {
    format!("t{taxon:03}")
}

#[test]
fn order_rooting_and_numbering_never_change_a_topology() {
    let mut rng = stream(1, 0);
    for taxa in (4..40).chain([63, 64, 65, 129, 300]) {
        let graph = Graph::random(taxa, &mut rng);
        let mut text = String::from("#NEXUS\n");
        for _ in 0..5 {
            let mut labels: Vec<String> = (1..=taxa).map(|number| number.to_string()).collect();
            labels.shuffle(&mut rng);
            let table: Vec<_> = (0..taxa)
                .map(|t| format!("{} {}", labels[t], name(t)))
                .collect();
            text += &format!("begin trees; translate {};\n", table.join(","));
            for _ in 0..4 {
                text += &format!("tree t = {}\n", graph.newick(&labels, &mut rng));
            }
            text += "end;\n";
        }
        let sample = read(text).unwrap();
        assert_eq!(sample.rows(), [(&graph.splits()[..], 20.0)]);
        let first = sample.file.runs[0][0].0;
        assert!(sample.file.runs.iter().all(|run| run[..] == [(first, 4.0)]));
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
            let text = format!("((a,b),c,d);((a:1{padding},b:{word}):2.5e-1,c:1,d:1);");
            assert_eq!(read(text).is_ok(), word.parse::<f64>().is_ok(), "{word}");
        }
    }
}

#[test]
fn the_cache_never_changes_the_verdict_on_a_damaged_tree() {
    let mut rng = stream(2, 0);
    let labels: Vec<String> = (0..9).map(name).collect();
    let (mut accepted, mut refused) = (0, 0);
    for _ in 0..3000 {
        let good = Graph::random(9, &mut rng).newick(&labels, &mut rng);
        let mut damaged = good.clone();
        let index = rng.random_range(1..good.len() - 1);
        let patch = [
            "", "7", ".", "e", "-", ":", ",", "(", ")", " ", ":1", "[", "'",
        ];
        damaged.replace_range(
            index..index + rng.random_range(0..2),
            patch.choose(&mut rng).unwrap(),
        );
        // A comment in the first tree keeps it out of the cache.
        let verdict = |first: &str| read(chain(&[first, &damaged])).ok().map(|s| s.weights);
        let cached = verdict(&good);
        assert_eq!(cached, verdict(&good.replace(';', "[];")), "{damaged}");
        *(if cached.is_some() {
            &mut accepted
        } else {
            &mut refused
        }) += 1;
    }
    assert!(accepted > 300 && refused > 300, "{accepted} {refused}");
}

#[test]
fn the_table_is_the_same_at_any_thread_count() {
    let mut rng = stream(3, 0);
    let mut files = Vec::new();
    for gene in 0..300 {
        let mut labels: Vec<String> = (0..9).map(name).collect();
        labels.shuffle(&mut rng);
        labels.truncate(6);
        for run in 1..=2 {
            let mut tree = || Graph::random(6, &mut rng).newick(&labels, &mut rng);
            let trees = (1..9).map(|weight| format!("{} 0.{weight}\n", tree()));
            files.push((format!("g{gene}.run{run}.in"), trees.collect::<String>()));
        }
    }
    let folder = Folder::with(
        &files
            .iter()
            .map(|(a, b)| (&a[..], &b[..]))
            .collect::<Vec<_>>(),
    );
    let with_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        format!("{:?}", pool.install(|| folder.read_all()))
    };
    let alone = with_threads(1);
    assert!(alone == with_threads(2) && alone == with_threads(7));
}
