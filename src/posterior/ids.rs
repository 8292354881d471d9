//! The numbers by which a table knows its topologies and splits.

use serde::{Deserialize, Serialize};

/// A topology's position in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TopologyId(pub u32);

/// A split's position in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SplitId(pub u32);

impl TopologyId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl SplitId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}
