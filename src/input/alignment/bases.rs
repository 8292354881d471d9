//! The symbols of a sequence: sets of bases, or the letters of amino acids.

use super::error::{Cause, Fault, Parsed, fault};
use crate::input::decode::text;
use crate::input::lexer::is_blank;

/// A gap or missing data: any base.
pub(crate) const UNKNOWN: u8 = 15;

/// Stands for the first row's base until the matrix is complete.
pub(super) const MATCH: u8 = 16;

/// The IUPAC code of each set of bases, from 1 up.
pub(super) const IUPAC: &[u8; 15] = b"ACMGRSVTWYHKDBN";

/// What each byte means, or 0.
#[derive(Clone)]
pub(super) struct Alphabet {
    meanings: [u8; 256],
    pub is_protein: bool,
}

impl Alphabet {
    pub fn dna() -> Self {
        let mut alphabet = Self::of_gaps(false);
        for (&symbol, bases) in IUPAC.iter().zip(1..) {
            alphabet.define(symbol, bases);
        }
        alphabet.define(b'U', 8);
        alphabet
    }

    /// A letter stands for itself, in upper case. The models have no stops, nor the rare U and O.
    pub fn protein() -> Self {
        let mut alphabet = Self::of_gaps(true);
        for &letter in b"ABCDEFGHIJKLMNPQRSTVWYZ" {
            alphabet.define(letter, letter);
        }
        for &symbol in b"*OU" {
            alphabet.define(symbol, UNKNOWN);
        }
        alphabet
    }

    fn of_gaps(is_protein: bool) -> Self {
        let meanings = [0; 256];
        let mut alphabet = Self {
            meanings,
            is_protein,
        };
        // BioEdit writes `~` for a gap, and MACSE `!` for a frameshift.
        for &symbol in b"-?X~!" {
            alphabet.define(symbol, UNKNOWN);
        }
        alphabet
    }

    pub fn define(&mut self, symbol: u8, bases: u8) {
        self.meanings[usize::from(symbol.to_ascii_lowercase())] = bases;
        self.meanings[usize::from(symbol.to_ascii_uppercase())] = bases;
    }

    pub fn get(&self, symbol: u8) -> Option<u8> {
        Some(self.meanings[usize::from(symbol)]).filter(|&bases| bases != 0)
    }

    /// A site that may be either of two. For amino acids, that may have no letter but "any".
    pub fn either(&self, one: u8, other: u8) -> u8 {
        match [one.min(other), one.max(other)] {
            _ if !self.is_protein || one == other || one == 0 => one | other,
            [b'D', b'N'] => b'B',
            [b'E', b'Q'] => b'Z',
            [b'I', b'L'] => b'J',
            _ => UNKNOWN,
        }
    }

    /// Appends the sites of a piece of text that starts at `offset`, passing over blanks.
    pub fn extend(&self, sites: &mut Vec<u8>, piece: &[u8], offset: usize) -> Parsed<()> {
        for (index, &symbol) in piece.iter().enumerate() {
            match self.get(symbol) {
                Some(bases) => sites.push(bases),
                None if is_blank(symbol) => {}
                None => return Err(bad_symbol(&piece[index..], offset + index, self)),
            }
        }
        Ok(())
    }
}

/// Why the start of `rest`, which is not empty, is no site.
pub(super) fn bad_symbol(rest: &[u8], offset: usize, alphabet: &Alphabet) -> Fault {
    let cause = match rest[0].to_ascii_uppercase() {
        b'E' | b'F' | b'I' | b'L' | b'P' | b'Q' | b'Z' => Cause::AminoAcid(rest[0].into()),
        b'.' => Cause::Dot,
        _ => {
            let tail = rest[1..].iter().take(3).take_while(|&&b| b & 0xc0 == 0x80);
            let symbol = text(&rest[..=tail.count()]).into_owned();
            match alphabet.is_protein {
                true => Cause::BadAminoAcid(symbol),
                false => Cause::BadBase(symbol),
            }
        }
    };
    Fault::new(offset, cause)
}

/// Whether a line that could not be read as bases starts with the next taxon's name, so that the
/// true fault is a short sequence above it.
pub(super) fn starts_with_name(line: &[u8]) -> bool {
    let word = line.trim_ascii_start().split(|&byte| is_blank(byte)).next();
    let word = word.unwrap_or_default();
    let is_plain = |byte: &&u8| b"ACGTUN-?.".contains(&byte.to_ascii_uppercase());
    4 * word.iter().filter(is_plain).count() < 3 * word.len()
}

/// Most amino acids share their letter with an ambiguity code. Most such letters in a protein are
/// not A, C, G or T, which is more than even heterozygous SNPs reach. R and Y say nothing, since DNA
/// may be recoded as purines and pyrimidines.
pub(super) fn refuse_protein<'a>(sites: impl Iterator<Item = &'a u8>, offset: usize) -> Parsed<()> {
    const FEWEST_LETTERS: usize = 20;
    let (mut letters, mut plain) = (0, 0);
    for &bases in sites {
        letters += usize::from(!matches!(IUPAC[usize::from(bases) - 1], b'N' | b'R' | b'Y'));
        plain += usize::from(bases.is_power_of_two());
    }
    if letters >= FEWEST_LETTERS && 2 * plain < letters {
        return fault(offset, Cause::Protein(100 * plain / letters));
    }
    Ok(())
}

/// Whether what was read as protein is rather DNA with some stray letter. About 37% of a protein's
/// letters are these.
pub(super) fn resembles_dna<'a>(sites: impl Iterator<Item = &'a u8>) -> bool {
    let (mut letters, mut plain) = (0_usize, 0);
    for site in sites.filter(|site| site.is_ascii_uppercase()) {
        letters += 1;
        plain += usize::from(b"ACGTNRY".contains(site));
    }
    4 * plain >= 3 * letters
}
