//! The values that pace the sampler. None affects what it converges to.

pub(super) struct Tuning {
    /// Coupled chains for a table of fewer than `small_table` entries, unless the settings say
    /// otherwise. A larger table would need too many for a trade to carry a map far, and gets one.
    pub chains: usize,
    pub small_table: usize,
    /// Above this α / T single genes found clusters with ease, so weights and heat are not needed.
    pub barrier_mass: f64,
    /// A round of moves of whole clusters, and then a record, follows so many cycles for each topology
    /// of the average gene. Rounds then take most of the time, as they do most of the mixing.
    pub cycles_per_topology: f64,
    /// A run of fixed length that would have more rounds than this spreads them out, by at most
    /// `most_spread` times. Those who ask for millions of cycles expect a cycle to cost what BUCKy's does.
    pub ample_rounds: u64,
    pub most_spread: u64,
    /// In a round, for each cluster that the genes seem to need.
    pub cluster_updates: f64,
    pub split_merges: f64,
    pub relocations: f64,
    /// A split-merge move starts from 2 to this many genes.
    pub most_seeds: usize,
    /// The chance that a round tries a birth at a topology. The warm-up raises it to `birth_margin`
    /// times the topology's odds, since rarer tries would also make deaths rare.
    pub birth_rate: f32,
    pub birth_margin: f64,
    /// A cluster update or split-merge move of more genes than this is skipped in proportion.
    /// A table with a fraction of `costly_table` entries affords as many times the genes.
    pub dealt_genes: f64,
    pub costly_table: f64,
    /// Rounds of warm-up, for each chain of a run. Runs that start with their genes apart spend the
    /// first half cooling, from `barrier_mass` down by `cooling_span` in ln(α / T). In the second
    /// half the birth rates adapt, and the ladder is tuned so many times.
    pub warm_up_rounds: u64,
    pub cooling_span: f64,
    pub ladder_tunings: u64,
    /// Rounds before the first check.
    pub first_check: u64,
    /// Fewer rounds than this in a run cannot show that it has converged.
    pub fewest_rounds: u64,
    /// In single-gene updates of one run: the work that is spent on the number of trees when nobody
    /// has asked for it, and the work after which the sampler gives up at the default `mcse`.
    pub cheap_work: f64,
    pub most_work: f64,
    /// The maps that all runs keep for the gene pairs: at most so many, and so many genes in all.
    pub most_maps: usize,
    pub most_mapped_genes: usize,
}

pub(super) const TUNING: Tuning = Tuning {
    chains: 4,
    small_table: 1000,
    barrier_mass: 0.05,
    cycles_per_topology: 0.125,
    ample_rounds: 4096,
    most_spread: 16,
    cluster_updates: 0.125,
    split_merges: 0.5,
    relocations: 0.5,
    most_seeds: 6,
    birth_rate: 0.0625,
    birth_margin: 2.0,
    dealt_genes: 4.0,
    costly_table: 3000.0,
    warm_up_rounds: 128,
    cooling_span: 10.0,
    ladder_tunings: 8,
    first_check: 256,
    fewest_rounds: 128,
    cheap_work: 5e6,
    most_work: 5e8,
    most_maps: 4096,
    most_mapped_genes: 1 << 22,
};
