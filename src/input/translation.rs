//! A file's translate table in its own order, which the old file formats keep.

use std::fs::File;
use std::path::Path;

use super::decode::{Decoded, text};
use super::error::{InputError, InputErrors, Parsed};
use super::labels::Declaration;
use super::stream::Stream;

/// One row of a translate table.
#[derive(Clone, Debug)]
pub(crate) struct Translation {
    pub key: String,
    pub name: String,
}

/// The first translate table of a file that must have one.
pub(crate) fn read_translation(path: &Path) -> Result<Vec<Translation>, InputErrors> {
    let file = File::open(path).map_err(|error| InputError::io(path, error))?;
    let bytes = Decoded::new(file).map_err(|cause| InputError::in_file(path, cause))?;
    let mut buffer = Vec::new();
    let mut stream = Stream::open(bytes, &mut buffer);
    let mut declaration = Declaration::default();
    let parsed =
        skip_to_table(&mut stream).and_then(|()| declaration.read_translation(&mut stream));
    if let Some(fault) = stream.source.take_failure().or(parsed.err()) {
        return Err(
            InputError::at(path, stream.source.position(fault.offset), *fault.cause).into(),
        );
    }
    let rows = declaration.translation().map(|(key, name)| Translation {
        key: text(key).into_owned(),
        name: text(name).into_owned(),
    });
    Ok(rows.collect())
}

/// The translate table before a file's trees, or nothing. Faults are left for the reader of the
/// trees to report, and a pipe is left unread for it.
pub(crate) fn find_translation(path: &Path) -> Vec<Translation> {
    let table = path.is_file().then(|| read_translation(path).ok());
    table.flatten().unwrap_or_default()
}

fn skip_to_table(stream: &mut Stream) -> Parsed<()> {
    while !matches!(stream.skip_filler()?, None | Some(b'(')) {
        let start = stream.offset();
        match &stream.keyword().to_ascii_lowercase()[..] {
            b"translate" => return Ok(()),
            b"tree" | b"utree" => {
                stream.rewind(start);
                break;
            }
            b"#nexus" => {}
            _ => stream.skip_command()?,
        }
    }
    stream.unexpected("a translate table")
}
