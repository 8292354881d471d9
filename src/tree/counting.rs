//! How many trees there are, as logarithms: the counts pass 1e308 near 150 taxa.

/// The logarithm of (2n − 5)!!, the number of unrooted binary trees on n taxa.
pub(crate) fn ln_binary_trees(taxa: usize) -> f64 {
    (4..=taxa).map(|n| ((2 * n - 5) as f64).ln()).sum()
}

/// The logarithm of the share of binary trees on n taxa that have a given split of m against
/// n − m: UB(m + 1) UB(n − m + 1) / UB(n) (Ané et al. 2007, above equation 18).
pub(crate) fn ln_share_with_split(taxa: usize, side: usize) -> f64 {
    ln_binary_trees(side + 1) + ln_binary_trees(taxa - side + 1) - ln_binary_trees(taxa)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_match_small_cases() {
        assert!((ln_binary_trees(8).exp() - 10_395.0).abs() < 1e-8);
        assert!((ln_share_with_split(5, 2).exp() - 3.0 / 15.0).abs() < 1e-12);
    }
}
