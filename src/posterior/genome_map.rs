//! Where the genes lie on their chromosomes.

use std::collections::BTreeMap;

use crate::input::natural_order;

#[derive(Clone, Debug)]
pub(crate) struct GenomeMap {
    /// In the order of their names.
    pub chromosomes: Vec<Chromosome>,
    /// The genes whose place is not known.
    pub unplaced: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Chromosome {
    pub name: String,
    /// In order of position, with those positions.
    pub genes: Vec<usize>,
    pub positions: Vec<f64>,
}

impl GenomeMap {
    /// From each gene's chromosome and position. `None` if no gene has them.
    pub fn new(places: impl Iterator<Item = Option<(String, f64)>>) -> Option<Self> {
        let (mut by_name, mut unplaced) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for (gene, place) in places.enumerate() {
            match place {
                Some((name, position)) => by_name.entry(name).or_default().push((gene, position)),
                None => unplaced.push(gene),
            }
        }
        let chromosome = |(name, mut genes): (String, Vec<(usize, f64)>)| {
            genes.sort_by(|a, b| a.1.total_cmp(&b.1));
            let (genes, positions) = genes.into_iter().unzip();
            Chromosome {
                name,
                genes,
                positions,
            }
        };
        let mut chromosomes = Vec::from_iter(by_name.into_iter().map(chromosome));
        chromosomes.sort_by_cached_key(|own| natural_order(&own.name));
        (!chromosomes.is_empty()).then_some(Self {
            chromosomes,
            unplaced,
        })
    }

    /// Each gene's chromosome and position.
    pub fn places(&self) -> Vec<Option<(&str, f64)>> {
        let placed = self.chromosomes.iter().map(|own| own.genes.len());
        let mut places = vec![None; placed.sum::<usize>() + self.unplaced.len()];
        for chromosome in &self.chromosomes {
            for (&gene, &position) in chromosome.genes.iter().zip(&chromosome.positions) {
                places[gene] = Some((&chromosome.name[..], position));
            }
        }
        places
    }

    /// The map of some of the genes, which are numbered anew in this order.
    pub fn of_genes(&self, genes: &[usize]) -> Option<Self> {
        let places = self.places();
        let place = |&gene: &usize| places[gene].map(|(name, at)| (name.to_owned(), at));
        Self::new(genes.iter().map(place))
    }
}
