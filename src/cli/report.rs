//! The flags of the HTML report, and the outgroup.

use anyhow::Result;
use clap::Args;

use super::outgroup;
use crate::tree::{Taxa, TaxonSet};

#[derive(Args)]
#[command(next_help_heading = "Report")]
pub(super) struct ReportFlags {
    /// Root the summary, the figures and branches.nex on these taxa, separated by commas
    ///
    /// It changes no number. Repeat the flag for names that have commas. Without it, the root of
    /// --species-tree serves.
    #[arg(long, value_name = "TAXA")]
    outgroup: Vec<String>,

    /// Write neither report.html nor its figures
    #[arg(long)]
    no_report: bool,
}

impl ReportFlags {
    pub fn is_wanted(&self) -> bool {
        !self.no_report
    }

    pub fn outgroup(&self, taxa: &Taxa) -> Result<TaxonSet> {
        Ok(outgroup::find(&self.outgroup, taxa)?)
    }
}
