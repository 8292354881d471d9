//! The most profitable choice among sellers and buyers, as a minimum cut (Picard 1976).
//!
//! A chosen seller earns its income, and a chosen buyer costs its price. A link costs its penalty if
//! its seller is chosen without its buyer. A survey solves thousands of these small problems a second,
//! so the solver keeps its memory between them.

/// Amounts below this count as zero.
const LEAST_FLOW: f32 = 1e-3;

#[derive(Default)]
pub struct Cut {
    /// By node: its income or, for a buyer, minus its price. Solving moves these along the links.
    balances: Vec<f32>,
    /// By node: the last of its arcs. Arcs come in pairs, a link and then its way back.
    last_arcs: Vec<Option<u32>>,
    arcs: Vec<Arc>,
    /// By node: the search that last reached it, and the arc that it came by.
    visits: Vec<(u32, u32)>,
    queue: Vec<u32>,
}

struct Arc {
    to: u32,
    room: f32,
    previous: Option<u32>,
}

/// The mark of a chosen node, which no later search enters.
const CHOSEN: u32 = u32::MAX;

impl Cut {
    pub fn clear(&mut self) {
        self.balances.clear();
        self.last_arcs.clear();
        self.arcs.clear();
    }

    /// Gives the number of the new node.
    pub fn add_node(&mut self, balance: f32) -> u32 {
        self.balances.push(balance);
        self.last_arcs.push(None);
        self.balances.len() as u32 - 1
    }

    pub fn credit(&mut self, node: u32, amount: f32) {
        self.balances[node as usize] += amount;
    }

    pub fn link(&mut self, seller: u32, buyer: u32, penalty: f32) {
        for (from, to, room) in [(seller, buyer, penalty), (buyer, seller, 0.0)] {
            let previous = self.last_arcs[from as usize].replace(self.arcs.len() as u32);
            self.arcs.push(Arc { to, room, previous });
        }
    }

    /// The smallest of the best choices, cut into the groups that no link joins, each with its profit.
    pub fn solve(&mut self) -> Vec<(Vec<u32>, f32)> {
        self.visits.clear();
        self.visits.resize(self.balances.len(), (0, 0));
        let mut search = 0;
        for node in 0..self.balances.len() {
            while self.balances[node] > LEAST_FLOW && self.visits[node].0 != CHOSEN {
                search += 1;
                self.spend(node as u32, search);
            }
        }
        let mut groups = Vec::new();
        for node in 0..self.balances.len() {
            if self.visits[node].0 == CHOSEN {
                groups.push(self.take_group(node as u32));
            }
        }
        groups
    }

    fn arcs_of(&self, node: u32) -> impl Iterator<Item = u32> {
        let previous = |&arc: &u32| self.arcs[arc as usize].previous;
        std::iter::successors(self.last_arcs[node as usize], previous)
    }

    /// Pays the nearest debts from a node's balance. If it reaches none, all that it reaches is chosen.
    fn spend(&mut self, payer: u32, search: u32) {
        self.queue.clear();
        self.queue.push(payer);
        self.visits[payer as usize].0 = search;
        let (mut next, mut has_paid) = (0, false);
        while let Some(&node) = self.queue.get(next) {
            next += 1;
            let mut arc = self.last_arcs[node as usize];
            while let Some(at) = arc {
                let Arc { to, room, previous } = self.arcs[at as usize];
                arc = previous;
                if room <= LEAST_FLOW || self.visits[to as usize].0 >= search {
                    continue;
                }
                self.visits[to as usize] = (search, at);
                self.queue.push(to);
                if self.balances[to as usize] < -LEAST_FLOW {
                    has_paid = true;
                    self.pay(payer, to);
                    if self.balances[payer as usize] <= LEAST_FLOW {
                        return;
                    }
                }
            }
        }
        if !has_paid {
            for &node in &self.queue {
                self.visits[node as usize].0 = CHOSEN;
            }
        }
    }

    /// Sends as much as fits along the way by which the search came.
    fn pay(&mut self, payer: u32, debtor: u32) {
        let mut amount = self.balances[payer as usize].min(-self.balances[debtor as usize]);
        let mut node = debtor;
        while node != payer {
            let arc = self.visits[node as usize].1 as usize;
            (amount, node) = (amount.min(self.arcs[arc].room), self.arcs[arc ^ 1].to);
        }
        node = debtor;
        while node != payer {
            let arc = self.visits[node as usize].1 as usize;
            self.arcs[arc].room -= amount;
            self.arcs[arc ^ 1].room += amount;
            node = self.arcs[arc ^ 1].to;
        }
        self.balances[payer as usize] -= amount;
        self.balances[debtor as usize] += amount;
    }

    fn take_group(&mut self, first: u32) -> (Vec<u32>, f32) {
        let (mut group, mut next) = (vec![first], 0);
        self.visits[first as usize].0 = 0;
        while let Some(&node) = group.get(next) {
            next += 1;
            let known = group.len();
            let others = self.arcs_of(node).map(|arc| self.arcs[arc as usize].to);
            for other in others {
                if self.visits[other as usize].0 == CHOSEN && !group[known..].contains(&other) {
                    group.push(other);
                }
            }
            for &other in &group[known..] {
                self.visits[other as usize].0 = 0;
            }
        }
        let profit = group.iter().map(|&node| self.balances[node as usize]).sum();
        (group, profit)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn finds_the_profit_that_trying_every_choice_does() {
        const SIDE: u32 = 5;
        let (mut rng, mut cut, mut split_choices) = (stream(1, 0), Cut::default(), 0);
        for _ in 0..300 {
            let balance = |node| rng.random_range(-2.0..8.0) * if node < SIDE { 1.0 } else { -1.0 };
            let balances: Vec<f32> = (0..2 * SIDE).map(balance).collect();
            let link = |_| {
                let [seller, buyer] = [0, SIDE].map(|first| first + rng.random_range(0..SIDE));
                (seller, buyer, rng.random_range(0.0..12f32))
            };
            let links: Vec<_> = (0..8).map(link).collect();
            let profit = |chosen: u32| {
                let has = |node: u32| chosen >> node & 1 == 1;
                let nodes = (0..2 * SIDE).filter(|&node| has(node));
                let broken = links.iter().filter(|link| has(link.0) && !has(link.1));
                nodes.map(|node| balances[node as usize]).sum::<f32>()
                    - broken.map(|link| link.2).sum::<f32>()
            };
            cut.clear();
            for &balance in &balances {
                cut.add_node(balance);
            }
            links
                .iter()
                .for_each(|link| cut.link(link.0, link.1, link.2));
            let groups = cut.solve();
            for (nodes, own) in &groups {
                assert!((profit(nodes.iter().map(|node| 1 << node).sum()) - own).abs() < 0.02);
            }
            let best = (0..1 << (2 * SIDE)).map(profit).fold(0.0, f32::max);
            assert!((groups.iter().map(|group| group.1).sum::<f32>() - best).abs() < 0.02);
            split_choices += usize::from(groups.len() > 1);
        }
        assert!(split_choices > 30);
    }
}
