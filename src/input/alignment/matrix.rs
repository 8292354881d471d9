//! The rows that every format gives, and the checks that they share.

use rustc_hash::FxHashSet;

use super::bases::{Alphabet, MATCH, refuse_protein, resembles_dna};
use super::commands::Commands;
use super::error::{Cause, Fault, Parsed, fault};
use crate::input::error::Cause as General;
use crate::input::limits;

#[derive(Debug)]
pub(super) struct Row {
    pub name: String,
    /// Where the name first stands.
    pub offset: usize,
    pub sites: Vec<u8>,
}

impl Row {
    pub fn new(name: String, offset: usize) -> Self {
        let sites = Vec::new();
        Self {
            name,
            offset,
            sites,
        }
    }

    pub fn wrong_length(&self, found: usize, expected: usize) -> Fault {
        let cause = Cause::WrongLength {
            taxon: self.name.clone(),
            found,
            expected,
        };
        Fault::new(self.offset, cause)
    }

    pub fn uneven(&self, other: &Self, expected: usize, so_far: bool) -> Cause {
        Cause::Uneven {
            taxon: self.name.clone(),
            found: self.sites.len(),
            other: other.name.clone(),
            expected,
            so_far,
        }
    }
}

/// Stops at the limits, before a file of nothing but names can fill the memory.
pub(super) fn add_row(rows: &mut Vec<Row>, row: Row) -> Parsed<()> {
    match row.name.len() {
        length if length > limits::NAME_BYTES => fault(row.offset, General::NameTooLong),
        _ if rows.len() == limits::TAXA => fault(row.offset, General::TooManyTaxa),
        _ => {
            rows.push(row);
            Ok(())
        }
    }
}

pub(super) fn add_matrix(matrices: &mut Vec<Matrix>, matrix: Matrix) -> Parsed<()> {
    if matrices.len() == limits::GENES {
        return fault(
            matrix.rows[0].offset,
            General::OverLimit(limits::GENES, "genes"),
        );
    }
    matrices.push(matrix);
    Ok(())
}

/// Compares the rows with the header's number of sites.
pub(super) fn check_lengths(rows: &[Row], expected: usize) -> Parsed<()> {
    match rows.iter().find(|row| row.sites.len() != expected) {
        Some(row) => Err(row.wrong_length(row.sites.len(), expected)),
        None => Ok(()),
    }
}

/// At least one row, all of one length, which is not zero, and with distinct names.
#[derive(Debug)]
pub(super) struct Matrix {
    pub rows: Vec<Row>,
    pub is_protein: bool,
    pub title: Option<String>,
    /// The taxa in the order that gives them their numbers in NEXUS commands.
    pub numbered_taxa: Vec<String>,
    pub commands: Commands,
}

impl Matrix {
    /// Reads DNA or, if that fails and the letters are those of protein, protein.
    pub fn by_content(mut read: impl FnMut(Alphabet) -> Parsed<Self>) -> Parsed<Self> {
        read(Alphabet::dna()).or_else(|as_dna| {
            let suggests_protein = matches!(*as_dna.cause, Cause::AminoAcid(_) | Cause::Protein(_));
            match read(Alphabet::protein()) {
                Ok(own) if !resembles_dna(own.rows.iter().flat_map(|row| &row.sites)) => Ok(own),
                Err(as_protein) if suggests_protein => Err(as_protein),
                _ => Err(as_dna),
            }
        })
    }

    pub fn new(mut rows: Vec<Row>, offset: usize, alphabet: &Alphabet) -> Parsed<Self> {
        check_names(&rows)?;
        // The odd row is the one to blame, even if it is the first.
        let mut by_length: Vec<&Row> = rows.iter().collect();
        by_length.sort_by_key(|row| row.sites.len());
        let groups = by_length.chunk_by(|a, b| a.sites.len() == b.sites.len());
        let Some([usual, ..]) = groups.max_by_key(|group| group.len()) else {
            return fault(offset, Cause::NoSites);
        };
        let length = usual.sites.len();
        if let Some(odd) = rows.iter().find(|row| row.sites.len() != length) {
            return fault(odd.offset, odd.uneven(usual, length, false));
        }
        if length == 0 {
            return fault(offset, Cause::NoSites);
        }
        let (first, others) = rows.split_at_mut(1);
        if first[0].sites.contains(&MATCH) {
            return fault(first[0].offset, Cause::MatchInFirstRow);
        }
        for row in others {
            for (site, &above) in row.sites.iter_mut().zip(&first[0].sites) {
                *site = if *site == MATCH { above } else { *site };
            }
        }
        if !alphabet.is_protein {
            refuse_protein(rows.iter().flat_map(|row| &row.sites), rows[0].offset)?;
        }
        Ok(Self {
            numbered_taxa: rows.iter().map(|row| row.name.clone()).collect(),
            rows,
            is_protein: alphabet.is_protein,
            title: None,
            commands: Commands::default(),
        })
    }

    pub fn sites(&self) -> usize {
        self.rows[0].sites.len()
    }
}

fn check_names(rows: &[Row]) -> Parsed<()> {
    let mut seen = FxHashSet::default();
    for row in rows {
        let cause = match row.name.len() {
            0 => Cause::NoName,
            _ if !seen.insert(&row.name) => Cause::RepeatedTaxon(row.name.clone()),
            _ => continue,
        };
        return fault(row.offset, cause);
    }
    Ok(())
}
