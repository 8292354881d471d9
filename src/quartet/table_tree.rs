//! The population tree of a table of quartet factors.

use super::population::{PopulationTree, QuartetFactors};
use super::table::Row;

impl PopulationTree {
    /// The search's copy of a row, and its four entries in lists that grow by doubling.
    pub const BYTES_A_ROW: usize = size_of::<QuartetFactors>() + 2 * size_of::<[u32; 4]>();

    /// `None` if there are no rows.
    pub fn from_rows(rows: &[Row]) -> Option<Self> {
        let means = |row: &Row| QuartetFactors {
            taxa: row.taxa,
            factors: row.factors.map(|factor| factor.mean),
        };
        Self::from_quartets(&Vec::from_iter(rows.iter().map(means)))
    }

    /// How many of the analysis's taxa are in no quartet, and so not in the tree.
    pub fn lacking_taxa(&self, taxa: usize) -> usize {
        taxa - self.topology.as_ref().leaves().count()
    }

    /// How many edges no quartet informs.
    pub fn arbitrary_edges(&self) -> usize {
        self.edges.iter().filter(|e| e.factor.is_none()).count()
    }
}
