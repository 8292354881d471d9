//! The constants of the model and of its sampler.

#[derive(Clone, Debug)]
pub(super) struct Tuning {
    /// How many genes' choices a split's base is worth.
    pub base_strength: f64,
    /// The rate of the exponential prior of a guide edge's penalty.
    pub penalty_rate: f64,
    /// How many edges the pooled length classes are worth to one split.
    pub pooled_strength: f32,
    /// How many edges the coalescent's length classes are worth at each knot, and at the last.
    pub class_strengths: [f32; 2],
    /// Without lengths, four taxa have an exact answer to test against.
    pub uses_lengths: bool,

    /// The penalties at the start, for even and odd runs.
    pub first_penalties: [f64; 2],
    /// In Newton steps. Above 1 it over-relaxes (Adler 1981), which makes up for the trees' lag.
    pub penalty_step: f64,
    /// Sweeps in which each gene follows only the guide, until its missing taxa are in place.
    pub settling_sweeps: u64,
    /// All the sweeps that are dropped.
    pub warm_up: u64,
    /// From one full sweep to the next. The others skip the edges that hardly move.
    pub full_sweep_spacing: u64,
    /// An edge hardly moves if its two unlikely forms have less than this share of the likelihood.
    pub least_doubt: f32,
    /// How far a split's level moves towards its choices in a full sweep.
    pub level_pace: f32,
    /// Runs keep at least this many sweeps.
    pub fewest_sweeps: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            base_strength: 3.0,
            penalty_rate: 0.3,
            pooled_strength: 150.0,
            class_strengths: [100.0, 4.0],
            uses_lengths: true,
            first_penalties: [4.0, 1.0],
            penalty_step: 1.5,
            settling_sweeps: 16,
            warm_up: 128,
            full_sweep_spacing: 4,
            least_doubt: 0.02,
            level_pace: 0.5,
            fewest_sweeps: 128,
        }
    }
}
