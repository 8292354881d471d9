//! Bayesian concordance analysis (Ané et al. 2007): from each gene's tree sample to the share of
//! the genome that has each clade.
//!
//! Read the genes into a [`GeneTable`], choose the [`Settings`], and call [`analyse`]. This is the
//! paper's example of three genes on five taxa:
//!
//! ```
//! use conc::{GeneTable, Settings, analyse};
//!
//! let genes = GeneTable::read(["tests/data/exact/worked"])?;
//! let mut settings = Settings::default();
//! settings.alpha = 1.5;
//! let analysis = analyse(&genes, &settings)?;
//! assert!(analysis.converged());
//!
//! let best = analysis.splits().next().unwrap();
//! assert_eq!(best.side(), ["t3", "t4", "t5"]);
//! assert!((best.sample().mean - 0.856).abs() < 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The work runs on the current [rayon](https://docs.rs/rayon) thread pool, and one seed gives one
//! result whatever its size.

#[doc(hidden)]
pub mod cli;
mod concordance;
mod gene_tree;
mod input;
mod likelihood;
mod mcmc;
mod mdc;
mod output;
mod posterior;
mod quartet;
mod simd;
mod species_tree;
mod tree;

pub use concordance::{Analysis, AnalysisError, Estimate, Settings, Split, analyse};
pub use input::InputErrors;
pub use posterior::{GeneTable, Pooling};
