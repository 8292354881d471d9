//! The vector kernels against plain arithmetic, and both against IQ-TREE.

use std::fmt::Write;
use std::process::Command;

use proptest::collection::vec;
use proptest::prelude::*;
use rand::RngExt;

use super::*;
use crate::mcmc::{Random, stream};
use crate::simd::cases;
use crate::tree::random::{binary_tree, collapse};
use crate::tree::{Node, Token};

struct Case {
    tree: Vec<Branch>,
    values: Substitution,
    rows: Vec<Vec<u8>>,
}

impl Case {
    fn new(taxa: usize, sites: usize, rng: &mut Random) -> Self {
        let topology = collapse(&binary_tree(taxa, rng), 0.3, rng);
        let mut tokens = topology.as_ref().code().to_vec();
        // The first taxon becomes one more child of the last node.
        if let Some(Node::Join(children)) = tokens.pop().map(Token::node) {
            tokens.push(Token::join(children + 1));
        }
        let branch = |token| Branch {
            token,
            length: 10f64.powf(rng.random_range(-3.0..0.3)),
        };
        let tree: Vec<Branch> = tokens.into_iter().map(branch).collect();
        let values = simulate::any_model(rng);
        let mut rows = simulate::sequences(&tree, &values, sites, rng);
        simulate::blur(&mut rows, rng);
        Self { tree, values, rows }
    }

    fn ln_likelihood(&self) -> f64 {
        let (model, patterns) = (Model::new(&self.values), Patterns::new(&self.rows));
        WholeTree::default().ln_likelihood(&self.tree, &model, &patterns)
    }
}

fn leaf(taxon: usize, length: f64) -> Branch {
    let token = Token::leaf(crate::tree::TaxonId::new(taxon));
    Branch { token, length }
}

fn assert_close(value: f64, expected: f64, tolerance: f64) {
    let allowed = tolerance * (1.0 + expected.abs());
    assert!((value - expected).abs() < allowed, "{value} != {expected}");
}

#[test]
fn nothing_underflows_in_large_trees() {
    let rng = &mut stream(2, 0);
    let mut case = Case::new(2000, 12, rng);
    for base in case.rows.iter_mut().flatten() {
        *base = 1 << rng.random_range(0..4);
    }
    let plain = simulate::ln_likelihood(&case.tree, &case.values, &case.rows);
    assert!(plain / 12.0 < f64::MIN_POSITIVE.ln());
    assert_close(case.ln_likelihood(), plain, 1e-10);
}

#[test]
fn two_sequences_match_the_formula_of_jukes_and_cantor() {
    let root = Branch {
        token: Token::join(2),
        length: 0.0,
    };
    let prior = ModelPrior {
        family: Family::Jc,
        gamma_categories: 1,
        ..ModelPrior::default()
    };
    let case = Case {
        tree: vec![leaf(0, 0.1), leaf(1, 0.2), root],
        values: prior.at(&[]).unwrap().0,
        rows: vec![vec![1, 2, 4, ANY_BASE], vec![1, 2, 8, ANY_BASE]],
    };
    let change = (1.0 - f64::exp(-0.4)) / 4.0;
    let expected = ((1.0 - 3.0 * change).powi(2) * change / 64.0).ln();
    assert_close(case.ln_likelihood(), expected, 1e-14);
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn a_whole_tree_matches_plain_arithmetic(
        taxa in 3..33_usize,
        sites in 1..180_usize,
        seed in any::<u64>(),
    ) {
        let case = Case::new(taxa, sites, &mut stream(seed, 0));
        let plain = simulate::ln_likelihood(&case.tree, &case.values, &case.rows);
        assert_close(case.ln_likelihood(), plain, 1e-10);
    }

    #[test]
    fn partials_along_a_ladder_match_plain_arithmetic(
        lengths in vec(0.001..2.0, 2..40),
        seed in any::<u64>(),
    ) {
        let Case { values, rows, .. } = Case::new(lengths.len() + 1, 30, &mut stream(seed, 0));
        let (model, patterns) = (Model::new(&values), Patterns::new(&rows));
        let passed = |side, length| {
            let mut partial = Partial::default();
            partial.pass(side, length, &model, &patterns);
            partial
        };
        let (mut tree, mut below) = (vec![leaf(0, 0.1)], passed(Side::Taxon(0), 0.1));
        let mut found = 0.0;
        for (taxon, &length) in (1..).zip(&lengths) {
            tree.extend([leaf(taxon, length), Branch { token: Token::join(2), length }]);
            let (tip, mut above) = (passed(Side::Taxon(taxon), length), Partial::default());
            found = Partial::ln_likelihood(&below, &tip, &model, &patterns);
            above.pass(Side::Both(&below, &tip), length, &model, &patterns);
            below = above;
        }
        assert_close(found, simulate::ln_likelihood(&tree, &values, &rows), 1e-10);
    }

    #[test]
    fn an_edge_profile_has_the_right_value_and_derivatives(seed in any::<u64>()) {
        let case = Case::new(4, 200, &mut stream(seed, 0));
        let (model, patterns) = (Model::new(&case.values), Patterns::new(&case.rows));
        let [a, b, c, d] = [0, 1, 2, 3].map(|taxon| {
            let mut partial = Partial::default();
            partial.pass(Side::Taxon(taxon), 0.2, &model, &patterns);
            partial
        });
        let mut profile = EdgeProfile::default();
        profile.set([Side::Both(&a, &b), Side::Both(&c, &d)], &model, &patterns);
        let by_partials = |length| {
            let [mut left, mut right] = [(); 2].map(|()| Partial::default());
            left.pass(Side::Both(&a, &b), length, &model, &patterns);
            right.join(&c, &d, &model, &patterns);
            Partial::ln_likelihood(&left, &right, &model, &patterns)
        };
        let (length, step) = (0.1, 1e-4);
        let [below, at, above] = [length - step, length, length + step].map(by_partials);
        let slopes = profile.at(length, &model, &patterns);
        assert_close(slopes.value, at, 1e-12);
        assert_close(slopes.first, (above - below) / (2.0 * step), 1e-4);
        assert_close(
            slopes.second,
            (above + below - 2.0 * at) / (step * step),
            1e-3,
        );
        assert_close(profile.collapsed(&patterns), by_partials(0.0), 1e-12);
    }
}

impl Case {
    fn iqtree(&self) -> f64 {
        let mut stack: Vec<String> = Vec::new();
        for branch in &self.tree {
            let text = match branch.token.node() {
                Node::Leaf(taxon) => format!("t{}", taxon.index()),
                Node::Join(n) => format!("({})", stack.split_off(stack.len() - n).join(",")),
            };
            stack.push(format!("{text}:{}", branch.length));
        }
        let mut fasta = String::new();
        for (taxon, row) in self.rows.iter().enumerate() {
            let letter = |&base: &u8| char::from(b" ACMGRSVTWYHKDB-"[usize::from(base)]);
            let letters: String = row.iter().map(letter).collect();
            writeln!(fasta, ">t{taxon}\n{letters}").unwrap();
        }
        let list = |values: &[f64]| {
            values
                .iter()
                .map(f64::to_string)
                .collect::<Vec<_>>()
                .join(",")
        };
        let values = &self.values;
        let exchanges = values.exchanges.map(|rate| rate / values.exchanges[5]);
        let (exchanges, frequencies) = (list(&exchanges[..5]), list(&values.frequencies));
        let mut model = format!("GTR{{{exchanges}}}+F{{{frequencies}}}");
        if let Some(share) = values.invariant {
            write!(model, "+I{{{share}}}").unwrap();
        }
        if values.gamma_categories > 1 {
            write!(model, "+G{}{{{}}}", values.gamma_categories, values.shape).unwrap();
        }
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a"), fasta).unwrap();
        std::fs::write(folder.path().join("t"), format!("{};\n", stack[0])).unwrap();
        let flags = "-s a -st DNA -te t -blfix -keep-ident -quiet -nt 1 -m".split(' ');
        let mut iqtree = Command::new("iqtree2");
        let status = iqtree.args(flags).arg(&model).current_dir(&folder).status();
        assert!(status.expect("iqtree2 on the PATH").success(), "{model}");
        let report = std::fs::read_to_string(folder.path().join("a.iqtree")).unwrap();
        let (_, rest) = report.split_once("Log-likelihood of the tree: ").unwrap();
        rest.split(' ').next().unwrap().parse().unwrap()
    }
}

#[test]
#[ignore = "needs IQ-TREE"]
fn likelihoods_match_iqtree() {
    let rng = &mut stream(4, 0);
    for taxa in [4, 5, 6, 8, 10, 12, 17, 20, 25, 30, 50, 500] {
        let case = Case::new(taxa, 300, rng);
        let (own, theirs) = (case.ln_likelihood(), case.iqtree());
        assert!(
            (own - theirs).abs() < 1e-4,
            "{own} != {theirs}: {:?}",
            case.values
        );
    }
}
