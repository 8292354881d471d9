//! The taxa's names in a quartet table and its tree, which SNaQ compares letter by letter.
//!
//! So no name can be escaped, as in conc's other tables. SNaQ also keeps the quotes of a name in a
//! tree, and drops its spaces.

use super::newick::{Quoting, underscored};
use super::text::is_control;
use super::tsv::is_formula;
use crate::input::Quoted;
use crate::tree::Taxa;

#[derive(Debug, thiserror::Error)]
#[error("the taxon {} {cause}; rename it with --map, or take the factors from --json", Quoted(.name))]
pub(crate) struct UnfitName {
    name: String,
    cause: &'static str,
}

pub(crate) struct Names(pub(super) Vec<String>);

impl Names {
    /// For JSON, which can hold any name.
    pub fn exact(taxa: &Taxa) -> Self {
        Self(taxa.names().to_vec())
    }

    /// Refuses a name that would not stay text.
    pub fn for_table(taxa: &Taxa) -> Result<Self, UnfitName> {
        let names = Self(underscored(taxa));
        names.check(
            |name| name.contains(is_control),
            "has a control character, which the table cannot hold",
        )?;
        names.check(
            is_formula,
            "would run as a formula if a spreadsheet opened the table",
        )?;
        Ok(names)
    }

    /// Refuses a name that SNaQ would read in one way in the table, and in another in a tree.
    pub fn check_match_in_tree(&self) -> Result<(), UnfitName> {
        self.check(
            |name| !Quoting::Newick.allows_bare(name) || name.contains('#'),
            "has a character that SNaQ cannot read in a tree, so no tree can match the table",
        )?;
        // With four other names, no column of the whole table has only numbers.
        let is_number = |name: &str| name.parse::<f64>().is_ok();
        let has_numeric_column = self.0.iter().filter(|name| !is_number(name)).count() < 4;
        let survives = |name: &str| name.parse::<i64>().is_ok_and(|n| n.to_string() == name);
        self.check(
            |name| has_numeric_column && is_number(name) && !survives(name),
            "would be read from the table as a number, so SNaQ cannot match it to a tree",
        )
    }

    pub fn are_respelled(&self, taxa: &Taxa) -> bool {
        self.0 != taxa.names()
    }

    fn check(&self, is_unfit: impl Fn(&str) -> bool, cause: &'static str) -> Result<(), UnfitName> {
        let unfit = self.0.iter().find(|name| is_unfit(name)).cloned();
        unfit.map_or(Ok(()), |name| Err(UnfitName { name, cause }))
    }
}
