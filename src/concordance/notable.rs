//! What stands out among the branches and the groups, for summaries that cannot show everything.

use super::{Analysis, Branch, Branches, Estimate, Groups};
use crate::tree::TopologyRef;

/// How one group differs from all the others, in one form of a branch.
pub(crate) struct Contrast {
    pub group: usize,
    pub branch: usize,
    pub form: usize,
    pub factor: Estimate,
    pub difference: Estimate,
}

/// The kind of factor by which groups are compared.
#[derive(Clone, Copy)]
pub(crate) enum Scope {
    Sample,
    Genome,
}

impl Scope {
    /// At alpha inf each group's genome keeps its prior, so only their samples can differ.
    pub fn of(analysis: &Analysis) -> Self {
        match analysis.settings.alpha.is_infinite() {
            true => Self::Sample,
            false => Self::Genome,
        }
    }

    pub fn pick(self, sample: Estimate, genome: Estimate) -> Estimate {
        match self {
            Self::Sample => sample,
            Self::Genome => genome,
        }
    }
}

impl Estimate {
    /// Whether the interval lies to one side of 0, by more than rounding.
    pub(crate) fn excludes_zero(self) -> bool {
        self.low.max(-self.high) > 1e-9
    }
}

impl Branch {
    /// The mean sample-wide factor of each form.
    pub fn means(&self) -> [f64; 3] {
        self.forms.each_ref().map(|own| own.factors.sample.mean)
    }

    pub fn is_flagged(&self) -> bool {
        (self.quartets.as_ref()).is_some_and(|own| own.asymmetry.is_flagged)
    }

    /// Whether an alternative has more quartets than the branch itself.
    pub fn is_outnumbered(&self) -> bool {
        (self.quartets.as_ref()).is_some_and(|own| own.sample[1].mean > own.sample[0].mean)
    }

    /// The decisive genes that more likely than not have each form, the surest first.
    pub fn genes_by_form(&self) -> [Vec<usize>; 3] {
        [0, 1, 2].map(|form| {
            let chance = |gene: usize| self.genes[gene].probabilities[form];
            let has_it = |&gene: &usize| self.genes[gene].is_decisive && chance(gene) > 0.5;
            let mut genes = Vec::from_iter((0..self.genes.len()).filter(has_it));
            genes.sort_by(|&a, &b| chance(b).total_cmp(&chance(a)));
            genes
        })
    }
}

impl Branches {
    /// All the positions, the smallest factor first.
    pub fn weakest(&self) -> Vec<usize> {
        let mean = |position: usize| self.branches[position].means()[0];
        let mut positions = Vec::from_iter(0..self.branches.len());
        positions.sort_by(|&a, &b| mean(a).total_cmp(&mean(b)));
        positions
    }

    /// The flagged branches, and then the others that some gene informs, the weakest first.
    pub fn notable(&self) -> Vec<usize> {
        let is_other = |&position: &usize| {
            let branch = &self.branches[position];
            branch.quartets.is_some() && !branch.is_flagged()
        };
        let others = self.weakest().into_iter().filter(is_other);
        self.flagged().into_iter().chain(others).collect()
    }

    /// How many splits of the `other` tree this one lacks.
    pub fn splits_new_in(&self, other: TopologyRef) -> usize {
        let own = self.tree.as_ref().splits();
        let splits = other.splits().into_iter();
        splits.filter(|side| !own.contains(side)).count()
    }
}

impl Groups {
    /// For each group and each of so many branches, the form that differs most, the largest first.
    /// Those whose intervals hold 0 come last, so that a small group's noise does not lead.
    pub fn contrasts(&self, branches: usize, scope: Scope) -> Vec<Contrast> {
        let size =
            |own: &Contrast| own.difference.mean.abs() + f64::from(own.difference.excludes_zero());
        let contrast = |group: usize, branch: usize, form: usize| {
            let split = 3 * branch + form;
            let own = self.groups[group].factors[split]?;
            let difference = self.difference(split, group, None)?;
            Some(Contrast {
                group,
                branch,
                form,
                factor: scope.pick(own.sample, own.genome),
                difference: scope.pick(difference.sample, difference.genome),
            })
        };
        // Two groups have one difference, which is told of the smaller.
        let groups = match &self.groups[..] {
            [first, second] => vec![usize::from(second.genes < first.genes)],
            all => Vec::from_iter(0..all.len()),
        };
        let mut contrasts = Vec::new();
        for group in groups {
            for branch in 0..branches {
                let forms = (0..3).filter_map(|form| contrast(group, branch, form));
                contrasts.extend(forms.min_by(|a, b| size(b).total_cmp(&size(a))));
            }
        }
        contrasts.sort_by(|a, b| size(b).total_cmp(&size(a)));
        contrasts
    }
}
