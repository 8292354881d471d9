//! What the flags of `conc sample` or `conc run` ask of each gene, and the settings that follow once
//! the genes are known.

use clap::{Args, ValueEnum};

use crate::cli::UsageError;
use crate::cli::density::{parts, positive};
use crate::cli::model_flags::{self, Models, SubstitutionModel};
use crate::gene_tree::{EdgePrior, Settings, Standard};
use crate::input::alignment::Alignment;
use crate::output::sample::{CODON_POSITIONS, Setup};
use crate::posterior::{FEW_TAXA, Pooling};
use crate::tree::{Taxa, TopologyPrior};

/// The command must complete it with [`model_flags::with_protein`].
#[derive(Args)]
pub(in crate::cli) struct GeneModel {
    #[command(flatten)]
    substitution: SubstitutionModel,

    /// Where each codon position has a rate and parameters of its own [default: stated]
    #[arg(long, value_name = "WHERE", help_heading = "Substitution model")]
    codon_positions: Option<CodonPositions>,

    /// Prior on edge lengths: dirichlet[:SHAPE,RATE], exp:MEAN or hyper[:SHAPE,SCALE] [default: dirichlet]
    ///
    /// `dirichlet` is MrBayes' default: the tree's length has a gamma prior, by default with shape 1
    /// and rate 0.1. `hyper` gives the mean of exponential lengths an inverse gamma prior, by default
    /// with shape 2.1 and scale 1.1.
    #[arg(long, value_name = "PRIOR", value_parser = parse_edges, help_heading = "Tree priors")]
    edge_prior: Option<EdgePrior>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum CodonPositions {
    /// In the genes whose charsets or partitions mark them
    Stated,
    /// In every gene of DNA; if they are not stated, from its first site
    All,
    /// Nowhere
    None,
}

/// `None` stands for a flag that was not given.
pub(in crate::cli) struct Wishes {
    models: Models,
    codon_positions: Option<CodonPositions>,
    edge_prior: Option<EdgePrior>,
    topology_prior: TopologyPrior,
    pub pooling: Option<Pooling>,
    pub runs: Option<usize>,
    pub chains: Option<usize>,
    pub mcse: Option<f64>,
    pub cycles: Option<u64>,
    pub max_cycles: Option<u64>,
}

impl GeneModel {
    pub fn wishes(&self, topology_prior: TopologyPrior) -> Result<Wishes, UsageError> {
        if topology_prior == TopologyPrior::Histories {
            let message =
                "--topology-prior histories is a clock's, and genes are sampled with no clock";
            return Err(UsageError(message.into()));
        }
        Ok(Wishes {
            models: self.substitution.models()?,
            codon_positions: self.codon_positions,
            edge_prior: self.edge_prior,
            topology_prior,
            pooling: None,
            runs: None,
            chains: None,
            mcse: None,
            cycles: None,
            max_cycles: None,
        })
    }
}

impl Wishes {
    /// Gives the genes their parts.
    pub(super) fn setup(&self, genes: &mut [Alignment]) -> Result<Setup, UsageError> {
        let kinds = [false, true].map(|kind| genes.iter().any(|gene| gene.is_protein == kind));
        self.models.check(kinds)?;
        let positions = self.codon_positions.unwrap_or(CodonPositions::Stated);
        if positions == CodonPositions::All && !kinds[0] {
            return Err(UsageError(
                "--codon-positions is for DNA, and every gene is protein".into(),
            ));
        }
        for gene in genes.iter_mut().filter(|gene| !gene.is_protein) {
            match positions {
                CodonPositions::All if gene.parts.is_empty() => {
                    gene.parts = (0..3).cycle().take(gene.sites()).collect();
                }
                CodonPositions::None => gene.parts.clear(),
                _ => {}
            }
        }
        let taxa = Taxa::new(genes.iter().flat_map(|gene| gene.taxa.names()).cloned());
        let is_by_splits =
            (self.pooling).map_or(taxa.len() > FEW_TAXA, |own| own == Pooling::Splits);
        let standard = match is_by_splits && self.mcse.is_none() {
            true => Standard::Rough,
            false => Standard::Full,
        };
        let mut setup = self.with_defaults(Settings::new(standard), kinds);
        let name = positions.to_possible_value().expect("none is skipped");
        setup.flags.push((CODON_POSITIONS, name.get_name().into()));
        Ok(setup)
    }

    /// What the same flags meant while `hyper` was the default prior on lengths, and no gene had parts
    /// or a rough standard. A folder that was begun then can only be finished so.
    pub(super) fn former_setup(&self) -> Option<Setup> {
        let defaults = Settings {
            edge_prior: EdgePrior::LEWIS,
            ..Settings::new(Standard::Full)
        };
        let was_possible = self.codon_positions.is_none() && self.pooling.is_none();
        was_possible.then(|| self.with_defaults(defaults, [true, false]))
    }

    /// `kinds` says whether there is DNA, and whether there is protein.
    fn with_defaults(&self, usual: Settings, kinds: [bool; 2]) -> Setup {
        let settings = Settings {
            model: self.models.prior.clone(),
            replacements: self.models.replacements.unwrap_or(usual.replacements),
            edge_prior: self.edge_prior.unwrap_or(usual.edge_prior),
            topology_prior: self.topology_prior,
            runs: self.runs.unwrap_or(usual.runs),
            chains: self.chains,
            mcse: self.mcse.unwrap_or(usual.mcse),
            cycles: self.cycles,
            max_cycles: self.max_cycles.unwrap_or(usual.max_cycles),
            ..usual
        };
        Setup {
            flags: as_flags(&settings, kinds),
            settings,
        }
    }
}

/// Each flag that affects a gene's result, with its value, defaults included.
fn as_flags(settings: &Settings, [has_dna, has_protein]: [bool; 2]) -> Vec<(&'static str, String)> {
    // Without `..`, so that a new setting cannot be forgotten.
    let Settings {
        ref model,
        replacements,
        edge_prior,
        topology_prior,
        runs,
        chains,
        standard,
        mcse,
        cycles,
        max_cycles,
        unsampled_mass: _,
        max_samples: _,
    } = *settings;
    let edges = match edge_prior {
        EdgePrior::Mean(mean) => format!("exp:{mean}"),
        EdgePrior::Hyper { shape, scale } => format!("hyper:{shape},{scale}"),
        EdgePrior::CompoundDirichlet { shape, rate } => format!("dirichlet:{shape},{rate}"),
    };
    let mut flags = match has_protein {
        true => model_flags::as_flags_with_protein(model, replacements, has_dna),
        false => model_flags::as_flags(model),
    };
    flags.extend([
        ("topology-prior", topology_prior.to_string()),
        ("edge-prior", edges),
        ("runs", runs.to_string()),
        ("mcse", mcse.to_string()),
        match cycles {
            Some(cycles) => ("cycles", cycles.to_string()),
            None => ("max-cycles", max_cycles.to_string()),
        },
    ]);
    flags.extend(chains.map(|chains| ("chains", chains.to_string())));
    flags.extend((standard == Standard::Rough).then(|| ("pooling", Pooling::Splits.key().into())));
    flags
}

fn parse_edges(text: &str) -> Result<EdgePrior, String> {
    const FORMS: &str =
        "expected dirichlet, dirichlet:SHAPE,RATE, exp:MEAN, hyper or hyper:SHAPE,SCALE";
    let (name, numbers) = parts(text, FORMS)?;
    match (name.as_str(), &numbers[..]) {
        ("exp", &[mean]) => positive(mean, "MEAN").map(EdgePrior::Mean),
        ("hyper", []) => Ok(EdgePrior::LEWIS),
        ("hyper", &[shape, scale]) => Ok(EdgePrior::Hyper {
            shape: positive(shape, "SHAPE")?,
            scale: positive(scale, "SCALE")?,
        }),
        ("dirichlet", []) => Ok(EdgePrior::default()),
        ("dirichlet", &[shape, rate]) => Ok(EdgePrior::CompoundDirichlet {
            shape: positive(shape, "SHAPE")?,
            rate: positive(rate, "RATE")?,
        }),
        _ => Err(FORMS.into()),
    }
}
