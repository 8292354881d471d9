//! The flags for the priors of the species tree and its clock.

use clap::{Args, ValueEnum};

use crate::cli::density::{self, parts, positive};
use crate::cli::{UsageError, model_flags};
use crate::likelihood::ModelPrior;
use crate::mcmc::Density;
use crate::species_tree::{Clock, Evidence, Priors, ThetaPrior};
use crate::tree::Taxa;

#[derive(Args)]
#[command(next_help_heading = "Species tree")]
pub(super) struct TreePriors {
    /// Whether rates differ among branches
    #[arg(long, value_name = "KIND", default_value = "auto", ignore_case = true)]
    clock: ClockKind,

    /// Prior on each population's theta = 4 N mu: gamma:SHAPE,RATE, invgamma:SHAPE,SCALE,
    /// exp:MEAN, fixed:X or auto
    ///
    /// auto is gamma:1,139, the prior of Liu and Pearl for birds, unless the data plainly differ.
    /// Then it is an exponential prior scaled to them.
    #[arg(long, value_name = "PRIOR", default_value = "auto", value_parser = parse_theta)]
    theta_prior: Theta,

    /// Prior on the birth rate less the death rate, in the forms of --kappa-prior
    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    #[arg(default_value = lasting(density::text(Priors::default().diversification)))]
    diversification_prior: Density,

    /// Prior on the death rate over the birth rate: beta:A,B, or fixed:X; fixed:0 is a Yule tree
    #[arg(long, value_name = "PRIOR", value_parser = parse_turnover)]
    #[arg(default_value = lasting(turnover_text(Priors::default().turnover_odds)))]
    turnover_prior: Turnover,

    /// Prior on the root's height, with the other heights uniform below it, as in BPP:
    /// gamma:SHAPE,RATE, invgamma:SHAPE,SCALE, exp:MEAN or lognormal:M,S [default: birth and death]
    #[arg(long, value_name = "PRIOR", value_parser = parse_root)]
    #[arg(conflicts_with_all = ["diversification_prior", "turnover_prior"])]
    root_prior: Option<Density>,

    /// Prior on the loci's rates, whose mean is 1: dirichlet:A or equal
    #[arg(long, value_name = "PRIOR", value_parser = parse_locus_rates)]
    #[arg(default_value = lasting(locus_rates_text(Priors::default().locus_rates)))]
    locus_rate_prior: LocusRates,

    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    #[arg(help = spread_help("the species tree's branches"))]
    species_spread_prior: Option<Density>,

    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    #[arg(help = spread_help("each gene tree's short branches, about those"))]
    gene_spread_prior: Option<Density>,

    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    #[arg(help = format!(
        "Relaxed clock: prior on how fast the variance of a gene tree's log rates grows with a \
         branch's duration [default: {}]",
        density::text(Clock::GROWTH)
    ))]
    spread_growth_prior: Option<Density>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ClockKind {
    /// Test each locus for a clock, and relax it if the data reject it
    Auto,
    /// One rate on all branches, which suits close relatives
    Strict,
    /// Each branch of the species tree and of each gene tree has a log-normal rate
    Relaxed,
}

/// `None` leaves it to the data.
#[derive(Clone, Copy)]
struct Theta(Option<ThetaPrior>);

#[derive(Clone, Copy)]
struct Turnover(Option<Density>);

#[derive(Clone, Copy)]
struct LocusRates(Option<f64>);

/// clap keeps a default's text for as long as the process lasts.
fn lasting(text: String) -> &'static str {
    text.leak()
}

fn spread_help(branches: &str) -> String {
    let default = density::text(Clock::SPREAD);
    format!("Relaxed clock: prior on the sd of the log rates of {branches} [default: {default}]")
}

impl TreePriors {
    pub fn relaxed_clock(&self) -> Clock {
        Clock::Relaxed {
            species: self.species_spread_prior.unwrap_or(Clock::SPREAD),
            genes: self.gene_spread_prior.unwrap_or(Clock::SPREAD),
            growth: self.spread_growth_prior.unwrap_or(Clock::GROWTH),
        }
    }

    pub fn is_clock_given(&self) -> bool {
        self.clock != ClockKind::Auto
    }

    pub fn is_theta_given(&self) -> bool {
        self.theta_prior.0.is_some()
    }

    /// Settles what the flags leave to the data.
    pub fn complete(&self, priors: &mut Priors, evidence: &Evidence) {
        if !self.is_clock_given() && evidence.clock.is_rejected() {
            priors.clock = self.relaxed_clock();
        }
        priors.theta = (self.theta_prior.0.or_else(|| evidence.theta?.prior())).or(priors.theta);
    }

    /// With the papers' clock and θ where the flags give none. `compares_relaxed` says whether some
    /// other model has a use for the priors of a relaxed clock.
    pub fn with_model(
        &self,
        model: ModelPrior,
        compares_relaxed: bool,
    ) -> Result<Priors, UsageError> {
        let is_relaxed = self.clock == ClockKind::Relaxed;
        let spread = (self.species_spread_prior.map(|_| "--species-spread-prior"))
            .or(self.gene_spread_prior.map(|_| "--gene-spread-prior"))
            .or(self.spread_growth_prior.map(|_| "--spread-growth-prior"));
        if let Some(flag) = spread.filter(|_| !is_relaxed && !compares_relaxed) {
            return Err(UsageError(format!("{flag} needs --clock relaxed")));
        }
        Ok(Priors {
            model,
            theta: self.theta_prior.0.or(Some(ThetaPrior::BIRDS)),
            root: self.root_prior,
            diversification: self.diversification_prior,
            turnover_odds: self.turnover_prior.0,
            locus_rates: self.locus_rate_prior.0,
            clock: if is_relaxed {
                self.relaxed_clock()
            } else {
                Clock::Strict
            },
            outgroup: None,
        })
    }
}

/// `compared` is the clock of any other models.
pub(super) fn as_flags(
    priors: &Priors,
    compared: Option<Clock>,
    taxa: &Taxa,
) -> Vec<(&'static str, String)> {
    // Without `..`, so that a new prior cannot be forgotten.
    let Priors {
        ref model,
        theta,
        root,
        diversification,
        turnover_odds,
        locus_rates,
        clock,
        ref outgroup,
    } = *priors;
    let mut flags = Vec::from_iter(theta.map(|own| ("theta-prior", theta_text(own))));
    match root {
        Some(root) => flags.push(("root-prior", density::text(root))),
        None => flags.extend([
            ("diversification-prior", density::text(diversification)),
            ("turnover-prior", turnover_text(turnover_odds)),
        ]),
    }
    flags.push(("locus-rate-prior", locus_rates_text(locus_rates)));
    let kind = if clock == Clock::Strict {
        "strict"
    } else {
        "relaxed"
    };
    flags.push(("clock", kind.into()));
    if let Clock::Relaxed {
        species,
        genes,
        growth,
    } = compared.unwrap_or(clock)
    {
        flags.extend([
            ("species-spread-prior", density::text(species)),
            ("gene-spread-prior", density::text(genes)),
            ("spread-growth-prior", density::text(growth)),
        ]);
    }
    if let Some(outgroup) = outgroup {
        let names: Vec<&str> = outgroup.iter().map(|own| taxa.name(own)).collect();
        flags.push(("outgroup", names.join(",")));
    }
    flags.extend(model_flags::as_flags(model));
    flags
}

fn parse_theta(text: &str) -> Result<Theta, String> {
    const FORMS: &str =
        "expected gamma:SHAPE,RATE, invgamma:SHAPE,SCALE, exp:MEAN, fixed:X or auto";
    let (name, numbers) = parts(text, FORMS)?;
    if name == "auto" && numbers.is_empty() {
        return Ok(Theta(None));
    }
    if !matches!(
        (&*name, numbers.len()),
        ("gamma" | "invgamma", 2) | ("exp" | "fixed", 1)
    ) {
        return Err(FORMS.into());
    }
    Ok(Theta(Some(match density::parse(text)? {
        Density::Gamma { shape, rate } => ThetaPrior::Gamma { shape, rate },
        Density::InverseGamma { shape, scale } => ThetaPrior::InverseGamma { shape, scale },
        other => ThetaPrior::Fixed(other.fixed().ok_or(FORMS)?),
    })))
}

fn parse_root(text: &str) -> Result<Density, String> {
    const FORMS: &str =
        "expected gamma:SHAPE,RATE, invgamma:SHAPE,SCALE, exp:MEAN or lognormal:M,S";
    match &*parts(text, FORMS)?.0 {
        "gamma" | "invgamma" | "exp" | "lognormal" => density::parse(text),
        _ => Err(FORMS.into()),
    }
}

fn theta_text(prior: ThetaPrior) -> String {
    match prior {
        ThetaPrior::Gamma { shape, rate } => format!("gamma:{shape},{}", density::as_typed(rate)),
        ThetaPrior::InverseGamma { shape, scale } => format!("invgamma:{shape},{scale}"),
        ThetaPrior::Fixed(theta) => format!("fixed:{theta}"),
    }
}

fn parse_turnover(text: &str) -> Result<Turnover, String> {
    const FORMS: &str = "expected beta:A,B, or fixed:X with X from 0 to below 1";
    let (name, numbers) = parts(text, FORMS)?;
    if name == "fixed" && numbers == [0.0] {
        return Ok(Turnover(None));
    }
    let odds = model_flags::parse_share(text).map_err(|_| FORMS)?;
    Ok(Turnover(Some(odds)))
}

fn turnover_text(odds: Option<Density>) -> String {
    odds.map_or("fixed:0".into(), model_flags::share_text)
}

fn parse_locus_rates(text: &str) -> Result<LocusRates, String> {
    const FORMS: &str = "expected dirichlet:A or equal";
    let (name, numbers) = parts(text, FORMS)?;
    match (&*name, &numbers[..]) {
        ("equal", []) => Ok(LocusRates(None)),
        ("dirichlet", &[a]) => Ok(LocusRates(Some(positive(a, "A")?))),
        _ => Err(FORMS.into()),
    }
}

fn locus_rates_text(concentration: Option<f64>) -> String {
    concentration.map_or("equal".into(), |a| format!("dirichlet:{a}"))
}
