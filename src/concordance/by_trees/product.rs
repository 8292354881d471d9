//! Long products of positive numbers, without a logarithm for each.

#[derive(Clone, Copy)]
pub(super) struct Product {
    recent: f64,
    ln_earlier: f64,
}

impl Product {
    pub const ONE: Self = Self {
        recent: 1.0,
        ln_earlier: 0.0,
    };

    #[inline]
    pub fn multiply(&mut self, factor: f64) {
        let product = self.recent * factor;
        if (1e-200..1e200).contains(&product) {
            self.recent = product;
        } else {
            self.ln_earlier += std::mem::replace(&mut self.recent, 1.0).ln() + factor.ln();
        }
    }

    pub fn ln(self) -> f64 {
        self.ln_earlier + self.recent.ln()
    }
}
