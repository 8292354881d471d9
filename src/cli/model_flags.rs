//! The substitution model and the priors on its parameters.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, Args};

use super::UsageError;
use super::density::{self, as_typed, parts, positive};
use crate::likelihood::{Family, Frequencies, MOST_GAMMA_CATEGORIES, ModelPrior, Replacements};
use crate::mcmc::Density;

const UNIFORM_SHARE: Density = Density::BetaOdds(1.0, 1.0);

#[derive(Args)]
#[command(next_help_heading = "Substitution model")]
pub(super) struct SubstitutionModel {
    /// The model of each gene [default: hky]
    #[arg(long, value_name = "NAME", ignore_case = true, action = ArgAction::Set)]
    #[arg(value_parser = names(&NAMES[..3]))]
    model: Vec<Name>,

    /// Categories of gamma rates among sites; 1 gives all sites one rate
    #[arg(long, value_name = "N", default_value_t = ModelPrior::default().gamma_categories as u8)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=MOST_GAMMA_CATEGORIES as i64))]
    gamma_categories: u8,

    /// Let a share of the sites be invariant
    #[arg(long)]
    invariant: bool,

    /// Prior on HKY's ratio of transition to transversion rates [default: beta:1,1]
    ///
    /// One of exp:MEAN, gamma:SHAPE,RATE, invgamma:SHAPE,SCALE, lognormal:M,S, uniform:A,B, fixed:X,
    /// or beta:A,B, which is on x / (1 + x).
    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    kappa_prior: Option<Density>,

    /// Prior on the shape of the gamma rates, in the forms of --kappa-prior [default: exp:1]
    #[arg(long, value_name = "PRIOR", value_parser = density::parse)]
    shape_prior: Option<Density>,

    /// Prior on the share of invariant sites: beta:A,B or fixed:X [default: beta:1,1]
    #[arg(long, value_name = "PRIOR", value_parser = parse_share)]
    invariant_prior: Option<Density>,

    /// Base frequencies: dirichlet:A, empirical, equal or fixed:A,C,G,T [default: dirichlet:1]
    #[arg(long, value_name = "PRIOR", value_parser = parse_frequencies)]
    frequency_prior: Option<Frequencies>,

    /// Prior on GTR's six rates: dirichlet:A [default: dirichlet:1]
    #[arg(long, value_name = "PRIOR", value_parser = parse_exchanges)]
    exchange_prior: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Name {
    Dna(Family),
    Protein(Replacements),
}

type Entry = (&'static str, Name, &'static str);

/// Those for DNA come first.
static NAMES: [Entry; 6] = [
    ("jc", Name::Dna(Family::Jc), "Equal rates and frequencies"),
    (
        "hky",
        Name::Dna(Family::Hky),
        "Transitions and transversions differ, and so do frequencies",
    ),
    (
        "gtr",
        Name::Dna(Family::Gtr),
        "All six rates and the frequencies differ",
    ),
    (
        "lg",
        Name::Protein(Replacements::Lg),
        "Protein: Le and Gascuel (2008)",
    ),
    (
        "wag",
        Name::Protein(Replacements::Wag),
        "Protein: Whelan and Goldman (2001)",
    ),
    (
        "jtt",
        Name::Protein(Replacements::Jtt),
        "Protein: Jones, Taylor and Thornton (1992)",
    ),
];

fn names(entries: &'static [Entry]) -> impl TypedValueParser<Value = Name> {
    let values = entries
        .iter()
        .map(|own| PossibleValue::new(own.0).help(own.2));
    PossibleValuesParser::new(values).map(|word| {
        let entry = entries.iter().find(|own| word.eq_ignore_ascii_case(own.0));
        entry.expect("a possible value").1
    })
}

fn word(name: Name) -> &'static str {
    NAMES
        .iter()
        .find(|own| own.1 == name)
        .map_or("", |own| own.0)
}

/// Completes `--model` for a command that reads protein too.
pub(super) fn with_protein(flag: Arg) -> Arg {
    let help = "The model of each gene, or one for DNA and one for protein [default: hky,lg]";
    (flag.value_parser(names(&NAMES)).value_delimiter(',')).help(help)
}

/// For genes of DNA and of protein.
pub(super) struct Models {
    pub prior: ModelPrior,
    /// If they were named.
    pub replacements: Option<Replacements>,
    /// A flag that was given, and that protein has no use for.
    for_dna: Option<String>,
}

impl Models {
    /// Refuses a flag for a kind of gene that there is none of.
    pub fn check(&self, [has_dna, has_protein]: [bool; 2]) -> Result<(), UsageError> {
        Err(UsageError(match (&self.for_dna, self.replacements) {
            (Some(flag), _) if !has_dna => format!("{flag} is for DNA, and every gene is protein"),
            (_, Some(own)) if !has_protein => {
                let name = word(Name::Protein(own));
                format!("--model {name} is for protein, and every gene is DNA")
            }
            _ => return Ok(()),
        }))
    }
}

impl SubstitutionModel {
    pub fn models(&self) -> Result<Models, UsageError> {
        let (mut dna, mut replacements) = (None, None);
        for &name in &self.model {
            let is_second = match name {
                Name::Dna(_) => dna.replace(name).is_some(),
                Name::Protein(own) => replacements.replace(own).is_some(),
            };
            if is_second {
                return Err(UsageError(
                    "--model takes one model for DNA, and one for protein".into(),
                ));
            }
        }
        let has_base_frequencies =
            (self.frequency_prior).is_some_and(|own| own != Frequencies::Empirical);
        let for_dna = (dna.map(|own| format!("--model {}", word(own))))
            .or(self.kappa_prior.map(|_| "--kappa-prior".into()))
            .or(has_base_frequencies.then(|| "any --frequency-prior but empirical".into()));
        Ok(Models {
            prior: self.prior()?,
            replacements,
            for_dna,
        })
    }

    /// Refuses a prior on a parameter that the model lacks.
    pub fn prior(&self) -> Result<ModelPrior, UsageError> {
        let family = self.model.iter().find_map(|name| match *name {
            Name::Dna(family) => Some(family),
            Name::Protein(_) => None,
        });
        let family = family.unwrap_or(ModelPrior::default().family);
        let unused = if self.kappa_prior.is_some() && family != Family::Hky {
            Some("--kappa-prior needs --model hky")
        } else if self.exchange_prior.is_some() && family != Family::Gtr {
            Some("--exchange-prior needs --model gtr")
        } else if self.frequency_prior.is_some() && family == Family::Jc {
            Some("--frequency-prior needs --model hky or gtr")
        } else if self.shape_prior.is_some() && self.gamma_categories == 1 {
            Some("--shape-prior needs --gamma-categories above 1")
        } else if self.invariant_prior.is_some() && !self.invariant {
            Some("--invariant-prior needs --invariant")
        } else {
            None
        };
        if let Some(message) = unused {
            return Err(UsageError(message.into()));
        }
        let usual = ModelPrior::default();
        Ok(ModelPrior {
            family,
            gamma_categories: self.gamma_categories.into(),
            shape: self.shape_prior.unwrap_or(usual.shape),
            invariant_odds: (self.invariant).then(|| self.invariant_prior.unwrap_or(UNIFORM_SHARE)),
            kappa: self.kappa_prior.unwrap_or(usual.kappa),
            exchanges: self.exchange_prior.unwrap_or(usual.exchanges),
            frequencies: self.frequency_prior.unwrap_or(usual.frequencies),
        })
    }
}

/// Each flag that the model uses, with its value, defaults included.
pub(super) fn as_flags(prior: &ModelPrior) -> Vec<(&'static str, String)> {
    // Without `..`, so that a new setting cannot be forgotten.
    let ModelPrior {
        family,
        gamma_categories,
        shape,
        invariant_odds,
        kappa,
        exchanges,
        frequencies,
    } = *prior;
    let rates = match family {
        Family::Jc => None,
        Family::Hky => Some(("kappa-prior", density::text(kappa))),
        Family::Gtr => Some(("exchange-prior", format!("dirichlet:{exchanges}"))),
    };
    let frequencies = match frequencies {
        Frequencies::Dirichlet(concentration) => format!("dirichlet:{concentration}"),
        Frequencies::Empirical => "empirical".into(),
        Frequencies::Fixed(shares) => {
            let shares = shares.map(|share| as_typed(share).to_string());
            format!("fixed:{}", shares.join(","))
        }
    };
    let flags = [
        Some(("model", word(Name::Dna(family)).into())),
        rates,
        (family != Family::Jc).then_some(("frequency-prior", frequencies)),
        Some(("gamma-categories", gamma_categories.to_string())),
        (gamma_categories > 1).then(|| ("shape-prior", density::text(shape))),
        invariant_odds.map(|_| ("invariant", "on".into())),
        invariant_odds.map(|odds| ("invariant-prior", share_text(odds))),
    ];
    flags.into_iter().flatten().collect()
}

/// As [`as_flags`], where some genes or all are protein.
pub(super) fn as_flags_with_protein(
    prior: &ModelPrior,
    replacements: Replacements,
    has_dna: bool,
) -> Vec<(&'static str, String)> {
    let (mut flags, name) = (as_flags(prior), word(Name::Protein(replacements)));
    if has_dna {
        flags[0].1 += &format!(",{name}");
    } else {
        flags[0].1 = name.into();
        flags.retain(|(flag, value)| match *flag {
            "frequency-prior" => value == "empirical",
            other => other != "kappa-prior",
        });
    }
    flags
}

/// What [`parse_share`] reads as this prior.
pub(super) fn share_text(odds: Density) -> String {
    match odds {
        Density::Fixed(odds) => density::text(Density::Fixed(as_typed(odds / (1.0 + odds)))),
        beta => density::text(beta),
    }
}

/// A prior on a share, as the prior on its odds.
pub(super) fn parse_share(text: &str) -> Result<Density, String> {
    const FORMS: &str = "expected beta:A,B, or fixed:X with X above 0 and below 1";
    let (name, numbers) = parts(text, FORMS)?;
    match (name.as_str(), &numbers[..]) {
        ("beta", [_, _]) => density::parse(text),
        ("uniform", [0.0, 1.0]) => Ok(UNIFORM_SHARE),
        ("fixed", &[share]) => {
            let odds = positive(share / (1.0 - share), "X");
            odds.map(Density::Fixed).map_err(|_| FORMS.into())
        }
        _ => Err(FORMS.into()),
    }
}

fn parse_frequencies(text: &str) -> Result<Frequencies, String> {
    const FORMS: &str = "expected dirichlet:A, empirical, equal or fixed:A,C,G,T";
    /// Four shares that were rounded to two places may be this far from a sum of 1.
    const ROUNDING: f64 = 0.021;
    let (name, numbers) = parts(text, FORMS)?;
    Ok(match (name.as_str(), &numbers[..]) {
        ("dirichlet", &[concentration]) => Frequencies::Dirichlet(positive(concentration, "A")?),
        ("empirical", []) => Frequencies::Empirical,
        ("equal", []) => Frequencies::Fixed([0.25; 4]),
        ("fixed", &[a, c, g, t]) => {
            let total = a + c + g + t;
            for share in [a, c, g, t] {
                positive(share, "each frequency")?;
            }
            if (total - 1.0).abs() > ROUNDING {
                return Err("the frequencies must sum to 1".into());
            }
            Frequencies::Fixed([a, c, g, t].map(|share| share / total))
        }
        _ => return Err(FORMS.into()),
    })
}

fn parse_exchanges(text: &str) -> Result<f64, String> {
    const FORMS: &str = "expected dirichlet:A";
    let (name, numbers) = parts(text, FORMS)?;
    match (name.as_str(), &numbers[..]) {
        ("dirichlet", &[concentration]) => positive(concentration, "A"),
        _ => Err(FORMS.into()),
    }
}
