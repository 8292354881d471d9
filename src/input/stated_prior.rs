//! The comment in which a file states the topology prior that its trees were sampled under.

use super::decode::text;
use super::error::Cause;
use crate::tree::TopologyPrior;

/// What the comments so far have said. Trees with no such comment count as `binary`.
#[derive(Clone, Copy, Default)]
pub(super) struct StatedPrior {
    /// Since the last `#NEXUS` that followed trees.
    latest: Option<TopologyPrior>,
    /// In force at the file's first tree.
    of_trees: Option<TopologyPrior>,
    is_stated: bool,
}

impl StatedPrior {
    /// Reads the inside of a comment.
    pub fn read(comment: &[u8]) -> Option<Result<TopologyPrior, Cause>> {
        let mut rest = comment;
        for word in TopologyPrior::COMMENT_WORDS {
            let (head, tail) = rest.trim_ascii_start().split_at_checked(word.len())?;
            rest = head.eq_ignore_ascii_case(word.as_bytes()).then_some(tail)?;
        }
        let rest = rest.trim_ascii();
        let value = text(rest.strip_prefix(b"=").unwrap_or(rest).trim_ascii());
        Some((value.parse()).map_err(|why| Cause::BadPrior(value.to_string(), why)))
    }

    pub fn state(&mut self, prior: TopologyPrior) -> Result<(), Cause> {
        self.is_stated = true;
        let earlier = self.latest.replace(prior).or(self.of_trees);
        agree(earlier.unwrap_or(prior), prior)
    }

    /// In files that were joined end to end, each speaks for itself.
    pub fn start_part(&mut self) {
        self.latest = self.latest.filter(|_| self.of_trees.is_none());
    }

    #[inline]
    pub fn add_tree(&mut self) -> Result<(), Cause> {
        let own = self.latest.unwrap_or(TopologyPrior::Binary);
        agree(*self.of_trees.get_or_insert(own), own)
    }

    /// `None` if no comment spoke of the trees.
    pub fn of_trees(self) -> Option<TopologyPrior> {
        self.of_trees.filter(|_| self.is_stated)
    }
}

#[inline]
fn agree(earlier: TopologyPrior, here: TopologyPrior) -> Result<(), Cause> {
    if earlier == here {
        return Ok(());
    }
    Err(Cause::TreesDifferInPrior { earlier, here })
}
