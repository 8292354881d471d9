//! The chromosomes cut into runs of neighbouring genes, over which support is averaged.

use crate::posterior::GenomeMap;

/// Scaffolds beyond these would be too thin to see.
const MOST_CHROMOSOMES: usize = 80;
/// About as many as can be told apart across a page.
const MOST_STEPS: usize = 240;

pub(crate) struct Track<'a> {
    /// Those with the most genes, in the order of their names.
    pub chromosomes: Vec<Stretch<'a>>,
    /// The most that one step has.
    pub genes_a_step: usize,
}

/// A chromosome from its first gene to its last.
pub(crate) struct Stretch<'a> {
    pub name: &'a str,
    pub steps: Vec<&'a [usize]>,
    /// The positions at which the steps begin and end. Two meet half way between their genes.
    pub bounds: Vec<f64>,
}

impl<'a> Track<'a> {
    pub fn of(map: &'a GenomeMap) -> Self {
        let mut shown = Vec::from_iter(0..map.chromosomes.len());
        shown.sort_by_key(|&own| std::cmp::Reverse(map.chromosomes[own].genes.len()));
        shown.truncate(MOST_CHROMOSOMES);
        shown.sort_unstable();
        let shown = shown.iter().map(|&own| &map.chromosomes[own]);
        let genes: usize = shown.clone().map(|own| own.genes.len()).sum();
        // With few genes, both the number of steps and the precision of each grow with them.
        let genes_a_step = genes.div_ceil(MOST_STEPS).max(genes.isqrt().div_ceil(3));
        let stretches = shown.map(|own| {
            let (genes, at) = (own.genes.len(), &own.positions);
            let count = genes.div_ceil(genes_a_step);
            let cuts = Vec::from_iter((0..=count).map(|step| step * genes / count));
            let bound = |&cut: &usize| at[cut.saturating_sub(1)].midpoint(at[cut.min(genes - 1)]);
            Stretch {
                name: &own.name,
                steps: Vec::from_iter(cuts.windows(2).map(|cut| &own.genes[cut[0]..cut[1]])),
                bounds: cuts.iter().map(bound).collect(),
            }
        });
        Self {
            chromosomes: stretches.collect(),
            genes_a_step,
        }
    }

    pub fn lengths(&self) -> impl Iterator<Item = f64> {
        (self.chromosomes.iter()).map(|own| own.range()[1] - own.range()[0])
    }

    pub fn steps(&self) -> impl Iterator<Item = &'a [usize]> {
        (self.chromosomes.iter()).flat_map(|own| own.steps.iter().copied())
    }
}

impl Stretch<'_> {
    pub fn range(&self) -> [f64; 2] {
        [self.bounds[0], self.bounds[self.steps.len()]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_hold_each_gene_once_and_keep_to_their_chromosomes() {
        let place = |gene: usize| match gene {
            0 => None,
            1 => Some(("X".to_owned(), 7.0)),
            _ => Some(("2".to_owned(), (200 - 10 * gene) as f64)),
        };
        let map = GenomeMap::new((0..18).map(place)).unwrap();
        let track = Track::of(&map);
        let steps = Vec::from_iter(track.steps());
        assert_eq!(steps.concat(), Vec::from_iter((1..18).rev()));
        assert_eq!((steps[0], steps[8]), (&[17, 16][..], &[1][..]));
        assert_eq!(track.chromosomes[0].bounds[..3], [30.0, 45.0, 65.0]);
        assert_eq!(track.chromosomes[0].range(), [30.0, 180.0]);
        assert_eq!(track.chromosomes[1].range(), [7.0, 7.0]);
    }

    #[test]
    fn of_many_scaffolds_the_fullest_are_kept() {
        let place = |gene: usize| Some((gene.min(500).to_string(), gene as f64));
        let map = GenomeMap::new((0..600).map(place)).unwrap();
        let track = Track::of(&map);
        assert_eq!(track.chromosomes.len(), MOST_CHROMOSOMES);
        assert_eq!(track.chromosomes.last().unwrap().name, "500");
    }
}
