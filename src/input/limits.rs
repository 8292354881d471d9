//! Bounds far above real use, past which input is refused at once.

use crate::tree::TaxonId;

/// Distinct taxon names in all the files.
pub(crate) const TAXA: usize = TaxonId::LIMIT - 1;

/// Brackets open at one time.
pub(crate) const NESTING: usize = 100_000;

/// Bytes in one tree, comment or word.
pub(crate) const STATEMENT_BYTES: usize = 64 << 20;

/// Words in one NEXUS command that is not a matrix or a tree.
pub(crate) const COMMAND_WORDS: usize = 10_000_000;

/// Genes in all the files. An analysis of so many takes a few gigabytes.
pub(crate) const GENES: usize = 2_000_000;

/// Runs in one file.
pub(crate) const RUNS: usize = 100_000;

/// Cells in one row of a table.
pub(crate) const COLUMNS: usize = 100_000;

/// Where all of a file's text is held in memory, it may be so many times larger than the packed
/// file, once it is past [`FREELY_UNPACKED_BYTES`].
pub(crate) const EXPANSION: usize = 200;
pub(crate) const FREELY_UNPACKED_BYTES: usize = 32 << 20;

/// Bytes in one taxon name.
pub(crate) const NAME_BYTES: usize = 4096;

/// The sum of one file's weights, low enough that pooling files cannot overflow.
pub(crate) const TOTAL_WEIGHT: f64 = 1e100;
