//! A gene tree's best rooting and refinement (Yu et al. 2011, sections 3.1 to 3.3).

use super::{GeneTree, MdcError, SpeciesTree, Step};
use crate::tree::{ChildList, Tree};

impl GeneTree {
    /// A rooted binary form of this tree with the fewest lineages on every edge of `species`. It is
    /// often one of several. The root stays where it is written if that is as good as any place.
    ///
    /// The paper proves that there is such a form if each species has one leaf. In general, a root
    /// is best for a clade if it lies on the subtree that spans the leaves outside the clade. That
    /// subtree shrinks as the clade grows, so only the largest clades that lack some of the leaves
    /// matter. If they are three or more, any two of their subtrees share a leaf, and so all share a
    /// node. If they are two, their subtrees share a node or are joined by an edge, which suits both.
    pub fn resolve(&self, species: &SpeciesTree) -> Result<Self, MdcError> {
        let homes = homes(self, species)?;
        // A root on an edge is one more node.
        let (root, mut order) = match (!self.is_rooted).then(|| best_root(&homes, species)) {
            None => (homes.root, Vec::new()),
            Some(Place::Node(node)) => (node, Vec::new()),
            Some(Place::Above(node)) => {
                let parent = homes[node].parent;
                (homes.nodes.len(), vec![(parent, node), (node, parent)])
            }
        };
        if order.is_empty() {
            order.extend(homes.neighbours(root).map(|child| (child, root)));
        }
        let (top, mut next) = (order.len(), 0);
        while let Some(&(node, from)) = order.get(next) {
            let onward = homes.neighbours(node).filter(|&other| other != from);
            order.extend(onward.map(|child| (child, node)));
            next += 1;
        }
        order[..top].iter_mut().for_each(|edge| edge.1 = root);

        let mut below: Vec<Vec<Subtree>> = vec![Vec::new(); order.len() + 1];
        for &(node, parent) in order.iter().rev() {
            let subtree = match self.steps.get(node) {
                Some(&leaf @ Step::Leaf(_)) => Subtree {
                    steps: vec![leaf],
                    home: homes[node].own,
                },
                _ => refine(std::mem::take(&mut below[node]), species),
            };
            below[parent].push(subtree);
        }
        let steps = match std::mem::take(&mut below[root]) {
            children if children.is_empty() => self.steps.clone(),
            children => refine(children, species).steps,
        };
        Ok(Self {
            steps,
            is_rooted: true,
        })
    }
}

#[derive(Clone)]
struct Subtree {
    steps: Vec<Step>,
    /// The common ancestor of its species.
    home: usize,
}

/// Joins subtrees two at a time, so that those within any clade are joined before others are added.
fn refine(mut children: Vec<Subtree>, species: &SpeciesTree) -> Subtree {
    // A clade's nodes are consecutive, and come before its ancestors.
    children.sort_by_key(|child| child.home);
    let mut children = children.into_iter();
    let Subtree {
        mut steps,
        mut home,
    } = children.next().expect("a fork has children");
    let mut waiting = Vec::new();
    let mut previous = home;
    for child in children {
        let meeting = species.common_ancestor(previous, child.home);
        while waiting.pop_if(|earlier| *earlier <= meeting).is_some() {
            steps.push(Step::Join(2));
        }
        waiting.push(meeting);
        steps.extend(child.steps);
        (previous, home) = (child.home, home.max(meeting));
    }
    steps.extend(waiting.iter().map(|_| Step::Join(2)));
    Subtree { steps, home }
}

/// The gene tree, with the common ancestor of the species below each node.
fn homes(tree: &GeneTree, species: &SpeciesTree) -> Result<Tree<usize>, MdcError> {
    let (mut homes, mut open) = (Tree::<usize>::default(), Vec::new());
    for step in &tree.steps {
        let (children, home) = match *step {
            Step::Leaf(leaf) => {
                let unknown = MdcError::UnknownSpecies(leaf.species);
                (ChildList::new(), species.leaf(leaf.species).ok_or(unknown)?)
            }
            Step::Join(count) => {
                let children: ChildList = open.drain(open.len() - count as usize..).collect();
                let meet = |home, &child: &usize| species.common_ancestor(home, homes[child].own);
                let home = children.iter().fold(homes[children[0]].own, meet);
                (children, home)
            }
        };
        open.push(homes.push(children, home));
    }
    Ok(homes)
}

enum Place {
    Node(usize),
    /// On the edge above a node.
    Above(usize),
}

/// Walks down from the written root while all else lies in one of the largest clades.
fn best_root(homes: &Tree<usize>, species: &SpeciesTree) -> Place {
    let (mut node, mut behind) = (homes.root, None);
    let largest = species.links.children(homes[node].own);
    let clade_around = |home: usize| largest.iter().position(|&clade| home <= clade);
    loop {
        let side = |&child: &usize| (child, clade_around(homes[child].own));
        let sides = Vec::from_iter(homes.children(node).iter().map(side));
        let way_out = |clade: usize| {
            let mut outside = sides.iter().filter(|side| side.1 != Some(clade));
            let only = outside.next().filter(|_| outside.next().is_none())?;
            Some((clade, *only))
        };
        let found = match behind {
            Some(clade) => way_out(clade),
            None => (0..largest.len()).find_map(way_out),
        };
        match found {
            None => return Place::Node(node),
            Some((_, (child, Some(_)))) => return Place::Above(child),
            Some((clade, (child, None))) => (node, behind) = (child, Some(clade)),
        }
    }
}
