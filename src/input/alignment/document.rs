//! One file: its text, its format, and its matrices.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::error::{AlignmentError, Cause, Fault, Parsed, fault, in_file};
use super::matrix::Matrix;
use super::{fasta, file_names, ipyrad, nexus, phylip};
use crate::input::decode::Decoded;
use crate::input::error::Cause as General;
use crate::input::lexer::{Scanner, lines};
use crate::input::position::Place;

const MOST_GIB: usize = 2;

pub(super) struct Text {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl Text {
    pub fn decode(path: &Path, source: &mut dyn Read) -> Result<Self, AlignmentError> {
        let bytes = whole_text(source).map_err(|cause| in_file(path, cause))?;
        let path = path.to_owned();
        Ok(Self { path, bytes })
    }

    pub fn locate(&self, fault: Fault) -> AlignmentError {
        let place = Place::START.after(&self.bytes[..fault.offset]);
        AlignmentError::at(&self.path, place.position, fault.cause)
    }
}

/// Charsets follow their matrix, so nothing would be gained by streaming.
fn whole_text(source: &mut dyn Read) -> Result<Vec<u8>, Cause> {
    let (mut decoded, mut bytes) = (Decoded::new(source)?.held_in_memory(true), Vec::new());
    // A large file that only lies beside the alignments need not be read through.
    decoded.append(&mut bytes, 8192)?;
    if bytes.contains(&0) {
        return Err(Cause::NotAlignment("binary data"));
    }
    while decoded.append(&mut bytes, 1 << 20)? > 0 {
        if bytes.len() > MOST_GIB << 30 {
            return Err(Cause::TooLarge(MOST_GIB));
        }
    }
    if lines(&bytes).next().is_none() {
        return Err(General::Empty.into());
    }
    Ok(bytes)
}

pub(super) struct Document {
    pub text: Text,
    /// For a gene that has no other.
    pub name: String,
    /// At least one.
    pub matrices: Vec<Matrix>,
    pub is_fasta: bool,
    /// The data types of matrices that were passed over.
    pub foreign_types: Vec<String>,
}

impl Document {
    /// Gives the text back with the error, since it may be of another use.
    pub fn parse(text: Text) -> Result<Self, Box<(AlignmentError, Text)>> {
        let mut document = Self {
            name: file_names::gene_name(&text.path),
            text,
            matrices: Vec::new(),
            is_fasta: false,
            foreign_types: Vec::new(),
        };
        match document.read_matrices() {
            Ok(()) => Ok(document),
            Err(fault) => Err(Box::new((document.text.locate(fault), document.text))),
        }
    }

    fn read_matrices(&mut self) -> Parsed<()> {
        let bytes = &self.text.bytes;
        let word = Scanner::new(bytes).token().ok().flatten();
        if word.is_some_and(|word| word.is_any(&["#nexus", "begin"])) {
            let nexus = nexus::parse(bytes)?;
            self.matrices = nexus.matrices;
            self.foreign_types = nexus.foreign_types.iter().map(|t| t.text.clone()).collect();
            // Protein beside DNA is likely its translation, and would count twice.
            let has = |is_protein| self.matrices.iter().any(|own| own.is_protein == is_protein);
            if has(true) && has(false) {
                self.matrices.retain(|own| !own.is_protein);
                self.foreign_types.push("protein".into());
            }
            return match nexus.foreign_types.first() {
                _ if !self.matrices.is_empty() => Ok(()),
                Some(kind) => fault(kind.offset, Cause::NotDna(kind.text.clone())),
                None if nexus.has_trees => fault(0, Cause::NotAlignment("a file of trees")),
                None => fault(0, Cause::NoMatrix),
            };
        }
        let is_comment = |line: &[u8]| matches!(line.trim_ascii(), [b';' | b'#', ..]);
        let first = lines(bytes).find(|(_, line)| !is_comment(line));
        let (offset, line) = first.unwrap_or_default();
        self.matrices = if phylip::Header::parse(line).is_some() {
            phylip::parse(bytes)?
        } else if ipyrad::has_loci(bytes) {
            ipyrad::parse(bytes, &self.name)?
        } else if line.trim_ascii().starts_with(b">") {
            self.is_fasta = true;
            vec![fasta::parse(bytes)?]
        } else {
            return fault(offset, Cause::NotAlignment(describe(line)));
        };
        Ok(())
    }
}

fn describe(first_line: &[u8]) -> &'static str {
    match first_line.trim_ascii() {
        [b'(', ..] | [b'[', .., b';'] => "a file of trees",
        line if line.starts_with(b"translate") => "a table of trees",
        line if line.starts_with(b"CLUSTAL") => "a Clustal file",
        line if line.starts_with(b"LOCUS") => "a GenBank record",
        [b'@', ..] => "sequencing reads",
        [b'<', ..] => "XML or HTML",
        _ => "text in some other format",
    }
}
