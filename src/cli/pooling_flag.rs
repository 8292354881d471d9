//! The values of `--pooling`.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::posterior::Pooling;

pub(super) fn parser() -> impl TypedValueParser<Value = Pooling> {
    PossibleValuesParser::new([Pooling::Trees.key(), Pooling::Splits.key()]).map(|word| {
        match word == Pooling::Trees.key() {
            true => Pooling::Trees,
            false => Pooling::Splits,
        }
    })
}
