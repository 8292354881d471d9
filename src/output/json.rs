//! What every JSON result shares.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use serde::{Serialize, Serializer};

use crate::posterior::{FileSource, GeneSource, TipChoice};

pub(super) const FORMAT: u32 = 1;

/// One object on one line.
pub(super) fn write(out: &mut dyn Write, document: &impl Serialize) -> io::Result<()> {
    // serde makes many tiny writes, which a buffer of known type takes inline.
    let mut out = BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, document)?;
    writeln!(out)?;
    out.flush()
}

/// A list whose items are made as they are written.
pub(super) struct Streamed<F>(pub F);

impl<F, I> Serialize for Streamed<F>
where
    F: Fn() -> I,
    I: Iterator<Item: Serialize>,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// A number of trees: an integer, unless the trees had fractional weights.
pub(super) struct TreeCount(pub f64);

impl Serialize for TreeCount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let whole = self.0 as u64;
        if whole as f64 == self.0 {
            serializer.serialize_u64(whole)
        } else {
            serializer.serialize_f64(self.0)
        }
    }
}

/// JSON has no infinity, so that is the string "inf".
#[derive(Clone, Copy)]
pub(super) struct NumberOrInf(pub f64);

impl Serialize for NumberOrInf {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_infinite() {
            serializer.serialize_str("inf")
        } else {
            serializer.serialize_f64(self.0)
        }
    }
}

/// Where a gene came from, and how good its sample is.
#[derive(Serialize)]
pub(super) struct Source<'a> {
    split_deviation: Option<f64>,
    unsampled_mass: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    topology_prior: Option<Prior>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tip_choice: Option<&'static str>,
    files: Vec<File<'a>>,
}

#[derive(Serialize)]
struct Prior {
    name: String,
    divided_out: bool,
    error: Option<f64>,
}

#[derive(Serialize)]
struct File<'a> {
    path: Cow<'a, str>,
    kind: &'static str,
    runs: usize,
    trees_read: TreeCount,
    burnin: u64,
}

impl<'a> Source<'a> {
    pub fn of(source: &'a GeneSource) -> Self {
        let file = |file: &'a FileSource| File {
            path: file.path.to_string_lossy(),
            kind: file.format.key(),
            runs: file.runs,
            trees_read: TreeCount(file.trees),
            burnin: file.dropped,
        };
        Self {
            split_deviation: source.split_deviation,
            unsampled_mass: source.unsampled_mass,
            topology_prior: source.prior.map(|prior| Prior {
                name: prior.to_string(),
                divided_out: source.division_error.is_some(),
                error: source.division_error,
            }),
            tip_choice: source.tips.map(|choice| match choice {
                TipChoice::Drawn => "drawn",
                TipChoice::AllChoices => "all",
                TipChoice::SampledChoices => "sampled",
            }),
            files: source.files.iter().map(file).collect(),
        }
    }
}
