//! The error that makes conc exit as clap does.

/// A mistake in the flags that clap could not see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct UsageError(pub String);
