//! The record of which files in a folder conc wrote.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use flate2::CrcWriter;

use super::{OutputError, cannot_check, open_existing};

pub(super) const NAME: &str = ".conc-files";
const HEADER: &str = "# conc replaces only files listed here: CRC-32, bytes, name\n";

/// Tells a file that conc wrote from one that someone has edited or put in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fingerprint {
    crc: u32,
    bytes: u64,
}

impl Fingerprint {
    pub fn of_written(written: &CrcWriter<File>) -> io::Result<Self> {
        let (crc, bytes) = (written.crc().sum(), written.get_ref().metadata()?.len());
        Ok(Self { crc, bytes })
    }

    pub fn of_file(file: File) -> io::Result<Self> {
        let mut sum = CrcWriter::new(io::sink());
        let bytes = io::copy(&mut BufReader::with_capacity(1 << 16, file), &mut sum)?;
        let crc = sum.crc().sum();
        Ok(Self { crc, bytes })
    }
}

/// A name may have two entries, so that the record is true both before and after a rename.
#[derive(Default)]
pub(super) struct Manifest(BTreeSet<(String, Fingerprint)>);

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self, OutputError> {
        let path = folder.join(NAME);
        let Some(mut file) = open_existing(&path)? else {
            return Ok(Self::default());
        };
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(cannot_check(&path))?;
        let rows = str::from_utf8(&bytes)
            .ok()
            .and_then(|text| text.strip_prefix(HEADER));
        let entries = rows.and_then(|rows| rows.lines().map(parse_entry).collect());
        entries.map(Self).ok_or(OutputError::Foreign(path))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(HEADER.as_bytes())?;
        for (name, Fingerprint { crc, bytes }) in &self.0 {
            writeln!(out, "{crc:08x} {bytes} {name}")?;
        }
        Ok(())
    }

    pub fn insert(&mut self, name: &str, fingerprint: Fingerprint) {
        self.0.insert((name.into(), fingerprint));
    }

    /// The files in `folder` that are as conc wrote them. Any other under a `wanted` name is an error.
    pub fn verified(&self, folder: &Path, wanted: &[&str]) -> Result<Self, OutputError> {
        let mut names = self.names();
        names.extend(wanted);
        let mut own = Self::default();
        for name in names {
            let path = folder.join(name);
            let Some(file) = open_existing(&path)? else {
                continue;
            };
            let fingerprint = Fingerprint::of_file(file).map_err(cannot_check(&path))?;
            if self.0.contains(&(name.into(), fingerprint)) {
                own.insert(name, fingerprint);
            } else if wanted.contains(&name) {
                return Err(OutputError::Foreign(path));
            }
        }
        Ok(own)
    }

    pub fn entries(&self) -> impl Iterator<Item = &(String, Fingerprint)> {
        self.0.iter()
    }

    pub fn names(&self) -> BTreeSet<&str> {
        self.0.iter().map(|(name, _)| name.as_str()).collect()
    }
}

fn parse_entry(line: &str) -> Option<(String, Fingerprint)> {
    let mut fields = line.splitn(3, ' ');
    let crc = u32::from_str_radix(fields.next()?, 16).ok()?;
    let bytes = fields.next()?.parse().ok()?;
    // A listed file may be deleted, so it must lie in the folder itself.
    let is_plain = |name: &&str| {
        Path::new(name)
            .file_name()
            .is_some_and(|last| last == *name)
    };
    let name = fields.next().filter(is_plain)?;
    Some((name.into(), Fingerprint { crc, bytes }))
}
