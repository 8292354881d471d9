//! The consensus tree of a gene's samples, and the estimates of its parameters.

use rustc_hash::FxHashMap;

use super::{Part, Posterior, Sample, Settings, Summary};
use crate::likelihood::Family;
use crate::tree::{Node, TaxonSet, Topology, TopologyPrior};

/// A number that each sample has, under the name that MrBayes gives it if it has one.
pub(crate) struct Parameter {
    pub name: String,
    pub value: Box<dyn Fn(&Sample) -> f64>,
}

impl Parameter {
    fn new(name: impl Into<String>, value: impl Fn(&Sample) -> f64 + 'static) -> Self {
        let (name, value) = (name.into(), Box::new(value));
        Self { name, value }
    }
}

/// Those that mean something for a gene that was sampled under these settings.
pub(crate) fn parameters(settings: &Settings, is_protein: bool, any: &Sample) -> Vec<Parameter> {
    let mut all = vec![
        Parameter::new("LnL", |s| s.ln_likelihood),
        Parameter::new("LnPr", |s| s.ln_prior),
        Parameter::new("TL", |s| s.tree_length),
    ];
    let (model, has_parts) = (&settings.model, any.parts.len() > 1);
    let [is_hky, is_gtr] = [Family::Hky, Family::Gtr].map(|f| model.family == f && !is_protein);
    for part in 0..any.parts.len() {
        let mut add = |is_used: bool, name: &str, value: fn(&Part) -> f64| {
            let name = match has_parts {
                true => format!("{name}{{{}}}", part + 1),
                false => name.into(),
            };
            all.extend(is_used.then(|| Parameter::new(name, move |s| value(&s.parts[part]))));
        };
        add(is_hky, "kappa", |p| p.substitution.kappa());
        add(is_gtr, "r(A<->C)", |p| p.substitution.exchanges[0]);
        add(is_gtr, "r(A<->G)", |p| p.substitution.exchanges[1]);
        add(is_gtr, "r(A<->T)", |p| p.substitution.exchanges[2]);
        add(is_gtr, "r(C<->G)", |p| p.substitution.exchanges[3]);
        add(is_gtr, "r(C<->T)", |p| p.substitution.exchanges[4]);
        add(is_gtr, "r(G<->T)", |p| p.substitution.exchanges[5]);
        add(is_hky || is_gtr, "pi(A)", |p| p.substitution.frequencies[0]);
        add(is_hky || is_gtr, "pi(C)", |p| p.substitution.frequencies[1]);
        add(is_hky || is_gtr, "pi(G)", |p| p.substitution.frequencies[2]);
        add(is_hky || is_gtr, "pi(T)", |p| p.substitution.frequencies[3]);
        add(model.gamma_categories > 1, "alpha", |p| {
            p.substitution.shape
        });
        let invariant = |p: &Part| p.substitution.invariant.unwrap_or(0.0);
        add(model.invariant_odds.is_some(), "pinvar", invariant);
        add(has_parts, "m", |p| p.rate);
    }
    if any.edge_mean.is_some() {
        all.push(Parameter::new("edge_mean", |s| s.edge_mean.unwrap_or(0.0)));
    }
    if settings.topology_prior != TopologyPrior::Binary {
        all.push(Parameter::new("internal_nodes", |s| {
            let nodes = s.branches().map(|branch| branch.token.node());
            nodes.filter(|node| matches!(node, Node::Join(_))).count() as f64
        }));
    }
    all
}

impl Posterior {
    /// The mean and the ends of the central 95% interval, over the samples of the summary.
    pub fn mean_and_interval(&self, parameter: &Parameter) -> [f64; 3] {
        let kept = self.summary.samples / self.runs.len();
        let samples = self.runs.iter().flat_map(|run| &run[run.len() - kept..]);
        let mut values: Vec<f64> = samples.map(&parameter.value).collect();
        let (count, tail) = (values.len(), values.len() / 40);
        let mean = values.iter().sum::<f64>() / count as f64;
        let mut ranked = |rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
        [mean, ranked(tail), ranked(count - 1 - tail)]
    }
}

impl Summary {
    /// The majority-rule tree. For each token of its code but the last, the probability of the
    /// edge above it unless that leads to a taxon, and the edge's mean length.
    pub fn consensus(&self) -> (Topology, Vec<(Option<f64>, f64)>) {
        let splits = self.majority().iter();
        let tree = Topology::from_splits(self.tip_lengths.len(), splits.clone().map(|s| &s.side));
        let split_of: FxHashMap<&TaxonSet, _> = splits.map(|split| (&split.side, split)).collect();
        let mut sides = tree.as_ref().splits().into_iter();
        let edges = (tree.as_ref().code().iter()).filter_map(|token| match token.node() {
            Node::Leaf(taxon) => Some((None, self.tip_length(taxon))),
            Node::Join(_) => {
                let split = split_of[&sides.next()?];
                Some((Some(split.probability), split.mean_length))
            }
        });
        let edges = edges.collect();
        (tree, edges)
    }
}
