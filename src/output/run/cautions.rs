//! Warnings about what a result rests on, in words.

use super::{Report, groups, number};
use crate::concordance::Caution;
use crate::output::text::{REMEDIES, clipped, counted, grouped, name_list, percent};
use crate::posterior::{Pooling, ThinSamples};

const NAME_COLUMNS: usize = 40;

pub(super) fn all(report: &Report) -> Vec<String> {
    let thin = (report.analysis.pooling() == Pooling::Trees)
        .then(|| ThinSamples::among(&report.reading.sources))
        .and_then(|thin| Some(thin_samples(report, &thin?)));
    let cautions = report.analysis.cautions.iter();
    let others = cautions.map(|caution| describe(report, caution));
    let of_groups = report.groups.into_iter().flat_map(groups::cautions);
    thin.into_iter().chain(others).chain(of_groups).collect()
}

fn thin_samples(report: &Report, thin: &ThinSamples) -> String {
    let genes = first_few(&thin.genes, |&(gene, mass)| {
        let name = clipped(&report.table().genes()[gene].name, NAME_COLUMNS);
        format!("{name} ({})", percent(mass))
    });
    let effect = if report.analysis.settings.alpha.is_infinite() {
        "That does no harm at alpha inf, but can pull factors down at any other"
    } else {
        "That can pull factors down, by much more than this share"
    };
    format!(
        "the tree samples are thin. On average, about {} of a gene's probability lies on \
         topologies that it never sampled, and those count as impossible. {effect}. {REMEDIES} \
         The thinnest: {genes}.",
        percent(thin.mean_mass),
    )
}

fn describe(report: &Report, caution: &Caution) -> String {
    let genes = counted(report.table().gene_count(), "gene");
    match caution {
        Caution::LittleSharing { distinct_trees } => {
            let gaps = match report.table().has_partial_trees() {
                true => {
                    " The prior alone then places a gene's missing taxa and resolves its \
                     polytomies, which can lower the factors a great deal."
                }
                false => "",
            };
            format!(
                "hardly any two genes share a topology: {genes} have about {} distinct trees. So \
                 genes lend each other little, and error in their trees counts as discordance.\
                 {gaps} {REMEDIES}",
                grouped(distinct_trees.round() as u64),
            )
        }
        Caution::RareTaxa(taxa) => format!(
            "some taxa are in very few of the {genes}: {}. In the other genes the model places \
             them, not the data, which affects every factor. --taxa FILE can leave them out, and \
             --map FILE can join the names of one species.",
            first_few(taxa, |&(taxon, count)| {
                let name = clipped(report.table().taxa().name(taxon), NAME_COLUMNS);
                format!("{name} (in {})", grouped(count as u64))
            }),
        ),
        Caution::UninformedSplits(positions) => format!(
            "some primary factors rest on few genes, since most of the {genes} lack the taxa or the \
             resolution to inform them: {}. The prior fills in for the other genes, so such a factor, high or \
             low, is weak evidence.",
            first_few(positions, |&position| {
                let split = &report.analysis.splits[position];
                format!(
                    "split {} ({}) on {}",
                    number(position),
                    name_list(&report.smaller_side(&split.side), NAME_COLUMNS),
                    counted(split.informative_genes, "gene"),
                )
            }),
        ),
    }
}

fn first_few<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    const SHOWN: usize = 5;
    let listed: Vec<String> = items.iter().take(SHOWN).map(show).collect();
    match items.len() - listed.len() {
        0 => listed.join(", "),
        more => format!("{} and {} more", listed.join(", "), grouped(more as u64)),
    }
}
