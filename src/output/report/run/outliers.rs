//! The genes that agree least with the rest.

use askama::Template;

use super::context::Run;
use crate::concordance::{GeneAgreement, Relabelling};
use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::run::outliers;
use crate::output::text::{clipped, counted};

const MOST_RELABELLINGS: usize = 4;

#[derive(Template)]
#[template(path = "run/outliers.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    has_hints: bool,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let has_hints = run.noteworthy.iter().any(|entry| entry.hint.is_some());
    let section = || Section::new("outliers", "Outliers", &Body { run, has_hints });
    (!run.noteworthy.is_empty()).then(section)
}

fn readings(run: &Run, entry: &GeneAgreement) -> Vec<String> {
    let Some(hint) = &entry.hint else {
        return Vec::new();
    };
    let reading = |relabelling: &Relabelling| {
        let labels = outliers::renamings(run.report, relabelling).join(", ");
        let company = counted(relabelling.sharing_genes.round() as usize, "gene");
        format!("{}: about {company} with its tree", clipped(&labels, 200))
    };
    let mut lines = Vec::from_iter(
        hint.relabellings
            .iter()
            .take(MOST_RELABELLINGS)
            .map(reading),
    );
    if let more @ 1.. = hint.relabellings.len() - lines.len() {
        lines.push(format!("and {}", counted(more, "other permutation")));
    }
    let spell = |taxon: &str| clipped(taxon, 80);
    lines.extend(outliers::stray_sentence(run.report, hint, &spell));
    lines
}
