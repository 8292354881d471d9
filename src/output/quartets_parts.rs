//! Parts of a quartet table, and the record beside each that lets `conc join` check them.
//!
//! The record is a file of its own so that the parts stay plain CSV, which `cat` can join too.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::files::copy_and_sum;
use super::json::{self, FORMAT};
use super::{OutputError, SingleFile, VERSION};
use crate::quartet::Shard;

const EXTENSION: &str = "shard";
const SIGNATURE: &str = "{\"conc\":";

#[derive(Serialize, Deserialize)]
struct Record {
    /// The version that wrote the part.
    conc: String,
    format: u32,
    shard: Shard,
    /// The fingerprint of the genes and settings.
    inputs: String,
    crc32: u32,
    bytes: u64,
}

fn record_path(part: &Path) -> PathBuf {
    let mut path = part.as_os_str().to_owned();
    path.push(format!(".{EXTENSION}"));
    path.into()
}

/// Copies a file, and returns its CRC-32 and length.
fn copy(path: &Path, out: &mut dyn Write) -> io::Result<(u32, u64)> {
    copy_and_sum(File::open(path)?, out)
}

/// The place of a part's record.
pub(crate) struct RecordFile {
    part: PathBuf,
    file: SingleFile,
}

impl RecordFile {
    pub fn claim(part: &Path) -> Result<Self, OutputError> {
        let file = SingleFile::claim(&record_path(part), SIGNATURE)?;
        let part = part.into();
        Ok(Self { part, file })
    }

    /// Describes the part that has just been written.
    pub fn replace(&self, shard: Shard, fingerprint: u64) -> Result<(), OutputError> {
        self.file.replace(&|out| {
            let (crc32, bytes) = copy(&self.part, &mut io::sink())?;
            let record = Record {
                conc: VERSION.into(),
                format: FORMAT,
                shard,
                inputs: format!("{fingerprint:016x}"),
                crc32,
                bytes,
            };
            json::write(out, &record)
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum JoinError {
    #[error("cannot read {}: {}", .0.display(), .1)]
    Read(PathBuf, io::Error),
    #[error(
        "{} has no record {} beside it; `conc quartets --shard I/N -o FILE` writes both",
        .0.display(), record_path(.0).display()
    )]
    NoRecord(PathBuf),
    #[error("{} is not the record of a part: {}", .0.display(), .1)]
    BadRecord(PathBuf, String),
    #[error("{} is cut short or has been changed; compute that part again", .0.display())]
    Damaged(PathBuf),
    #[error("{} and {} come from different {}", .0.display(), .1.display(), .2)]
    Mismatch(PathBuf, PathBuf, &'static str),
    #[error("{absent} of the {count} parts missing: {listed}")]
    Missing {
        absent: usize,
        count: u32,
        listed: String,
    },
}

struct Part {
    path: PathBuf,
    record: Record,
}

impl Part {
    /// A record stands for its part, so that a pattern such as `parts/*` may match both.
    fn open(given: &Path) -> Result<Self, JoinError> {
        let is_record = given.extension().is_some_and(|own| own == EXTENSION);
        let path = if is_record && !record_path(given).exists() {
            given.with_extension("")
        } else {
            given.into()
        };
        let found = copy(&path, &mut io::sink()).map_err(|e| JoinError::Read(path.clone(), e))?;
        let beside = record_path(&path);
        let text = fs::read(&beside).map_err(|error| match error.kind() {
            ErrorKind::NotFound => JoinError::NoRecord(path.clone()),
            _ => JoinError::Read(beside.clone(), error),
        })?;
        let bad = |cause: String| JoinError::BadRecord(beside.clone(), cause);
        let record: Record = serde_json::from_slice(&text).map_err(|e| bad(e.to_string()))?;
        if !(1..=record.shard.count).contains(&record.shard.index) {
            return Err(bad("its number is out of range".into()));
        }
        if found != (record.crc32, record.bytes) {
            return Err(JoinError::Damaged(path));
        }
        Ok(Self { path, record })
    }

    fn check_belongs_with(&self, other: &Self) -> Result<(), JoinError> {
        let (own, theirs) = (&self.record, &other.record);
        let difference = if own.conc != theirs.conc {
            "versions of conc"
        } else if own.inputs != theirs.inputs {
            "genes or settings"
        } else if own.shard.count != theirs.shard.count {
            "numbers of shards"
        } else {
            return Ok(());
        };
        let (first, second) = (other.path.clone(), self.path.clone());
        Err(JoinError::Mismatch(first, second, difference))
    }
}

/// Every part of one table, once each and in order.
pub(crate) struct Parts(BTreeMap<u32, Part>);

impl Parts {
    pub fn check(paths: &[PathBuf]) -> Result<Self, JoinError> {
        const LISTED: usize = 20;
        let mut parts = BTreeMap::new();
        for path in paths {
            let part = Part::open(path)?;
            if let Some(other) = parts.values().next() {
                part.check_belongs_with(other)?;
            }
            parts.entry(part.record.shard.index).or_insert(part);
        }
        let count = (parts.values().next()).map_or(1, |part| part.record.shard.count);
        let absent = count as usize - parts.len();
        if absent == 0 {
            return Ok(Self(parts));
        }
        let missing = (1..=count).filter(|index| !parts.contains_key(index));
        let missing = missing.take(LISTED).map(|index| format!("{index}/{count}"));
        let more = (absent > LISTED).then(|| "…".to_owned());
        Err(JoinError::Missing {
            absent,
            count,
            listed: missing.chain(more).collect::<Vec<_>>().join(", "),
        })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for Part { path, record } in self.0.values() {
            // A job that is still running may have replaced the part since it was checked.
            if copy(path, out)? != (record.crc32, record.bytes) {
                return Err(io::Error::other(JoinError::Damaged(path.clone())));
            }
        }
        Ok(())
    }
}
