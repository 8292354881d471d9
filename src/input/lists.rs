//! Small files that steer the reading: lists of files, lists of taxa, and gene maps.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::cells::unquoted;
use super::decode::{Decoded, text};
use super::error::{Cause, InputError, InputErrors};
use super::files::expand;
use super::lexer::is_line_end;
use super::names::unquote;
use super::naming::are_of_one_kind;
use super::position::Position;
use super::stream::Stream;

/// The lines that are neither blank nor `#` comments, trimmed, each with its place.
fn read_lines(path: &Path) -> Result<Vec<(Position, Vec<u8>)>, InputError> {
    read_lines_where(path, |line| {
        Some(line.trim_ascii()).filter(|own| !own.starts_with(b"#"))
    })
}

/// The text with one kind of line end. A blank line has a space, so that it counts as a record.
pub(super) fn read_text(path: &Path) -> Result<String, InputError> {
    let (mut whole, mut next) = (String::new(), 1);
    for (place, line) in read_lines_where(path, |line| Some(line))? {
        whole.extend((next..place.line).map(|_| " \n"));
        whole.extend([&text(&line), "\n"]);
        next = place.line + 1;
    }
    Ok(whole)
}

/// The lines that are not blank, trimmed, each with its number.
pub(crate) fn read_text_lines(path: &Path) -> Result<Vec<(u64, String)>, InputErrors> {
    let lines = read_lines_where(path, |line| Some(line.trim_ascii()))?.into_iter();
    Ok((lines.map(|(place, line)| (place.line, text(&line).into_owned()))).collect())
}

/// `wanted` gives what to keep of a line that is not blank.
fn read_lines_where(
    path: &Path,
    wanted: fn(&[u8]) -> Option<&[u8]>,
) -> Result<Vec<(Position, Vec<u8>)>, InputError> {
    let (path, bytes): (&Path, Box<dyn Read>) = if path == Path::new("-") {
        (Path::new("standard input"), Box::new(io::stdin().lock()))
    } else {
        let file = File::open(path).map_err(|error| InputError::io(path, error))?;
        (path, Box::new(file))
    };
    let in_file = |cause| InputError::in_file(path, cause);
    let mut buffer = Vec::new();
    let decoded = Decoded::new(bytes).map_err(in_file)?.held_in_memory(true);
    let mut stream = Stream::open(decoded, &mut buffer);
    let mut lines = Vec::new();
    let mut position = Position::START;
    while stream.peek().is_some() {
        stream.release();
        let line = stream.take_while(|byte| !is_line_end(byte));
        if line.contains(&0) {
            let (expected, found) = ("lines of text", "\0".to_owned());
            return Err(InputError::at(
                path,
                position,
                Cause::Unexpected { expected, found },
            ));
        }
        if let Some(line) = wanted(line).filter(|own| !own.trim_ascii().is_empty()) {
            lines.push((position, line.to_owned()));
        }
        stream.eat(b'\r');
        stream.eat(b'\n');
        position.line += 1;
    }
    match stream.source.take_failure() {
        Some(failure) => Err(in_file(*failure.cause)),
        None if lines.is_empty() => Err(in_file(Cause::EmptyList)),
        None => Ok(lines),
    }
}

#[cfg(unix)]
fn path_from(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

#[cfg(not(unix))]
fn path_from(bytes: &[u8]) -> PathBuf {
    text(bytes).into_owned().into()
}

/// A relative path starts at the working folder, or else, if it exists there, beside the list.
fn locate(entry: &[u8], list: &Path) -> PathBuf {
    let path = path_from(entry);
    let folder = list
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let exists = |path: &Path| expand(path)[0].exists();
    let beside = folder.filter(|_| path.is_relative() && !exists(&path));
    let beside = beside.map(|folder| folder.join(&path));
    beside.filter(|path| exists(path)).unwrap_or(path)
}

/// The paths in a list, one to a line. `-` stands for standard input.
pub(crate) fn read_list(list: &Path) -> Result<Vec<PathBuf>, InputErrors> {
    let lines = read_lines(list)?;
    Ok(lines.iter().map(|(_, line)| locate(line, list)).collect())
}

/// The names in a list, one to a line, quoted or not.
pub(crate) fn read_taxon_list(list: &Path) -> Result<Vec<String>, InputErrors> {
    let lines = read_lines(list).map_err(|error| match error.cause {
        Cause::NotFound | Cause::UnmatchedGlob => InputError::in_file(list, Cause::NoTaxonList),
        _ => error,
    })?;
    Ok(lines.iter().map(|(_, line)| unquote(&text(line))).collect())
}

/// Each gene with each of its files. A header may put them in any columns. Further columns are ignored,
/// unless they name more files of the same kind.
pub(crate) fn read_gene_map(map: &Path) -> Result<Vec<(String, PathBuf)>, InputErrors> {
    let (mut entries, mut errors) = (Vec::new(), Vec::new());
    let lines = read_lines(map)?;
    let header = named_columns(&cells(&lines[0].1));
    for &(position, ref line) in &lines[usize::from(header.is_some())..] {
        let row = columns_first(cells(line), header.unwrap_or([0, 1]));
        match row[..] {
            _ if row.iter().all(|cell| cell.is_empty()) => {}
            [gene @ [_, ..], file @ [_, ..], ref others @ ..] => {
                let file = locate(file, map);
                let others = others.iter().map(|cell| locate(cell, map));
                let runs = others.filter(|other| are_of_one_kind(other, &file) && other.is_file());
                let files = expand(&file).into_iter().chain(runs);
                entries.extend(files.map(|file| (text(gene).into_owned(), file)));
            }
            _ => {
                let (expected, found) = ("a gene, a tab and a file", text(line).into_owned());
                errors.push(InputError::at(
                    map,
                    position,
                    Cause::Unexpected { expected, found },
                ));
            }
        }
    }
    InputErrors::check(errors).map(|()| entries)
}

/// Where a header has the gene and the file.
fn named_columns(row: &[&[u8]]) -> Option<[usize; 2]> {
    let find = |name: &[u8]| row.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    Some([find(b"gene")?, find(b"file")?])
}

fn columns_first(row: Vec<&[u8]>, columns: [usize; 2]) -> Vec<&[u8]> {
    let others = (0..row.len()).filter(|column| !columns.contains(column));
    let cell = |column: usize| row.get(column).copied().unwrap_or_default();
    columns.into_iter().chain(others).map(cell).collect()
}

/// A line with no tab may have commas or semicolons, or else a space after the gene.
fn cells(line: &[u8]) -> Vec<&[u8]> {
    let found = b"\t,;".iter().find(|byte| line.contains(byte));
    let (separator, most) = found.map_or((b' ', 2), |&byte| (byte, usize::MAX));
    let cells = line.splitn(most, |&byte| byte == separator);
    cells.map(unquoted).collect()
}
