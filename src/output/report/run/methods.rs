//! A paragraph for a paper's methods, with its references.

use super::{Run, Section};
use crate::concordance::Method;
use crate::output::run::alpha;
use crate::output::text::{compact, counted, grouped, name_list};
use crate::output::{VERSION, inputs};

/// Each with the words that cite it.
const REFERENCES: [(&str, &str); 7] = [
    (
        "Ané et al. 2007",
        "Ané C, Larget B, Baum DA, Smith SD, Rokas A (2007). Bayesian estimation of concordance \
         among gene trees. Molecular Biology and Evolution 24:412–426.",
    ),
    (
        "Besag 1975",
        "Besag J (1975). Statistical analysis of non-lattice data. The Statistician 24:179–195.",
    ),
    (
        "Cox and Cox 2001",
        "Cox TF, Cox MAA (2001). Multidimensional Scaling, 2nd edition. Chapman and Hall/CRC.",
    ),
    (
        "Geyer 1992",
        "Geyer CJ (1992). Practical Markov chain Monte Carlo. Statistical Science 7:473–483.",
    ),
    (
        "Larget 2013",
        "Larget B (2013). The estimation of tree posterior probabilities using conditional clade \
         probability distributions. Systematic Biology 62:501–511.",
    ),
    (
        "Larget et al. 2010",
        "Larget BR, Kotha SK, Dewey CN, Ané C (2010). BUCKy: gene tree/species tree reconciliation \
         with Bayesian concordance analysis. Bioinformatics 26:2910–2911.",
    ),
    (
        "Vehtari et al. 2021",
        "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, \
         folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian \
         Analysis 16:667–718.",
    ),
];

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut section = Section::new("methods", "Methods");
    let parts = [data, prior, sampling, summaries].map(|part| part(run));
    let paragraph = parts.join(" ");
    section.body.element("blockquote", &paragraph).raw("\n");
    let cited = REFERENCES.iter().filter(|(key, _)| paragraph.contains(key));
    section.list("references", &Vec::from_iter(cited.map(|(_, full)| full)));
    section.command(run.report.command);
    let seed = run.analysis.settings.seed;
    section.note(&format!(
        "The seed was {seed}. result.json has the whole command."
    ));
    Some(section)
}

fn data(run: &Run) -> String {
    let mut text = format!(
        "We ran a Bayesian concordance analysis (Ané et al. 2007) of {} from {} taxa with conc \
         {VERSION}.",
        counted(run.table.gene_count(), "gene"),
        grouped(run.table.taxa().len() as u64),
    );
    if run.files().any(|file| file.dropped > 0) {
        text += &format!(" The burn-in was {}.", inputs::burnin(run.files()));
    }
    let trees = run
        .table
        .genes()
        .iter()
        .map(|gene| gene.trees.round() as u64);
    let (fewest, most) = (trees.clone().min().unwrap_or(0), trees.max().unwrap_or(0));
    let range = if fewest < most {
        format!("{} to ", grouped(fewest))
    } else {
        String::new()
    };
    text += &format!(
        " Each gene had {range}{}, with {} in all.",
        counted(most as usize, "tree"),
        counted(run.table.sampled_topology_count(), "distinct topology"),
    );
    if let Some(division) = inputs::division(&run.report.reading.sources) {
        text += &format!(" Sampled polytomies were spread over their resolutions. {division}");
    }
    if run.table.has_partial_trees() && !run.pools_splits() {
        text += " A tree with missing taxa or polytomies had its weight spread evenly over the \
                 full binary trees that display it.";
    }
    text
}

fn prior(run: &Run) -> String {
    if run.pools_splits() {
        return pooling_by_splits(run);
    }
    if let Some(posterior) = alpha::posterior(run.analysis) {
        return format!(
            "The prior on the genes' trees was a Dirichlet process, with a uniform hyperprior on \
             1/(1 + α). The posterior of α had {posterior}."
        );
    }
    match run.analysis.settings.alpha {
        0.0 => "The prior put all genes on one tree (α = 0).".into(),
        f64::INFINITY => "The prior made the genes' trees independent (α = ∞).".into(),
        alpha => format!(
            "The prior on the genes' trees was a Dirichlet process with α = {}.",
            compact(alpha)
        ),
    }
}

fn pooling_by_splits(run: &Run) -> String {
    let mut text = "Genes were pooled by splits: each had one binary tree on all the taxa, with a \
                    prior in proportion to the product of its splits' weights. The weights were \
                    learnt from the other genes by pseudo-likelihood (Besag 1975), around a guide \
                    tree from their quartets, and allowing for the lengths of edges."
        .to_owned();
    let has = |test: fn(f64) -> bool| run.table.genes().iter().any(|gene| test(gene.trees));
    if has(|trees| trees != 1.0) {
        text += " A sample of trees entered by its conditional clade distribution (Larget 2013), or \
                 by its consensus if it was too thin for that.";
    }
    if has(|trees| trees == 1.0) {
        text += " A single tree entered by the support of its edges; an edge of no length was no \
                 evidence, and any other without a value was sure.";
    }
    text
}

fn sampling(run: &Run) -> String {
    let (diagnostics, seed) = (&run.analysis.diagnostics, run.analysis.settings.seed);
    let mut text = match diagnostics.method {
        Method::Exact => "The posterior was computed exactly.".into(),
        Method::Independent => format!(
            "The factors were computed exactly, and the number of distinct trees was estimated \
             from independent draws (seed {seed})."
        ),
        Method::Mcmc => {
            let rhat = diagnostics.rhat.map(|rhat| {
                format!(", and the largest split R-hat was {rhat:.3} (Vehtari et al. 2021)")
            });
            format!(
                "We sampled the posterior by Markov chain Monte Carlo, in {} of {}, and kept {} \
                 of each run after a warm-up of {} (seed {seed}). The Monte Carlo standard error \
                 of every mean sample-wide factor was at most {} (Geyer 1992){}.",
                counted(diagnostics.runs, "independent run"),
                match (diagnostics.chains, diagnostics.replicas) {
                    (1, 1) => "one chain".into(),
                    (1, replicas) => format!("{replicas} replicate chains"),
                    (chains, _) => format!("{chains} Metropolis-coupled chains"),
                },
                counted(diagnostics.cycles as usize, "cycle"),
                grouped(diagnostics.warmup_cycles),
                compact((diagnostics.factor_mcse * 1e4).ceil().max(1.0) / 1e4),
                rhat.unwrap_or_default(),
            )
        }
    };
    if diagnostics.stopped_by.is_some() {
        text += " The analysis was stopped early.";
    }
    text += match (diagnostics.converged(), diagnostics.factors_converged) {
        (true, _) => "",
        (false, true) => " The factors converged, but the number of distinct trees did not.",
        (false, false) => " The analysis did not converge.",
    };
    text
}

fn summaries(run: &Run) -> String {
    let genome = match run.analysis.settings.genome_size {
        Some(genes) => format!("a genome of {} genes", grouped(genes)),
        None => "an infinite genome".into(),
    };
    let mut text = format!(
        "We report posterior means and central 95% credibility intervals of the sample-wide \
         factors, and of the genome-wide factors for {genome}. The primary concordance tree takes \
         splits in order of mean sample-wide factor, each that contradicts none before it."
    );
    if run.report.population.is_some() {
        text += " The population tree and its lengths in coalescent units were estimated from \
                 quartet concordance factors (Larget et al. 2010).";
    }
    if run
        .analysis
        .mds
        .coordinates
        .iter()
        .any(|&point| point != [0.0; 2])
    {
        text +=
            " Genes were ordinated by classical multidimensional scaling (Cox and Cox 2001) of ";
        text += match run.pools_splits() {
            true => "the square root of the share of splits in which their trees differ.",
            false => "the posterior probability that their trees differ.",
        };
    }
    if let names @ [_, ..] = &run.report.names(&run.options.outgroup)[..] {
        text += &format!(
            " Trees were drawn with {} as the outgroup.",
            name_list(names, 300)
        );
    }
    text
}
