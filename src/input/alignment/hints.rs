//! What a NEXUS file says for the coalescent: each taxon's species, and each gene's ploidy.

use super::commands::{Commands, setting};
use super::division::mark_default;
use super::error::{Cause, Parsed, fault, unexpected};
use super::gene::Ploidy;
use super::sets::{Partition, Set, Universe};
use crate::input::names::loosen;

/// The species, as sets of positions in `taxa`. Of several partitions it takes the one in force,
/// or else the one named for species.
pub(super) fn species(commands: &Commands, taxa: &[String]) -> Parsed<Vec<Set>> {
    let definitions = || commands.named(&["speciespartition", "taxpartition"]);
    if definitions().next().is_none() {
        return Ok(Vec::new());
    }
    let mut universe = Universe::of_taxa(taxa);
    for command in commands.named(&["taxset"]) {
        let definition = command.definition()?;
        universe.define(&definition, definition.body)?;
    }
    let partitions = definitions().map(|command| universe.partition(command));
    let mut partitions: Vec<Partition> = partitions.collect::<Parsed<_>>()?;
    let active = commands.setting(&["set"], "speciespartition");
    if let Some(active) = active.or(commands.setting(&["svdq", "svdquartets"], "taxpartition")) {
        mark_default(&mut partitions, active)?;
    }
    let rank = |p: &Partition| (p.is_default, loosen(&p.name).contains("species"));
    let best = partitions.iter().map(rank).max();
    partitions.retain(|partition| Some(rank(partition)) == best);
    let first = partitions.remove(0);
    match partitions.into_iter().find(|p| !p.has_parts_of(&first)) {
        Some(other) => fault(
            other.offset,
            Cause::AmbiguousSpecies(first.name, other.name),
        ),
        None => Ok(first.parts),
    }
}

/// The ploidy of each gene's first site, from commands such as `lset applyto=(2) ploidy=haploid`,
/// whose numbers count `parts`.
pub(super) fn ploidies(
    commands: &Commands,
    parts: Option<&[Set]>,
    genes: &[Set],
) -> Parsed<Vec<Option<Ploidy>>> {
    let mut ploidies = vec![None; genes.len()];
    for command in commands.named(&["lset", "prset"]) {
        let tokens = &command.arguments;
        let Some(value) = setting(tokens, "ploidy") else {
            continue;
        };
        let ploidy = match loosen(&value.text).as_str() {
            "diploid" => Ploidy::Diploid,
            "haploid" => Ploidy::Haploid,
            "zlinked" => Ploidy::ZLinked,
            _ => return unexpected(value.offset, "diploid, haploid or zlinked", &value.text),
        };
        let Some(open) = setting(tokens, "applyto") else {
            ploidies.fill(Some(ploidy));
            continue;
        };
        let after = tokens
            .iter()
            .skip_while(|token| token.offset <= open.offset);
        let list: Vec<_> = after.take_while(|token| !token.is(")")).cloned().collect();
        if !open.is("(") {
            return unexpected(open.offset, "'(' after applyto", &open.text);
        }
        // With no partition in force, the whole matrix is part 1.
        let chosen = Universe::numbered("part", parts.map_or(1, <[Set]>::len)).members(&list)?;
        for (gene, own) in genes.iter().zip(&mut ploidies) {
            let holds = |part: &Set| part.members.binary_search(&gene.members[0]).is_ok();
            if (chosen.iter()).any(|&part| parts.is_none_or(|parts| holds(&parts[part]))) {
                *own = Some(ploidy);
            }
        }
    }
    Ok(ploidies)
}
