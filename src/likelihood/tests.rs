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

/// The first four taxa, each along an edge of 0.2.
fn tips(model: &Model, patterns: &Patterns) -> [Partial; 4] {
    [0, 1, 2, 3].map(|taxon| {
        let mut partial = Partial::default();
        partial.pass(Side::Taxon(taxon), 0.2, model, patterns);
        partial
    })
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
        let [a, b, c, d] = tips(&model, &patterns);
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
        let values = &self.values;
        let list = |values: &[f64]| Vec::from_iter(values.iter().map(f64::to_string)).join(",");
        let exchanges = values.exchanges.map(|rate| rate / values.exchanges[5]);
        let (exchanges, frequencies) = (list(&exchanges[..5]), list(&values.frequencies));
        self.iqtree_with("DNA", format!("GTR{{{exchanges}}}+F{{{frequencies}}}"))
    }

    fn iqtree_with(&self, kind: &str, mut model: String) -> f64 {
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
            let letter = |&base: &u8| {
                char::from(*b" ACMGRSVTWYHKDB-".get(usize::from(base)).unwrap_or(&base))
            };
            let letters: String = row.iter().map(letter).collect();
            writeln!(fasta, ">t{taxon}\n{letters}").unwrap();
        }
        let values = &self.values;
        if let Some(share) = values.invariant {
            write!(model, "+I{{{share}}}").unwrap();
        }
        if values.gamma_categories > 1 {
            write!(model, "+G{}{{{}}}", values.gamma_categories, values.shape).unwrap();
        }
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a"), fasta).unwrap();
        std::fs::write(folder.path().join("t"), format!("{};\n", stack[0])).unwrap();
        let flags = "-s a -te t -blfix -keep-ident -quiet -nt 1 -st".split(' ');
        let mut iqtree = Command::new("iqtree2");
        let status = iqtree
            .args(flags)
            .args([kind, "-m", &model])
            .current_dir(&folder)
            .status();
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

const REPLACEMENTS: [Replacements; 3] = [Replacements::Lg, Replacements::Wag, Replacements::Jtt];

impl Case {
    /// Each base of a column stands for an amino acid, and an ambiguous one for B, Z, J or any.
    fn of_protein(taxa: usize, sites: usize, rng: &mut Random) -> Self {
        let mut case = Self::new(taxa, sites, rng);
        for site in 0..sites {
            let letters = [(); 4].map(|()| b"ARNDCQEGHILKMFPSTWYV"[rng.random_range(0..20)]);
            for base in case.rows.iter_mut().map(|row| &mut row[site]) {
                *base = match base.is_power_of_two() {
                    true => letters[base.ilog2() as usize],
                    false => [b'B', b'Z', b'J', ANY_BASE][usize::from(*base) % 4],
                };
            }
        }
        case
    }

    fn protein(&self, replacements: Replacements) -> (Model, Patterns) {
        let patterns = Patterns::of_sites(&self.rows, 0..self.rows[0].len(), true);
        (
            Model::of_protein(&replacements.modes(None), &self.values),
            patterns,
        )
    }
}

#[test]
fn protein_has_one_likelihood_by_the_whole_tree_by_an_edge_and_by_plain_arithmetic() {
    let rng = &mut stream(5, 0);
    for replacements in REPLACEMENTS {
        let mut case = Case::of_protein(4, 30, rng);
        let join = |children, length| Branch {
            token: Token::join(children),
            length,
        };
        case.tree = Vec::from_iter((0..4).map(|taxon| leaf(taxon, 0.2)));
        case.tree.extend([join(2, 0.1), join(3, 0.0)]);
        let (model, patterns) = case.protein(replacements);
        let (exchanges, frequencies) = replacements.rates_and_frequencies();
        let sets = |row: &Vec<u8>| Vec::from_iter(row.iter().map(|&own| protein::amino_acids(own)));
        let sets = Vec::from_iter(case.rows.iter().map(sets));
        let plain = simulate::ln_likelihood_of_sets(
            &case.tree,
            (&exchanges, &frequencies),
            &case.values,
            &sets,
        );
        assert_close(
            WholeTree::default().ln_likelihood(&case.tree, &model, &patterns),
            plain,
            1e-10,
        );

        let [a, b, c, d] = tips(&model, &patterns);
        let mut profile = EdgeProfile::default();
        profile.set([Side::Both(&a, &b), Side::Both(&c, &d)], &model, &patterns);
        assert_close(profile.at(0.1, &model, &patterns).value, plain, 1e-10);
    }
}

#[test]
#[ignore = "needs IQ-TREE"]
fn likelihoods_of_protein_match_iqtree() {
    let rng = &mut stream(6, 0);
    for (taxa, replacements) in [5, 20, 60]
        .into_iter()
        .flat_map(|n| REPLACEMENTS.map(|own| (n, own)))
    {
        let case = Case::of_protein(taxa, 300, rng);
        let (model, patterns) = case.protein(replacements);
        let own = WholeTree::default().ln_likelihood(&case.tree, &model, &patterns);
        let theirs = case.iqtree_with("AA", format!("{replacements:?}").to_uppercase());
        assert!(
            (own - theirs).abs() < 1e-4,
            "{replacements:?}: {own} != {theirs}"
        );
    }
}
