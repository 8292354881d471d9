//! Priors on topologies that may have polytomies (Lewis et al. 2005), and their names.

// `conc sample` uses these; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

use std::fmt;
use std::str::FromStr;

use libm::{exp, log, log1p};
use serde::{Deserialize, Serialize};

/// All but the last depend only on a tree's number m of internal nodes, its resolution class.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum TopologyPrior {
    /// Every binary tree alike, and no other.
    Binary,
    /// Every tree alike.
    Flat,
    /// A tree is this many times as likely as one with one more edge.
    Polytomy(f64),
    /// Class m has the weight (1 − P)^(m − 1), shared among its trees. P is from 0 to below 1.
    Geometric(f64),
    /// Binary trees by their labelled histories, as under a clock. It can only be divided out.
    Histories,
}

impl TopologyPrior {
    /// The words that open the comment in which a file of trees states its prior.
    pub const COMMENT_WORDS: [&str; 2] = ["conc", "topology-prior"];

    /// As in `[conc topology-prior=flat]`.
    pub fn comment(self) -> String {
        format!("[{}={self}]", Self::COMMENT_WORDS.join(" "))
    }

    /// The log probability of one tree on three or more taxa, for m − 1 from 0 to taxa − 3. It is
    /// the mean in each class.
    pub fn ln_probabilities(self, taxa: usize) -> Vec<f64> {
        let counts = ln_tree_counts(taxa);
        let weight = |edges: usize| match self {
            Self::Binary | Self::Histories if edges + 3 < taxa => f64::NEG_INFINITY,
            Self::Binary | Self::Histories | Self::Flat => 0.0,
            Self::Polytomy(odds) => -(edges as f64) * log(odds),
            Self::Geometric(p) => edges as f64 * log1p(-p) - counts[edges],
        };
        let classes = (0..counts.len()).map(|edges| weight(edges) + counts[edges]);
        let total = classes.fold(f64::NEG_INFINITY, ln_add);
        (0..counts.len())
            .map(|edges| weight(edges) - total)
            .collect()
    }
}

impl fmt::Display for TopologyPrior {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Binary => f.write_str("binary"),
            Self::Flat => f.write_str("flat"),
            Self::Histories => f.write_str("histories"),
            Self::Polytomy(odds) => write!(f, "polytomy:{odds}"),
            Self::Geometric(p) => write!(f, "geometric:{p}"),
        }
    }
}

impl FromStr for TopologyPrior {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_ascii_lowercase();
        let (name, value) = text.split_once(':').unwrap_or((&text, ""));
        let number = value.trim().parse::<f64>().ok();
        match name.trim() {
            "binary" if value.is_empty() => Ok(Self::Binary),
            "flat" if value.is_empty() => Ok(Self::Flat),
            "histories" if value.is_empty() => Ok(Self::Histories),
            "polytomy" => (number.filter(|odds| odds.is_normal() && *odds > 0.0))
                .map(Self::Polytomy)
                .ok_or("polytomy:C needs a number C above 0"),
            "geometric" => (number.filter(|p| (0.0..1.0).contains(p)))
                .map(Self::Geometric)
                .ok_or("geometric:P needs a number P from 0 to below 1"),
            _ => Err("expected binary, histories, flat, polytomy:C or geometric:P"),
        }
    }
}

/// ln T(n, m) for each m, where T(n, m) = m T(n − 1, m) + (n + m − 3) T(n − 1, m − 1): the last
/// taxon joins a node, or an edge.
pub(crate) fn ln_tree_counts(taxa: usize) -> Vec<f64> {
    let mut counts = vec![0.0];
    for n in 4..=taxa {
        counts.push(f64::NEG_INFINITY);
        for m in (2..=n - 2).rev() {
            let at_node = log(m as f64) + counts[m - 1];
            counts[m - 1] = ln_add(at_node, log((n + m - 3) as f64) + counts[m - 2]);
        }
    }
    counts
}

pub(crate) fn ln_add(a: f64, b: f64) -> f64 {
    match a.min(b) {
        f64::NEG_INFINITY => a.max(b),
        least => a.max(b) + log1p(exp(least - a.max(b))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_back_and_bad_ones_are_refused() {
        for name in [
            "binary",
            "histories",
            "flat",
            "polytomy:2.71828",
            "geometric:0",
        ] {
            assert_eq!(name.parse::<TopologyPrior>().unwrap().to_string(), name);
        }
        let bad =
            "yule flat:1 polytomy polytomy:0 polytomy:inf polytomy:2,7 geometric:1 geometric:nan";
        for name in bad.split(' ') {
            assert!(name.parse::<TopologyPrior>().is_err(), "{name}");
        }
    }
}
