//! How many leading trees to drop from a run.

use std::fmt;
use std::str::FromStr;

/// The leading part of each run that is dropped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Burnin {
    /// At least 0 and below 1.
    Share(f64),
    Count(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected a share below 1, such as 0.25, or a whole number of trees")]
pub(crate) struct ParseBurninError;

impl Burnin {
    pub const NONE: Self = Self::Count(0);
    pub const MCMC_DEFAULT: Self = Self::Share(0.25);

    /// How many of a run's trees to drop. A share is rounded down to whole trees.
    pub fn of(self, trees: u64) -> u64 {
        match self {
            Self::Count(count) => count,
            Self::Share(share) => {
                // The product misleads (0.29 × 100 is 28.999…), but the quotient 29 / 100 rounds
                // to the very number that "0.29" does.
                let fits = |count: u64| count as f64 / trees as f64 <= share;
                let near = (share * trees as f64) as u64;
                let mut candidates = (near.saturating_sub(1)..=near + 1).rev();
                candidates.find(|&count| fits(count)).unwrap_or(0)
            }
        }
    }
}

impl FromStr for Burnin {
    type Err = ParseBurninError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse::<f64>() {
            Ok(value) if value > 0.0 && value < 1.0 => Ok(Self::Share(value)),
            Ok(value) if value >= 0.0 && value.fract() == 0.0 => Ok(Self::Count(value as u64)),
            _ => Err(ParseBurninError),
        }
    }
}

impl fmt::Display for Burnin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Share(share) => share.fmt(f),
            Self::Count(count) => count.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_round_down_as_decimals_do() {
        for thousandths in 1..1000 {
            let burnin: Burnin = format!("0.{thousandths:03}").parse().unwrap();
            for trees in [0, 1, 7, 100, 501, 1000, 10_001, 3_000_000] {
                assert_eq!(burnin.of(trees), thousandths * trees / 1000, "{burnin}");
            }
        }
    }

    #[test]
    fn takes_shares_and_whole_numbers_only() {
        assert_eq!("0".parse(), Ok(Burnin::NONE));
        assert_eq!("1".parse(), Ok(Burnin::Count(1)));
        assert_eq!("1e3".parse(), Ok(Burnin::Count(1000)));
        for text in ["", "-1", "-0.5", "1.5", "nan", "inf", "25%"] {
            assert_eq!(text.parse::<Burnin>(), Err(ParseBurninError), "{text}");
        }
    }
}
