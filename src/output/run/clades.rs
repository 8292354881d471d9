//! Where trees are rooted, and what their clades are then called.

use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use super::Report;
use crate::concordance::{Branch, Branches};
use crate::output::text::{clipped, grouped, name_list};
use crate::tree::{Label, Root, Taxa, TaxonId, TaxonSet, TopologyRef, Tree};

/// A larger clade is named by two taxa that span it.
const MOST_LISTED: usize = 3;
/// A set of taxa that takes more clades than this is listed instead.
const MOST_PARTS: usize = 3;

/// The root of a run's trees: on the outgroup, or else where the given tree has it.
pub(in crate::output) struct Rooting {
    /// Empty if there is neither.
    pub outgroup: TaxonSet,
    pub is_from_given_tree: bool,
}

impl Rooting {
    pub fn new(report: &Report, outgroup: &TaxonSet) -> Self {
        let given = report.branches.map(|own| &own.root);
        let given = given.filter(|root| root.len() > 0 && outgroup.len() == 0);
        Self {
            outgroup: given.unwrap_or(outgroup).clone(),
            is_from_given_tree: given.is_some(),
        }
    }

    /// Says so if the tree that the summary draws cannot be rooted as asked.
    pub fn warning(&self, report: &Report) -> Option<String> {
        let given = report.branches.filter(|own| own.is_given);
        let (name, tree) = given.map_or(("primary", &report.analysis.primary_tree), |own| {
            ("given", &own.tree)
        });
        let (_, root) = Tree::rooted(tree.as_ref(), &self.outgroup);
        (root == Root::PartOfOutgroup).then(|| {
            format!(
                "no edge of the {name} tree parts the outgroup from the other taxa, so it is drawn \
                 rooted on the largest part of the outgroup that has an edge."
            )
        })
    }

    pub fn phrase(&self, root: Root) -> &'static str {
        match (root, self.is_from_given_tree) {
            (Root::Arbitrary, _) => "unrooted",
            (Root::Outgroup, false) => "rooted on the outgroup",
            (Root::PartOfOutgroup, false) => "rooted on part of the outgroup",
            (Root::Outgroup, true) => "rooted as given",
            (Root::PartOfOutgroup, true) => "rooted near the given root",
        }
    }
}

/// A tree as it is drawn, with its nodes in preorder.
pub(in crate::output) struct Clades<'a> {
    taxa: &'a Taxa,
    pub tree: Tree<Label>,
    pub root: Root,
    /// The taxa below each node.
    members: Vec<TaxonSet>,
    /// Those on the outgroup's side of the root; none if that is arbitrary.
    outer: TaxonSet,
    /// Each taxon's place from the top.
    rows: Vec<usize>,
    short_names: Vec<String>,
}

impl<'a> Clades<'a> {
    pub fn new(topology: TopologyRef, taxa: &'a Taxa, rooting: &Rooting) -> Self {
        let (tree, root) = Tree::rooted(topology, &rooting.outgroup);
        Self::of_tree(tree, root, taxa)
    }

    /// Without an outgroup the tree hangs from its middle, so that each clade is the smaller side of
    /// its split.
    fn centred(topology: TopologyRef, taxa: &'a Taxa, rooting: &Rooting) -> Self {
        let plain = Self::new(topology, taxa, rooting);
        let splits = topology.splits();
        let smaller_sides = splits.iter().map(|side| plain.away(side));
        let middle = smaller_sides.max_by_key(TaxonSet::len);
        let Some(middle) = middle.filter(|_| plain.root == Root::Arbitrary) else {
            return plain;
        };
        let (mut tree, _) = Tree::rooted(topology, &plain.members[0].difference(&middle));
        tree.contract(1);
        tree[0].children.rotate_left(1);
        let tree = tree.renumbered(&Vec::from_iter(tree.preorder(0)));
        Self::of_tree(tree, Root::Arbitrary, taxa)
    }

    fn of_tree(tree: Tree<Label>, root: Root, taxa: &'a Taxa) -> Self {
        let (members, mut rows) = (tree.clades(), vec![0; taxa.len()]);
        (tree.taxa().zip(0..)).for_each(|(taxon, row)| rows[taxon.index()] = row);
        let outer = (root != Root::Arbitrary).then(|| members[1].clone());
        Self {
            taxa,
            tree,
            root,
            members,
            outer: outer.unwrap_or_default(),
            rows,
            short_names: short_names(taxa),
        }
    }

    /// The side of a split that is away from the root, or the smaller if that does not decide.
    pub fn away(&self, side: &TaxonSet) -> TaxonSet {
        let other = self.members[0].difference(side);
        let nearness = |own: &TaxonSet| {
            let is_within = own.is_subset(&self.outer) && *own != self.outer;
            (!is_within, !own.is_disjoint(&self.outer), own.len())
        };
        match nearness(&other) < nearness(side) {
            true => other,
            false => side.clone(),
        }
    }

    fn holds_root(&self, taxa: &TaxonSet) -> bool {
        let inner = self.members[0].difference(&self.outer);
        self.outer.len() > 0 && (self.outer.is_subset(taxa) || inner.is_subset(taxa))
    }

    /// From the top down.
    pub fn rows_of(&self, taxa: &TaxonSet) -> Vec<usize> {
        let mut rows = Vec::from_iter(taxa.iter().map(|taxon| self.rows[taxon.index()]));
        rows.sort_unstable();
        rows
    }

    /// The largest clades that these taxa make up.
    fn parts(&self, taxa: &TaxonSet) -> Vec<&TaxonSet> {
        let (mut parts, mut node) = (Vec::new(), 0);
        while let Some(clade) = self.members.get(node) {
            let is_part = clade.is_subset(taxa);
            parts.extend(is_part.then_some(clade));
            node += match is_part || clade.is_disjoint(taxa) {
                true => self.last_below(node) + 1 - node,
                false => 1,
            };
        }
        parts
    }

    fn last_below(&self, node: usize) -> usize {
        let last_child = |&node: &usize| self.tree.children(node).last().copied();
        let path = std::iter::successors(Some(node), last_child);
        path.last().unwrap_or(node)
    }

    /// "a, b", or "a to z, 9 taxa" for the clade that those two span, or several such clades.
    pub fn name(&self, taxa: &TaxonSet, columns: usize) -> String {
        let mut in_order = Vec::from_iter(taxa.iter());
        in_order.sort_unstable_by_key(|taxon| self.rows[taxon.index()]);
        let short = |taxon: &TaxonId| self.short_names[taxon.index()].width();
        let (count, parts) = (in_order.len(), self.parts(taxa));
        let room = columns.saturating_sub(", ".len() * (count - 1));
        let fits = in_order.iter().map(short).sum::<usize>() <= room;
        let is_spanned = parts.len() == 1 && count > 2 && !fits;
        if (count <= MOST_LISTED && !is_spanned) || parts.len() > MOST_PARTS {
            return name_list(&self.spelled(&in_order, room), columns);
        } else if parts.len() > 1 {
            return self.sum(&parts, columns);
        }
        let (ends, room) = (
            [in_order[0], in_order[count - 1]],
            columns.saturating_sub(" to ".len()),
        );
        // The number gives way before the names do.
        let mut size = format!(", {} taxa", grouped(count as u64));
        if ends.iter().map(short).sum::<usize>() + size.len() > room {
            size.clear();
        }
        let room = room - size.len();
        let ends = self.spelled(&ends, room);
        let first = clipped(ends[0], room.saturating_sub(ends[1].width()).max(room / 2));
        let last = clipped(ends[1], room.saturating_sub(first.width()));
        format!("{first} to {last}{size}")
    }

    /// The full names if together they fit in so many columns, and else the short ones.
    fn spelled(&self, taxa: &[TaxonId], columns: usize) -> Vec<&str> {
        let full = Vec::from_iter(taxa.iter().map(|&taxon| self.taxa.name(taxon)));
        match full.iter().map(|name| name.width()).sum::<usize>() <= columns {
            true => full,
            false => Vec::from_iter(taxa.iter().map(|own| &self.short_names[own.index()][..])),
        }
    }

    /// Of the side away from the root. With no root that is a list of the smaller side.
    pub fn side_name(&self, side: &TaxonSet, columns: usize) -> String {
        let side = self.away(side);
        let names = side.iter().map(|taxon| self.taxa.name(taxon));
        match self.root {
            Root::Arbitrary => name_list(&Vec::from_iter(names), columns),
            _ => self.name(&side, columns),
        }
    }

    /// The name, in brackets if it is of several taxa.
    pub fn term(&self, taxa: &TaxonSet, columns: usize) -> String {
        match taxa.len() {
            1 => self.name(taxa, columns),
            _ => format!("({})", self.name(taxa, columns.saturating_sub(2))),
        }
    }

    /// "(a, b) + c".
    pub fn sum(&self, parts: &[&TaxonSet], columns: usize) -> String {
        // The smallest parts are named first, and leave the others what they do not need.
        let mut order = Vec::from_iter(0..parts.len());
        order.sort_by_key(|&part| parts[part].len());
        let mut room = columns.saturating_sub(" + ".len() * (parts.len() - 1));
        let mut terms = vec![String::new(); parts.len()];
        for (done, part) in order.into_iter().enumerate() {
            terms[part] = self.term(parts[part], room / (parts.len() - done));
            room = room.saturating_sub(terms[part].width());
        }
        clipped(&terms.join(" + "), columns)
    }
}

/// "Homo_sapiens" as "H. sapiens". A name stays whole if it is no binomial, or would become another's.
fn short_names(taxa: &Taxa) -> Vec<String> {
    let shorten = |name: &String| {
        let (genus, rest) = name.split_once([' ', '_'])?;
        let initial = genus.chars().next().filter(|c| c.is_uppercase())?;
        // "sp" and "cf" say nothing without the genus.
        let epithet = rest.chars().take_while(|c| c.is_lowercase());
        let is_binomial = genus.len() > 3 && epithet.count() > 3;
        is_binomial.then(|| format!("{initial}. {rest}"))
    };
    let short = |name: &String| shorten(name).unwrap_or_else(|| name.clone());
    let mut uses = FxHashMap::<_, usize>::default();
    (taxa.names().iter()).for_each(|name| *uses.entry(short(name)).or_default() += 1);
    let choose = |name: &String| Some(short(name)).filter(|own| uses[own] == 1);
    let names = taxa.names().iter();
    Vec::from_iter(names.map(|name| choose(name).unwrap_or_else(|| name.clone())))
}

/// The tree whose branches are reported.
pub(in crate::output) struct BranchTree<'a> {
    pub branches: &'a Branches,
    pub clades: Clades<'a>,
}

/// One form of a branch, as it is told and drawn.
pub(in crate::output) struct Arrangement<'a> {
    /// The first two are the pair that is away from the root.
    pub subtrees: [&'a TaxonSet; 4],
    /// Whether the last has the root.
    pub is_rooted: bool,
}

impl<'a> BranchTree<'a> {
    pub fn new(report: &Report<'a>, rooting: &Rooting) -> Option<Self> {
        let (branches, taxa) = (report.branches?, report.reading.table.taxa());
        Some(Self {
            branches,
            clades: Clades::centred(branches.tree.as_ref(), taxa, rooting),
        })
    }

    pub fn title(&self) -> &'static str {
        match self.branches.is_given {
            true => "given tree",
            false => "population tree",
        }
    }

    pub fn branch(&self, position: usize) -> &'a Branch {
        &self.branches.branches[position]
    }

    pub fn clade_name(&self, position: usize, columns: usize) -> String {
        let side = &self.branch(position).forms[0].side;
        self.clades.name(&self.clades.away(side), columns)
    }

    pub fn arrangement(&self, position: usize, form: usize) -> Arrangement<'a> {
        let (branch, clades) = (self.branch(position), &self.clades);
        let away = clades.away(&branch.forms[form].side);
        let mut subtrees = branch.subtrees.each_ref();
        subtrees.sort_by_cached_key(|own| {
            let first_row = own.iter().map(|taxon| clades.rows[taxon.index()]).min();
            (!own.is_subset(&away), clades.holds_root(own), first_row)
        });
        Arrangement {
            is_rooted: clades.holds_root(subtrees[3]),
            subtrees,
        }
    }

    /// The two lineages that a form joins.
    pub fn pair_name(&self, position: usize, form: usize, columns: usize) -> String {
        let pair = &self.arrangement(position, form).subtrees[..2];
        self.clades.sum(pair, columns)
    }

    /// The labels of a drawing of the form. One subtree is usually no clade, but the rest of the tree.
    pub fn subtree_name(&self, subtree: &TaxonSet, columns: usize) -> String {
        let clades = &self.clades;
        let is_rest = subtree.len() > MOST_LISTED
            && !clades.members.contains(subtree)
            && (clades.holds_root(subtree) || 2 * subtree.len() >= clades.taxa.len());
        match is_rest {
            true => format!("the other {} taxa", grouped(subtree.len() as u64)),
            false => clades.name(subtree, columns),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::Topology;
    use crate::tree::strategies::{cases, complete};

    fn set(members: impl IntoIterator<Item = usize>) -> TaxonSet {
        members.into_iter().map(TaxonId::new).collect()
    }

    fn letters(count: u8) -> Taxa {
        Taxa::new((b'a'..b'a' + count).map(|letter| char::from(letter).to_string()))
    }

    fn on(outgroup: TaxonSet) -> Rooting {
        Rooting {
            outgroup,
            is_from_given_tree: false,
        }
    }

    #[test]
    fn a_large_clade_is_named_by_two_taxa_that_span_it() {
        let ladder = Vec::from_iter((2..7).map(|first| set(first..8)));
        let (topology, taxa) = (Topology::from_splits(8, &ladder), letters(8));
        let name = |outgroup, side| {
            let clades = Clades::new(topology.as_ref(), &taxa, &on(outgroup));
            clades.name(&clades.away(&side), 80)
        };
        assert_eq!(name(set([0]), set(2..8)), "c to h, 6 taxa");
        assert_eq!(name(set([0]), set(5..8)), "f, g, h");
        assert_eq!(name(set([7]), set(5..8)), "e to b, 5 taxa");
        assert_eq!(name(set([0]), set([1, 4, 5, 6, 7])), "b + (e to h, 4 taxa)");
        assert_eq!(name(set(0..3), set(2..8)), "a, b");
        assert_eq!(name(set(0..3), set(3..8)), "d to h, 5 taxa");
    }

    #[test]
    fn a_clade_whose_list_does_not_fit_is_spanned() {
        let taxa = Taxa::new(["Ant", "Bee", "Caterpillar", "Dog", "Eel"].map(String::from));
        let topology = Topology::from_splits(5, &[set(1..4), set(2..4)]);
        let clades = Clades::new(topology.as_ref(), &taxa, &on(set([0])));
        let names = [21, 20, 17].map(|columns| clades.name(&set(1..4), columns));
        assert_eq!(
            names,
            ["Bee, Caterpillar, Dog", "Bee to Dog, 3 taxa", "Bee to Dog"]
        );
    }

    #[test]
    fn a_genus_gives_way_where_that_is_not_ambiguous() {
        let names = ["Canis lupus", "Cuon lupus", "Homo_sapiens", "Vulpes_sp1"];
        let taxa = Taxa::new(names.map(String::from));
        let clades = Clades::new(Topology::from_splits(4, &[]).as_ref(), &taxa, &on(set([])));
        assert_eq!(clades.name(&set([2, 3]), 24), "Homo_sapiens, Vulpes_sp1");
        assert_eq!(clades.name(&set([2, 3]), 23), "H. sapiens, Vulpes_sp1");
        assert_eq!(clades.name(&set([0, 2]), 23), "Canis lupus, H. sapiens");
    }

    proptest! {
        #![proptest_config(cases(32))]

        #[test]
        fn the_side_away_from_the_root_is_the_clade_below_the_edge(topology in complete(11..=11)) {
            let (taxa, splits) = (letters(11), topology.as_ref().splits());
            for outgroup in splits.iter().cloned().chain([set([]), set([4]), set([1, 5, 9])]) {
                let clades = Clades::centred(topology.as_ref(), &taxa, &on(outgroup));
                let mut edges = 0;
                for (node, clade) in clades.tree.nodes.iter().zip(&clades.members) {
                    if let Some(edge) = node.own.split {
                        prop_assert_eq!(&clades.away(&splits[edge]), clade);
                        prop_assert_eq!(clades.parts(clade), [clade]);
                        edges += 1;
                    }
                }
                prop_assert_eq!(edges, splits.len());
            }
        }
    }
}
