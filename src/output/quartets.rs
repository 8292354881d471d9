//! What `conc quartets` writes.

use std::io::{self, Write};
use std::path::{self, Path};

use serde::Serialize;

use super::json::{self, FORMAT, Source, Streamed, TreeCount};
use super::quartets_names::Names;
use super::text::{counted, grouped};
use super::{OutputError, SingleFile, VERSION, inputs, population};
use crate::posterior::Reading;
use crate::quartet::population::PopulationTree;
use crate::quartet::{Factor, Row, Shard};

/// The columns of the TICR pipeline, which SNaQ reads.
const HEADER: &str = "taxon1,taxon2,taxon3,taxon4,CF12_34,CF12_34_lo,CF12_34_hi,\
                      CF13_24,CF13_24_lo,CF13_24_hi,CF14_23,CF14_23_lo,CF14_23_hi,ngenes\n";
const PLACES: usize = 8;

/// Also tries to write there, since a missing or read-only folder must not show only hours later.
fn claim(path: &Path, is_own: fn(&str) -> bool) -> Result<SingleFile, OutputError> {
    if path.to_string_lossy().ends_with(path::is_separator) {
        return Err(OutputError::NotAFile(path.into()));
    }
    let file = SingleFile::claim_by_layout(path, is_own)?;
    SingleFile::claim_any(path).and(Ok(file))
}

/// Checks that a table, or a part of one, may be written to `path`.
///
/// TICR's tables have the same header, so conc knows its own by their fixed decimal places.
pub(crate) fn claim_table(path: &Path) -> Result<SingleFile, OutputError> {
    claim(path, |text| {
        let rows = text.strip_prefix(HEADER).unwrap_or(text);
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(rows.as_bytes());
        let is_factor = |cell: &str| cell.len() == PLACES + 2 && has_places(cell, PLACES);
        reader.records().next().is_none_or(|row| {
            row.is_ok_and(|row| row.len() == 14 && row.iter().skip(4).take(9).all(is_factor))
        })
    })
}

/// Checks that a population tree may be written to `path`. conc's own is one line that has lengths
/// to three places on inner edges, and elsewhere 0 or, from earlier releases, none.
pub(crate) fn claim_tree(path: &Path) -> Result<SingleFile, OutputError> {
    claim(path, |text| {
        let unquoted: String = text.split('\'').step_by(2).collect();
        let pieces: Vec<&str> = unquoted.split(':').collect();
        let length = |pair: &[&str]| pair[1].split([',', ')']).next().map(str::to_owned);
        let is_unknown = |pair: &[&str]| length(pair).is_some_and(|own| own == population::UNKNOWN);
        let is_estimate = |pair: &[&str]| {
            pair[0].ends_with(')') && length(pair).is_some_and(|own| has_places(&own, 3))
        };
        let is_one_tree = unquoted.starts_with('(') && unquoted.lines().count() == 1;
        let is_own = |pair| is_estimate(pair) || is_unknown(pair);
        is_one_tree && pieces.len() > 1 && pieces.windows(2).all(is_own)
    })
}

fn has_places(number: &str, places: usize) -> bool {
    let decimals = number.split_once('.').map(|(_, decimals)| decimals.len());
    decimals == Some(places) && number.parse::<f64>().is_ok()
}

/// Only the first part has the header, so that the parts in order are the whole table.
pub(crate) fn write_table(
    names: &Names,
    shard: Shard,
    rows: impl Iterator<Item = Row>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let cell = |name: &String| {
        if name.contains([',', '"']) || name.trim() != name {
            format!("\"{}\"", name.replace('"', "\"\""))
        } else {
            name.clone()
        }
    };
    let names: Vec<String> = names.0.iter().map(cell).collect();
    if shard.index == 1 {
        out.write_all(HEADER.as_bytes())?;
    }
    for row in rows {
        for taxon in row.taxa {
            write!(out, "{},", names[taxon.index()])?;
        }
        for Factor { mean, low, high } in row.factors {
            write!(out, "{mean:.PLACES$},{low:.PLACES$},{high:.PLACES$},")?;
        }
        writeln!(out, "{}", row.genes)?;
    }
    Ok(())
}

pub(crate) fn newick(tree: &PopulationTree, names: &Names) -> String {
    population::newick(tree, &names.0)
}

/// The size of a job that may take minutes or more.
pub(crate) fn long_job_note(sets: usize, genes: usize) -> Option<String> {
    // Even with few genes, each row takes time to write.
    (sets.saturating_mul(genes.max(100)) >= 10_000_000).then(|| {
        format!(
            "computing up to {} rows, one for each four-taxon set; --sample N takes fewer, \
             and --shard I/N divides the work",
            grouped(sets as u64)
        )
    })
}

/// `holder` needs so many `bytes` for each set.
pub(crate) fn too_many_sets(holder: &str, sets: usize, bytes: usize, remedy: &str) -> String {
    format!(
        "{holder} must hold {} four-taxon sets in memory, about {} GB, which is more than conc \
         can get; {remedy}",
        grouped(sets as u64),
        grouped(sets.saturating_mul(bytes).div_ceil(1_000_000_000) as u64)
    )
}

pub(crate) fn left_out_warning(sets: usize) -> Option<String> {
    (sets > 0).then(|| {
        let sets = counted(sets, "four-taxon set");
        format!("left out {sets} for which no gene has all four taxa")
    })
}

/// All of the JSON result but its rows.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub reading: &'a Reading,
    pub alpha: f64,
    pub seed: Option<u64>,
    pub shard: Option<Shard>,
    pub population_tree: Option<&'a str>,
}

#[derive(Serialize)]
struct Document<'a, G, Q> {
    format: u32,
    version: &'static str,
    command: &'a str,
    alpha: serde_json::Value,
    seed: Option<u64>,
    shard: Option<Shard>,
    taxa: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    several_tips: Option<String>,
    genes: G,
    population_tree: Option<&'a str>,
    quartets: Q,
}

#[derive(Serialize)]
struct Gene<'a> {
    name: &'a str,
    trees: TreeCount,
    topologies: usize,
    #[serde(flatten)]
    source: Source<'a>,
}

#[derive(Serialize)]
struct Quartet<'a> {
    taxa: [&'a str; 4],
    genes: usize,
    factors: [Factor; 3],
}

impl Report<'_> {
    pub fn write_json<I: Iterator<Item = Row>>(
        &self,
        rows: impl Fn() -> I,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let Reading { table, sources, .. } = self.reading;
        let genes = || {
            let genes = table.genes().iter().zip(sources);
            genes.map(|(gene, source)| Gene {
                name: &gene.name,
                trees: TreeCount(gene.trees),
                topologies: gene.shares.len(),
                source: Source::of(source),
            })
        };
        let quartet = |row: Row| Quartet {
            taxa: row.taxa.map(|taxon| table.taxa().name(taxon)),
            genes: row.genes,
            factors: row.factors,
        };
        let document = Document {
            format: FORMAT,
            version: VERSION,
            command: self.command,
            alpha: if self.alpha.is_finite() {
                self.alpha.into()
            } else {
                "inf".into()
            },
            seed: self.seed,
            shard: self.shard,
            taxa: table.taxon_names(),
            several_tips: inputs::tips(sources),
            genes: Streamed(genes),
            population_tree: self.population_tree,
            quartets: Streamed(|| rows().map(quartet)),
        };
        json::write(out, &document)
    }
}
