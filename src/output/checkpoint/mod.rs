//! The checkpoint file: a signature line, a line of JSON, a sampler's state, and a checksum.
//!
//! Every later release must open these files, so all but the state is fixed; see docs/formats.md.

mod identity;

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

pub(crate) use self::identity::Identity;
use super::files::{Durability, remove_abandoned};
use super::{OutputError, SingleFile, VERSION};
use crate::mcmc::Encoder;

const NAME: &str = "checkpoint.bin";
const SIGNATURE: &str = "conc checkpoint\n";
const FORMAT: u32 = 1;
const COMPRESSION_LEVEL: i32 = 1;

/// Keys may be added, with defaults. None may change its meaning.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    format: u32,
    /// Of the conc that wrote it.
    pub version: String,
    pub sampler_revision: u32,
    /// Cycles of each run so far, warm-up included.
    pub cycles: u64,
    #[serde(flatten)]
    pub identity: Identity,
}

impl Header {
    pub fn new(identity: Identity, sampler_revision: u32, cycles: u64) -> Self {
        Self {
            format: FORMAT,
            version: VERSION.into(),
            sampler_revision,
            cycles,
            identity,
        }
    }

    /// What the work that has this header is worth to the present analysis.
    pub fn fit(&self, present: &Identity, sampler_revision: u32) -> Fit {
        let changes = present.changes_from(&self.identity);
        if !changes.is_empty() {
            Fit::Changed(changes)
        } else if self.sampler_revision != sampler_revision
            || present.reads_otherwise_than(&self.identity)
        {
            Fit::SeedOnly
        } else {
            Fit::Usable
        }
    }
}

#[derive(PartialEq, Eq)]
pub(crate) enum Fit {
    Usable,
    /// The same analysis by another revision of the sampler, to be recomputed from its seed.
    SeedOnly,
    /// Another analysis, with a sentence for each difference.
    Changed(Vec<String>),
}

pub(crate) struct Checkpoint {
    pub header: Header,
    compressed_state: Vec<u8>,
}

impl Checkpoint {
    /// Empty if the run had no state to keep.
    pub fn state(&self) -> io::Result<Vec<u8>> {
        zstd::decode_all(&self.compressed_state[..])
    }
}

/// Why a checkpoint cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot resume from {}: {cause}", path.display())]
pub(crate) struct ResumeError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("{0}")]
    Unreadable(io::Error),
    #[error("it is damaged ({0}); delete it to start afresh")]
    Damaged(&'static str),
    #[error("it has format {0}, which needs a later conc; delete it to start afresh")]
    Later(u32),
    #[error(
        "it belongs to another analysis.\n  {}\nUndo the change, or leave out --resume to start afresh.",
        .0.join("\n  ")
    )]
    Changed(Vec<String>),
}

/// The place of the checkpoint in a folder of results.
pub(crate) struct CheckpointFile {
    folder: PathBuf,
    path: PathBuf,
}

impl CheckpointFile {
    pub fn in_folder(folder: &Path) -> Self {
        Self::named(folder, NAME)
    }

    pub fn named(folder: &Path, name: &str) -> Self {
        Self {
            folder: folder.into(),
            path: folder.join(name),
        }
    }

    /// The hidden place of the last state of a finished run.
    pub fn of_finished(&self) -> Self {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let command = name.strip_suffix(NAME).unwrap_or_default();
        Self::named(&self.folder, &format!(".conc-{command}finished"))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Checks that no one else's file has the name.
    pub fn claim(&self) -> Result<SingleFile, OutputError> {
        SingleFile::claim(&self.path, SIGNATURE)
    }

    /// Clears away what a killed run was writing.
    pub fn tidy_folder(&self) {
        remove_abandoned(&self.folder);
    }

    pub fn read(&self) -> Result<Option<Checkpoint>, ResumeError> {
        let read = match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Ok(found) if !found.is_file() => Err(io::Error::other("it is not a plain file")),
            _ => fs::read(&self.path),
        };
        let parsed = read.map_err(Cause::Unreadable).and_then(|all| parse(&all));
        parsed.map(Some).map_err(|cause| self.refuse(cause))
    }

    pub fn refuse_for(&self, changes: Vec<String>) -> ResumeError {
        self.refuse(Cause::Changed(changes))
    }

    /// The earlier checkpoint stays until the new one is on the disk.
    pub fn write(&self, header: &Header, state: Encoder) -> Result<(), OutputError> {
        fs::create_dir_all(&self.folder).map_err(|cause| self.cannot_write(cause))?;
        (self.claim()?).replace_with(&|out| encode(header, state, out), Durability::OnDisk)
    }

    pub fn remove(&self) -> Result<(), OutputError> {
        self.claim()?.remove()
    }

    /// As [`Self::remove`], for a place that the run does not need. Anyone else's file stays.
    pub fn discard(&self) -> Result<(), OutputError> {
        self.claim().map_or(Ok(()), |file| file.remove())
    }

    pub fn move_to(&self, other: &Self) -> Result<(), OutputError> {
        other.claim()?;
        fs::rename(&self.path, &other.path).map_err(|cause| other.cannot_write(cause))
    }

    fn refuse(&self, cause: Cause) -> ResumeError {
        let path = self.path.clone();
        ResumeError { path, cause }
    }

    fn cannot_write(&self, cause: io::Error) -> OutputError {
        let path = self.path.clone();
        OutputError::Write { path, cause }
    }
}

/// The bytes go straight out, since they can take a fifth as much memory as the run.
fn encode(header: &Header, state: Encoder, out: &mut dyn Write) -> io::Result<()> {
    let mut body = Summed(out, Xxh3::new());
    body.write_all(SIGNATURE.as_bytes())?;
    serde_json::to_writer(&mut body, header)?;
    body.write_all(b"\n")?;
    let mut compressor = zstd::Encoder::new(body, COMPRESSION_LEVEL)?;
    state(&mut compressor)?;
    let Summed(out, sum) = compressor.finish()?;
    out.write_all(&sum.digest().to_le_bytes())
}

/// Takes the checksum of what passes through it.
struct Summed<'a>(&'a mut dyn Write, Xxh3);

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn parse(bytes: &[u8]) -> Result<Checkpoint, Cause> {
    #[derive(Deserialize)]
    struct Format {
        format: u32,
    }
    let is_whole = |&(body, sum): &(&[u8], &[u8; 8])| xxh3_64(body).to_le_bytes() == *sum;
    let whole = bytes.split_last_chunk().filter(is_whole);
    let (body, _) = whole.ok_or(Cause::Damaged("its checksum is wrong"))?;
    let bad_header = || Cause::Damaged("its header cannot be read");
    let body = (body.strip_prefix(SIGNATURE.as_bytes())).ok_or_else(bad_header)?;
    let (line, state) = body.split_at(memchr::memchr(b'\n', body).ok_or_else(bad_header)? + 1);
    let Format { format } = serde_json::from_slice(line).map_err(|_| bad_header())?;
    if format > FORMAT {
        return Err(Cause::Later(format));
    }
    Ok(Checkpoint {
        header: serde_json::from_slice(line).map_err(|_| bad_header())?,
        compressed_state: state.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(format: u32) -> Vec<u8> {
        let header = Header {
            format,
            ..Header::new(Identity::default(), 3, 40)
        };
        let mut bytes = Vec::new();
        encode(&header, &|out| out.write_all(b"a\nstate"), &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn every_changed_byte_and_every_cut_is_noticed() {
        let bytes = encoded(FORMAT);
        assert_eq!(parse(&bytes).unwrap().state().unwrap(), b"a\nstate");
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 1;
            assert!(matches!(parse(&changed), Err(Cause::Damaged(_))));
            assert!(matches!(parse(&bytes[..at]), Err(Cause::Damaged(_))));
        }
    }

    #[test]
    fn a_later_format_is_not_guessed_at() {
        assert!(matches!(parse(&encoded(FORMAT + 1)), Err(Cause::Later(_))));
    }
}
