//! The shares of sites at which the sequences of two species differ.

use crate::species_tree::Locus;

/// For each two species, a sum and the number of its terms.
pub(super) struct Distances(Vec<Vec<(f64, f64)>>);

impl Distances {
    fn new(species: usize) -> Self {
        Self(vec![vec![(0.0, 0.0); species]; species])
    }

    fn add(&mut self, a: usize, b: usize, distance: Option<f64>) {
        let (sum, count) = &mut self.0[a.max(b)][a.min(b)];
        (*sum, *count) = distance.map_or((*sum, *count), |own| (*sum + own, *count + 1.0));
    }

    /// Means over the pairs of sequences.
    pub fn of(locus: &Locus, species: usize) -> Self {
        let mut all = Self::new(species);
        for (one, &a) in locus.species.iter().enumerate() {
            for (other, &b) in locus.species[..one].iter().enumerate() {
                all.add(a, b, locus.patterns.distance(one, other));
            }
        }
        all
    }

    /// Means over the loci.
    pub fn mean(loci: &[Locus], species: usize) -> Self {
        let mut all = Self::new(species);
        for own in loci.iter().map(|locus| Self::of(locus, species)) {
            own.pairs().for_each(|(a, b)| all.add(a, b, own.get(a, b)));
        }
        all
    }

    pub fn species(&self) -> usize {
        self.0.len()
    }

    /// Each two different species.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.species()).flat_map(|b| (0..b).map(move |a| (a, b)))
    }

    pub fn get(&self, a: usize, b: usize) -> Option<f64> {
        let (sum, count) = self.0[a.max(b)][a.min(b)];
        (count > 0.0).then(|| sum / count)
    }

    /// The other species to which this one's distance is known, with that distance.
    pub fn from(&self, own: usize) -> impl Iterator<Item = (usize, f64)> {
        let others = (0..self.species()).filter(move |&other| other != own);
        others.filter_map(move |other| Some((other, self.get(own, other)?)))
    }
}

/// The mean of some numbers and their variance, gathered one by one.
#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub count: f64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        let gap = value - self.mean;
        self.count += 1.0;
        self.mean += gap / self.count;
        self.squares += gap * (value - self.mean);
    }

    pub fn variance(&self) -> f64 {
        self.squares / (self.count - 1.0)
    }
}
