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

/// Bytes in one taxon name.
pub(crate) const NAME_BYTES: usize = 4096;

/// The sum of one file's weights, low enough that pooling files cannot overflow.
pub(crate) const TOTAL_WEIGHT: f64 = 1e100;
