//! What makes two analyses the same one, in terms that outlast any release.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::concordance::Settings;
use crate::input::alignment::Alignment;
use crate::output::text::name_list;
use crate::output::{newick, species};
use crate::posterior::{GeneTable, Pooling, TopologyId};
use crate::species_tree::Locus;

const LIST_COLUMNS: usize = 70;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Identity {
    command: String,
    pub seed: u64,
    /// By flag. One that has no value is left out, so that a later release can add flags.
    settings: BTreeMap<String, String>,
    /// The model of `conc run`. The first release had only one, and did not name it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pooling: Option<String>,
    taxa: Vec<String>,
    /// Each gene's name and digest, in order.
    genes: Vec<(String, String)>,
}

impl Identity {
    pub fn of_run(table: &GeneTable, settings: &Settings) -> Self {
        // Without `..`, so that a new setting cannot be forgotten.
        let Settings {
            pooling: _,
            is_alpha_listed: _,
            is_mcse_given: _,
            alpha,
            seed,
            mcse,
            min_cf,
            genome_size,
            runs,
            chains,
            cycles,
            max_cycles,
            pairs,
            trees_mcse,
            is_alpha_sampled,
            compares_genes: _,
            trace: _,
        } = *settings;
        fn text(value: impl ToString) -> String {
            value.to_string()
        }
        let flags = [
            (
                "alpha",
                Some(if is_alpha_sampled {
                    text("auto")
                } else {
                    text(alpha)
                }),
            ),
            ("mcse", Some(text(mcse))),
            ("trees-mcse", trees_mcse.map(text)),
            ("min-cf", Some(text(min_cf))),
            ("genome-size", genome_size.map(text)),
            ("runs", runs.map(text)),
            ("chains", chains.map(text)),
            ("cycles", cycles.map(text)),
            ("max-cycles", max_cycles.map(text)),
            ("pairs", pairs.then(|| text("on"))),
        ];
        let given = |(flag, value): (&str, Option<String>)| Some((flag.to_owned(), value?));
        let pooling = table.choose_pooling(settings.request()).pooling();
        let is_strict = pooling == Pooling::Splits && settings.given_mcse().is_some();
        let target = if is_strict { " to a given --mcse" } else { "" };
        Self {
            pooling: Some(format!("{}{target}", pooling.key())),
            command: "run".into(),
            seed,
            settings: flags.into_iter().filter_map(given).collect(),
            taxa: table.taxon_names().into(),
            genes: gene_digests(table),
        }
    }

    /// For one gene of `conc sample`. The caller sets the seed.
    pub fn of_gene(gene: &Alignment, flags: &[(&str, String)]) -> Self {
        let mut hasher = Xxh3Default::new();
        gene.rows.iter().for_each(|row| hasher.update(row));
        let owned = |(flag, value): &(&str, String)| (flag.to_string(), value.clone());
        Self {
            command: "sample".into(),
            pooling: None,
            seed: 0,
            settings: flags.iter().map(owned).collect(),
            taxa: gene.taxa.names().into(),
            genes: vec![(gene.name.clone(), format!("{:016x}", hasher.digest()))],
        }
    }

    /// A locus's digest covers its sequences, their names and species, and its ploidy.
    pub fn of_species(setup: &species::Setup) -> Self {
        let digest = |(gene, locus): (&Alignment, &Locus)| {
            let mut hasher = Xxh3Default::new();
            hasher.update(&locus.ploidy.to_le_bytes());
            for ((name, row), &own) in gene.taxa.names().iter().zip(&gene.rows).zip(&locus.species)
            {
                for part in [name.as_bytes(), setup.species.names()[own].as_bytes(), row] {
                    hasher.update(&xxh3_64(part).to_le_bytes());
                }
            }
            (gene.name.clone(), format!("{:016x}", hasher.digest()))
        };
        let flags = setup.flags.iter().cloned();
        Self {
            command: "species".into(),
            pooling: None,
            seed: setup.seed,
            settings: flags.map(|(flag, value)| (flag.into(), value)).collect(),
            taxa: setup.species.names().into(),
            genes: setup
                .alignments
                .iter()
                .zip(setup.loci)
                .map(digest)
                .collect(),
        }
    }

    /// If the flag has this value, sets the new ones.
    pub fn replace_setting<'a>(
        &mut self,
        (flag, old): (&str, &str),
        new: impl Iterator<Item = &'a (&'static str, String)>,
    ) {
        if self.settings.get(flag).is_some_and(|own| own == old) {
            (self.settings).extend(new.map(|(flag, value)| (flag.to_string(), value.clone())));
        }
    }

    /// Whether `old` is from a release that read these genes otherwise. Only its seed is then of use,
    /// and its digests tell nothing.
    pub(super) fn reads_otherwise_than(&self, old: &Self) -> bool {
        let is_as_before = self.pooling.as_deref() == Some(Pooling::Trees.key());
        old.pooling.is_none()
            && self.pooling.is_some()
            && !(is_as_before && self.genes == old.genes)
    }

    /// One sentence for each difference.
    pub(super) fn changes_from(&self, old: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        let mut compare = |what: &str, old: &str, new: &str| {
            changes.extend((old != new).then(|| format!("{what} was {old}, and is now {new}.")));
        };
        compare("The command", &old.command, &self.command);
        compare("--seed", &old.seed.to_string(), &self.seed.to_string());
        if let (Some(old), Some(new)) = (&old.pooling, &self.pooling) {
            compare("The pooling", old, new);
        }
        let flags: BTreeSet<_> = old.settings.keys().chain(self.settings.keys()).collect();
        for flag in flags {
            let [old, new] = [old, self].map(|own| own.settings.get(flag));
            // Genes that are sampled for whole trees record no pooling.
            let absent = match flag.as_str() {
                "pooling" => Pooling::Trees.key(),
                _ => "not given",
            };
            let [old, new] = [old, new].map(|value| value.map_or(absent, String::as_str));
            compare(&format!("--{flag}"), old, new);
        }
        changes.extend(self.input_changes_from(old));
        changes
    }

    fn input_changes_from(&self, old: &Self) -> Vec<String> {
        let [old_taxa, taxa] =
            [old, self].map(|own| own.taxa.iter().map(String::as_str).collect::<BTreeSet<_>>());
        let [old_genes, genes] = [old, self].map(|own| {
            let names = own.genes.iter().map(|(name, _)| name.as_str());
            names.collect::<BTreeSet<_>>()
        });
        let unchanged: BTreeSet<_> = old.genes.iter().collect();
        let are_comparable = self.pooling == old.pooling;
        let changed =
            (self.genes.iter()).filter(|gene| are_comparable && !unchanged.contains(gene));
        let changed: BTreeSet<_> = changed.map(|(name, _)| name.as_str()).collect();
        let changed_title = match self.command.as_str() {
            "run" => "Genes whose trees or burn-in changed",
            "species" => "Genes whose alignment, species or ploidy changed",
            _ => "Genes whose alignment changed",
        };
        let lists = [
            ("Taxa added", &taxa - &old_taxa),
            ("Taxa removed", &old_taxa - &taxa),
            ("Genes added", &genes - &old_genes),
            ("Genes removed", &old_genes - &genes),
            (changed_title, &changed & &old_genes),
        ];
        let mut changes = Vec::new();
        for (title, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
            let names = name_list(&Vec::from_iter(names), LIST_COLUMNS);
            changes.push(format!("{title}: {names}."));
        }
        if changes.is_empty() && are_comparable && self.genes != old.genes {
            changes.push("The genes are in another order.".into());
        }
        changes
    }
}

/// A digest covers a gene's number of trees, and the canonical Newick and share of each topology,
/// in any order, and any lengths and support values that were read. So it depends on no numbering of
/// conc's own.
fn gene_digests(table: &GeneTable) -> Vec<(String, String)> {
    let mut writer = newick::Writer::with_names(table.taxa());
    let topologies: Vec<u64> = (0..table.topology_count() as u32)
        .map(|id| xxh3_64(writer.canonical(table.topology(TopologyId(id))).as_bytes()))
        .collect();
    let digests = table.genes().iter().map(|gene| {
        let entry = |&(id, share): &(TopologyId, f64)| [topologies[id.index()], share.to_bits()];
        let mut entries: Vec<_> = gene.shares.iter().map(entry).collect();
        entries.sort_unstable();
        let mut hasher = Xxh3Default::new();
        let words = [gene.trees.to_bits()]
            .into_iter()
            .chain(gene.measures_digest);
        for word in words.chain(entries.into_flattened()) {
            hasher.update(&word.to_le_bytes());
        }
        (gene.name.clone(), format!("{:016x}", hasher.digest()))
    });
    digests.collect()
}
