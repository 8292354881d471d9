//! Each locus's share of θ, from `--ploidy` and from the alignments.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Result, bail};
use glob::Pattern;

use crate::cli::{UsageError, streams};
use crate::input::alignment::{Alignment, Ploidy};
use crate::input::{Quoted, read_taxon_list};
use crate::output::sample::names;

const AUTOSOMAL: f64 = 1.0;
const SEX_LINKED: f64 = 0.75;
/// One copy, from one parent.
const UNIPARENTAL: f64 = 0.25;

/// One use of the flag.
#[derive(Clone)]
pub(super) struct Rule {
    share: f64,
    /// `None` for all loci that no rule names.
    loci: Option<String>,
}

impl FromStr for Rule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (kind, loci) = text.split_once(':').unzip();
        let share = match kind.unwrap_or(text).trim().to_lowercase().as_str() {
            "autosomal" | "diploid" => AUTOSOMAL,
            "x" | "z" => SEX_LINKED,
            "mitochondrial" | "mt" | "plastid" | "chloroplast" | "y" | "w" => UNIPARENTAL,
            "haploid" => Err("write mitochondrial, plastid or y, or 0.5 for a haploid organism")?,
            number => (number.parse().ok().filter(|x| (0.001..=1000.0).contains(x))).ok_or(
                "expected autosomal, x, z, mitochondrial, plastid, y, w or a number from 0.001 to \
                 1000, and then a colon and the loci, as in mitochondrial:cytb,nd2",
            )?,
        };
        let loci = loci.map(String::from);
        Ok(Self { share, loci })
    }
}

/// A rule that names a locus comes first, then one that names none, and then the locus's file.
pub(super) fn shares(rules: &[Rule], loci: &[Alignment]) -> Result<Vec<f64>> {
    // The last place is for the loci that are not named.
    let mut given = vec![None; loci.len() + 1];
    for rule in rules {
        let places = rule.loci.as_ref().map(|list| find(list, loci));
        for place in places.transpose()?.unwrap_or(vec![loci.len()]) {
            if let Some(other) = given[place]
                .replace(rule.share)
                .filter(|&x| x != rule.share)
            {
                let name = loci.get(place).map(|own| Quoted(&own.name).to_string());
                let (name, share) = (name.unwrap_or("every locus".into()), rule.share);
                Err(UsageError(format!(
                    "--ploidy gives {name} both {other} and {share}"
                )))?;
            }
        }
    }
    let (others, mut haploid) = (given[loci.len()], Vec::new());
    let mut shares = Vec::new();
    for (locus, given) in loci.iter().zip(given) {
        shares.push(given.or(others).unwrap_or_else(|| match locus.ploidy {
            None | Some(Ploidy::Diploid) => AUTOSOMAL,
            Some(Ploidy::ZLinked) => SEX_LINKED,
            Some(Ploidy::Haploid) => {
                haploid.push(&*locus.name);
                UNIPARENTAL
            }
        }));
    }
    if !haploid.is_empty() {
        streams::note(format!(
            "ploidy=haploid is taken to mean a quarter of theta, as for mitochondria, in {}; for \
             a haploid organism give --ploidy 0.5",
            names(&haploid)
        ));
    }
    let uniparental = loci.iter().zip(&shares).filter(|own| *own.1 == UNIPARENTAL);
    if let linked @ [_, _, ..] = &Vec::from_iter(uniparental.map(|own| &*own.0.name))[..] {
        streams::warn(format!(
            "each locus gets a tree of its own, but loci of one organelle or Y chromosome share \
             a tree, and should be joined into one: {}",
            names(linked)
        ));
    }
    Ok(shares)
}

/// The places of the loci in a list, which may also be just one name that has commas.
fn find(list: &str, loci: &[Alignment]) -> Result<Vec<usize>> {
    let named = |name: &str| loci.iter().position(|own| own.name == name);
    let patterns: Vec<String> = match list.strip_prefix('@') {
        _ if named(list).is_some() => vec![list.into()],
        Some(file) if !Path::new(file).exists() => bail!("--ploidy: there is no file {file}"),
        Some(file) => read_taxon_list(Path::new(file))?,
        None => list.split(',').map(|name| name.trim().into()).collect(),
    };
    let mut places = Vec::new();
    for pattern in &patterns {
        let before = places.len();
        match named(pattern) {
            Some(place) => places.push(place),
            None => {
                let wanted = wildcard(pattern);
                places.extend((0..loci.len()).filter(|&own| wanted.matches(&loci[own].name)));
            }
        }
        if places.len() == before {
            let distance = |own: &&Alignment| strsim::levenshtein(&own.name, pattern);
            let nearest = loci.iter().min_by_key(distance).map_or("", |own| &own.name);
            Err(UsageError(format!(
                "--ploidy: no locus is called {}; the nearest name is {}",
                Quoted(pattern),
                Quoted(nearest)
            )))?;
        }
    }
    Ok(places)
}

/// Only `*` is special, since names may have `?` and brackets.
fn wildcard(text: &str) -> Pattern {
    let mut letters = Vec::from_iter(text.chars());
    // To glob, `**` means folders.
    letters.dedup_by(|a, b| (*a, *b) == ('*', '*'));
    let escaped = Pattern::escape(&String::from_iter(letters));
    Pattern::new(&escaped.replace("[*]", "*")).expect("all else is escaped")
}

#[cfg(test)]
mod tests {
    use super::wildcard;

    #[test]
    fn a_star_stands_for_any_text() {
        for pattern in ["*", "chrZ_12", "chrZ*", "*12", "c*Z*2", "chrZ_12*", "**_*"] {
            assert!(wildcard(pattern).matches("chrZ_12"), "{pattern}");
        }
        for pattern in [
            "",
            "chrZ",
            "chrZ_1*12",
            "*Z",
            "c*_*Z*",
            "chrz*",
            "chr?*",
            "[c]*",
        ] {
            assert!(!wildcard(pattern).matches("chrZ_12"), "{pattern}");
        }
        assert!(wildcard("*[*]?").matches(".a/b[1]?"));
    }
}
