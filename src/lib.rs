//! Bayesian concordance analysis (Ané et al. 2007): from each gene's tree sample to the share of
//! the genome that has each clade.

mod concordance;
mod input;
mod mcmc;
mod posterior;
mod tree;
