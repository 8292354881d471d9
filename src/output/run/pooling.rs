//! The choice of model, and the support values that it used, in words.

use super::Report;
use crate::output::text::{counted, grouped};
use crate::posterior::{Choice, Excess, FEW_TAXA, Pooling, SupportScale};

/// What follows "since".
pub(super) fn reason(choice: Choice) -> String {
    match choice {
        Choice::Given(_) => "--pooling says so".into(),
        Choice::TooManyToList(Excess(most)) => format!(
            "over {} full trees fit those with missing taxa or polytomies",
            grouped(most as u64)
        ),
        Choice::Implied => "--alpha or --chains asks for that model".into(),
        Choice::FewTaxa => format!("there are at most {FEW_TAXA} taxa"),
        Choice::SharedTopologies => {
            "the samples cover their posteriors and share topologies".into()
        }
        Choice::ThinSamples(1.0) => "no gene has any topology twice".into(),
        Choice::ThinSamples(mass) => {
            format!("the samples do not cover their posteriors (unsampled mass {mass:.3})")
        }
        Choice::UnsharedTopologies => "most genes share no full topology with another".into(),
    }
}

pub(super) fn support_key(scale: SupportScale) -> &'static str {
    match scale {
        SupportScale::Shares => "shares",
        SupportScale::Percentages => "percentages",
        SupportScale::Unknown => "unknown",
    }
}

impl Report<'_> {
    /// Which model was used and why, and what it made of support values. A sentence a line.
    pub(in crate::output) fn model_lines(&self) -> Vec<String> {
        let choice = self.analysis.choice;
        let by = match choice.pooling() {
            Pooling::Trees => "whole trees",
            Pooling::Splits => "splits",
        };
        let model = format!("Pooled by {by}, since {}.", reason(choice));
        std::iter::once(model).chain(self.support_line()).collect()
    }

    fn support_line(&self) -> Option<String> {
        let sources = &self.reading.sources;
        let with = |scale| sources.iter().filter(move |own| own.support == Some(scale));
        let describe = |scale| match with(scale).count() {
            0 => None,
            genes => Some(format!(
                "{} in {}",
                support_key(scale),
                counted(genes, "gene")
            )),
        };
        let scales = [SupportScale::Percentages, SupportScale::Shares];
        let used = Vec::from_iter(scales.into_iter().filter_map(describe));
        let which = match scales
            .into_iter()
            .flat_map(with)
            .any(|own| own.has_several_supports)
        {
            true => ", the last of each label like a/b",
            false => "",
        };
        let are_single = self.table().genes().iter().all(|gene| gene.trees == 1.0);
        match &used[..] {
            _ if self.analysis.pooling() == Pooling::Trees => {
                let line = "Support values are not used, so each tree counts as sure; --pooling splits uses them.";
                (sources.iter().any(|own| own.has_unread_support)).then(|| line.into())
            }
            [] => {
                are_single.then(|| "No support values: every resolved edge counts as sure.".into())
            }
            used => Some(format!("Support values: {}{which}.", used.join(" and "))),
        }
    }
}
