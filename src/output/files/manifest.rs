//! The record of which files in a folder conc wrote.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use flate2::CrcWriter;

use super::error::{OutputError, cannot_check, open_existing};

pub(super) const NAME: &str = ".conc-files";
const HEADER: &str = "# conc replaces only files listed here: CRC-32, bytes, name\n";

/// Tells a file that conc wrote from one that someone has edited or put in its place.
/// It has the CRC-32 and the length.
pub(super) type Fingerprint = (u32, u64);

/// Copies a file, and gives its fingerprint.
pub(crate) fn copy_and_sum(file: File, out: impl Write) -> io::Result<Fingerprint> {
    let mut out = CrcWriter::new(out);
    let bytes = io::copy(&mut BufReader::with_capacity(1 << 16, file), &mut out)?;
    Ok((out.crc().sum(), bytes))
}

/// A name may have two entries, so that the record is true both before and after a rename.
#[derive(Default)]
pub(super) struct Manifest(pub BTreeSet<(String, Fingerprint)>);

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
        for (name, (crc, bytes)) in &self.0 {
            writeln!(out, "{crc:08x} {bytes} {name}")?;
        }
        Ok(())
    }

    /// The files in `folder` that are as conc wrote them. Any other under a `wanted` name is an error.
    pub fn verified(&self, folder: &Path, wanted: &[String]) -> Result<Self, OutputError> {
        let mut own = Self::default();
        for name in BTreeSet::from_iter(self.0.iter().map(|(name, _)| name).chain(wanted)) {
            let path = folder.join(name);
            let Some(file) = open_existing(&path)? else {
                continue;
            };
            let fingerprint = copy_and_sum(file, io::sink()).map_err(cannot_check(&path))?;
            let entry = (name.clone(), fingerprint);
            if self.0.contains(&entry) {
                own.0.insert(entry);
            } else if wanted.contains(name) {
                return Err(OutputError::Foreign(path));
            }
        }
        Ok(own)
    }
}

fn parse_entry(line: &str) -> Option<(String, Fingerprint)> {
    let mut fields = line.splitn(3, ' ');
    let crc = u32::from_str_radix(fields.next()?, 16).ok()?;
    let bytes = fields.next()?.parse().ok()?;
    // A listed file may be deleted, so it must lie in the folder itself.
    let name = (fields.next()).filter(|name| Path::new(name).file_name() == Some(name.as_ref()))?;
    Some((name.into(), (crc, bytes)))
}
