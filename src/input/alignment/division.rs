//! Which sites are which gene. Charsets also serve for codon positions and whole data sets, so
//! the genes must be picked out from them.

use std::cmp::Reverse;
use std::path::Path;

use super::commands::Commands;
use super::error::{Cause, Parsed, fault};
use super::sets::{Partition, Set, Universe};
use super::warning::{Notes, Topic};
use crate::input::error::Quoted;
use crate::input::lexer::Token;
use crate::input::names::loosen;

/// The charsets and partitions of one matrix.
pub(super) struct Scheme {
    sites: usize,
    universe: Universe,
    partitions: Vec<Partition>,
}

impl Scheme {
    pub fn new(commands: &Commands, sites: usize, alignment: &Path) -> Parsed<Self> {
        let mut universe = Universe::numbered("site", sites);
        for command in commands.named(&["charset"]) {
            let definition = command.definition()?;
            universe.define(&definition, own_sites(definition.body, alignment)?)?;
        }
        let partitions = commands.named(&["charpartition", "partition"]);
        let partitions = partitions.map(|command| universe.partition(command));
        let mut partitions: Vec<Partition> = partitions.collect::<Parsed<_>>()?;
        if let Some(active) = commands.setting(&["set"], "partition") {
            mark_default(&mut partitions, active)?;
        }
        Ok(Self {
            sites,
            universe,
            partitions,
        })
    }

    /// The parts of the partition that is in force.
    pub fn active_parts(&self) -> Option<&[Set]> {
        Some(&self.partitions.iter().rfind(|p| p.is_default)?.parts)
    }

    /// For each site, whether `exset *` or `exclude` leaves it out.
    pub fn excluded(&mut self, commands: &Commands) -> Parsed<Vec<bool>> {
        let mut excluded = vec![false; self.sites];
        for command in commands.named(&["exset", "exclude", "include"]) {
            let mut list = &command.arguments[..];
            if command.word.is("exset") {
                let definition = command.definition()?;
                if !definition.is_default {
                    continue;
                }
                if definition.is_vector {
                    return fault(
                        definition.offset,
                        Cause::Unsupported("a set in vector format"),
                    );
                }
                list = definition.body;
            }
            for site in self.universe.members(list)? {
                excluded[site] = !command.word.is("include");
            }
        }
        Ok(excluded)
    }

    /// The genes, which share no site. There are none if nothing divides the matrix.
    pub fn genes(&self, excluded: &[bool], notes: &mut Notes) -> Parsed<Vec<Set>> {
        let by_codon = |partition: &&Partition| partition.parts.iter().any(is_codon_position);
        let is_whole =
            |p: &Partition| matches!(&p.parts[..], [only] if only.members.len() == self.sites);
        let dividing = self.partitions.iter().filter(|p| !is_whole(p));
        let (codon, plain): (Vec<_>, Vec<_>) = dividing.partition(by_codon);
        let chosen = match choose(plain)? {
            Some(partition) => partition,
            None => match self.genes_among_charsets(excluded) {
                Ok((sets, unused)) if !sets.is_empty() => {
                    (unused.iter())
                        .for_each(|set| notes.add_name(Topic::UnusedCharsets, &set.name));
                    return Ok(join_codon_positions(sets, notes));
                }
                outcome => match choose(codon)? {
                    Some(partition) => partition,
                    None => return outcome.map(|_| Vec::new()),
                },
            },
        };
        // A partition for substitution models may lump several genes' charsets together.
        let has_more_charsets = self.universe.sets.len() > chosen.parts.len();
        if has_more_charsets || self.partitions.iter().any(|p| !p.has_parts_of(chosen)) {
            notes.add_name(Topic::ChosenPartition, &chosen.name);
        }
        disjoint_genes(&chosen.parts, self.sites, notes)
    }

    /// For each site, a number for the smallest set of codon positions that has it, or else 0.
    pub fn codon_positions(&self) -> Vec<usize> {
        let parts = self
            .partitions
            .iter()
            .flat_map(|partition| &partition.parts);
        let sets = self.universe.sets.iter().chain(parts);
        let mut sets = Vec::from_iter(sets.filter(|set| is_codon_position(set)));
        sets.sort_by_key(|set| Reverse(set.members.len()));
        let mut labels = vec![0; self.sites];
        for (label, set) in (1..).zip(sets) {
            set.members.iter().for_each(|&site| labels[site] = label);
        }
        labels
    }

    /// For a file that lists genes and nothing else.
    pub fn every_charset(&self, notes: &mut Notes) -> Parsed<Vec<Set>> {
        disjoint_genes(&self.universe.sets, self.sites, notes)
    }

    /// The charsets that are genes or their codon positions, and those that only repeat sites.
    fn genes_among_charsets(&self, excluded: &[bool]) -> Parsed<(Vec<&Set>, Vec<&Set>)> {
        let has_sites = |set: &&Set| set.members.iter().any(|&site| !excluded[site]);
        let sets: Vec<&Set> = self.universe.sets.iter().filter(has_sites).collect();
        let is_whole = |set: &Set| set.members.len() == self.sites;
        let is_stretch = |set: &Set| !is_whole(set) && !is_codon_position(set);
        let (mut in_stretch, mut in_part) = (vec![false; self.sites], excluded.to_vec());
        for set in sets.iter().filter(|set| !is_whole(set)) {
            let is_stretch = is_stretch(set);
            for &site in &set.members {
                in_part[site] = true;
                in_stretch[site] |= is_stretch;
            }
        }
        let has_stretches = in_stretch.contains(&true);
        let has_parts = sets.iter().any(|set| !is_whole(set));
        let parts_cover_all = !in_part.contains(&false);
        // A set of all the sites is the gene itself, unless the other sets are genes within it.
        let is_sum = |set: &Set| has_parts && (parts_cover_all || loosen(&set.name) == "all");
        let whole_gene = sets.iter().find(|set| is_whole(set) && !is_sum(set));
        let (genes, unused): (Vec<&Set>, Vec<&Set>) = sets.iter().partition(|&&set| {
            if is_whole(set) {
                whole_gene.is_some_and(|&gene| std::ptr::eq(gene, set))
            } else if is_codon_position(set) {
                let repeats = has_stretches && set.members.iter().any(|&site| in_stretch[site]);
                whole_gene.is_none() && !repeats
            } else {
                true
            }
        });
        // Codon positions may overlap each other, as `pos1` and `pos12` do, since they are joined.
        let others = genes.iter().copied().filter(|set| !is_codon_position(set));
        check_disjoint(others.collect(), self.sites)?;
        Ok((genes, unused))
    }
}

/// IQ-TREE's charsets may start with a file and a data type, as in `genes.phy: DNA, 1-90`.
fn own_sites<'a>(mut body: &'a [Token], alignment: &Path) -> Parsed<&'a [Token]> {
    if let [file, colon, rest @ ..] = body
        && colon.is(":")
    {
        if Path::new(&file.text).file_name() != alignment.file_name() {
            return fault(file.offset, Cause::OtherFile(file.text.clone()));
        }
        body = rest;
    }
    match body {
        [kind, comma, rest @ ..] if kind.is_any(&["dna", "codon", "aa"]) && comma.is(",") => {
            Ok(rest)
        }
        _ => Ok(body),
    }
}

/// Follows a command such as `set partition = genes`. MrBayes numbers its own `default` as 1.
pub(super) fn mark_default(partitions: &mut [Partition], active: &Token) -> Parsed<()> {
    for (index, partition) in partitions.iter_mut().enumerate() {
        partition.is_default =
            loosen(&partition.name) == loosen(&active.text) || active.number() == Some(index + 2);
    }
    if partitions.iter().any(|p| p.is_default) || active.is_any(&["default", "1", "none"]) {
        return Ok(());
    }
    fault(active.offset, Cause::NoSuchPartition(active.text.clone()))
}

/// A partition named for genes, or else the one in force, or else the only one.
fn choose(mut candidates: Vec<&Partition>) -> Parsed<Option<&Partition>> {
    let rank = |partition: &Partition| {
        let name = loosen(&partition.name);
        let names_genes = ["gene", "loci", "locus"].iter().any(|w| name.contains(w));
        (names_genes, partition.is_default)
    };
    let best = candidates.iter().map(|partition| rank(partition)).max();
    candidates.retain(|partition| Some(rank(partition)) == best);
    match candidates.iter().find(|p| !p.has_parts_of(candidates[0])) {
        Some(other) => {
            let cause = Cause::AmbiguousPartition(candidates[0].name.clone(), other.name.clone());
            fault(other.offset, cause)
        }
        None => Ok(candidates.first().copied()),
    }
}

fn disjoint_genes(parts: &[Set], sites: usize, notes: &mut Notes) -> Parsed<Vec<Set>> {
    let parts: Vec<&Set> = parts.iter().filter(|set| !set.members.is_empty()).collect();
    check_disjoint(parts.clone(), sites)?;
    Ok(join_codon_positions(parts, notes))
}

fn check_disjoint(sets: Vec<&Set>, sites: usize) -> Parsed<()> {
    let mut owners: Vec<Option<&Set>> = vec![None; sites];
    for set in sets {
        for &site in &set.members {
            if let Some(owner) = owners[site].replace(set) {
                let cause = Cause::Overlap {
                    first: owner.name.clone(),
                    second: set.name.clone(),
                    site: site + 1,
                };
                return fault(set.offset, cause);
            }
        }
    }
    Ok(())
}

/// Whether a set mostly takes one or two sites of every three, as `1-90\3` and `1-90\3 2-90\3` do.
pub(super) fn is_codon_position(set: &Set) -> bool {
    let span_a_codon = |count: usize| {
        let runs = set.members.windows(count);
        runs.filter(|run| run[count - 1] - run[0] == 3).count()
    };
    let repeats = span_a_codon(2) + span_a_codon(3);
    repeats > 0 && 2 * repeats >= set.members.len() - 1
}

/// Codon positions that interlace share one history, so they are one gene.
fn join_codon_positions(sets: Vec<&Set>, notes: &mut Notes) -> Vec<Set> {
    let (mut positions, others): (Vec<&Set>, Vec<&Set>) =
        sets.into_iter().partition(|set| is_codon_position(set));
    positions.sort_by_key(|set| set.members[0]);
    let mut genes: Vec<Set> = others.into_iter().cloned().collect();
    let mut rest = &positions[..];
    while let Some(first) = rest.first() {
        let mut end = first.members[0];
        let interlaced = rest.iter().take_while(|set| {
            let is_within = set.members[0] <= end;
            end = end.max(set.members[set.members.len() - 1]);
            is_within
        });
        let group;
        (group, rest) = rest.split_at(interlaced.count());
        let mut members: Vec<usize> = group.iter().flat_map(|s| &s.members).copied().collect();
        members.sort_unstable();
        members.dedup();
        let name = shared_name(group);
        if group.len() > 1 {
            let item = format!("{} charsets as {}", group.len(), Quoted(&name));
            notes.add_in_file(Topic::JoinedCodons, item);
        }
        genes.push(Set {
            name,
            offset: first.offset,
            members,
        });
    }
    genes.sort_by_key(|gene| gene.members[0]);
    genes
}

/// `coi` for `coi_pos1` and `coi_pos2`, or else the first set's name.
fn shared_name(group: &[&Set]) -> String {
    const SEPARATORS: [char; 4] = ['_', '-', '.', ' '];
    let first = group[0].name.as_str();
    let mut prefix = first;
    for set in &group[1..] {
        let same = prefix
            .chars()
            .zip(set.name.chars())
            .take_while(|(a, b)| a == b);
        prefix = &prefix[..same.map(|(a, _)| a.len_utf8()).sum()];
    }
    let stem = prefix.trim_end_matches(SEPARATORS);
    let lower = stem.to_ascii_lowercase();
    let words = ["position", "codon", "pos", "subset", "part", "_p", "_c"];
    let word = words.iter().find(|word| lower.ends_with(*word));
    let stem = stem[..stem.len() - word.map_or(0, |word| word.len())].trim_end_matches(SEPARATORS);
    let is_named = group.len() > 1 && !stem.is_empty();
    if is_named { stem } else { first }.to_owned()
}
