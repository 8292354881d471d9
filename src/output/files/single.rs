//! A file among the user's own, which is known for conc's by how it starts.

use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::slice;

use super::error::{OutputError, cannot_check, cannot_write, open_existing};
use super::staged::{Content, Contents, Durability, Staged, publish};

/// What may be replaced, besides an empty file.
#[derive(Clone, Copy)]
enum Mark {
    Signature(&'static str),
    /// For formats that have no room for a signature. It judges the first mebibyte.
    Layout(fn(&str) -> bool),
    Anything,
    /// A device or a pipe, which is written to and not renamed over.
    Stream,
}

pub(crate) struct SingleFile {
    path: PathBuf,
    mark: Mark,
}

impl SingleFile {
    /// Checks that `path` is free, empty, or starts with `signature` as conc's own files do.
    pub fn claim(path: &Path, signature: &'static str) -> Result<Self, OutputError> {
        Self::new(path, Mark::Signature(signature))
    }

    /// As [`Self::claim`], for a path that the user chose, which may also be a device or a pipe.
    pub fn claim_or_stream(path: &Path, signature: &'static str) -> Result<Self, OutputError> {
        Self::chosen(path, Mark::Signature(signature))
    }

    /// As [`Self::claim_or_stream`], where `is_own` judges how the file starts.
    pub fn claim_by_layout(path: &Path, is_own: fn(&str) -> bool) -> Result<Self, OutputError> {
        Self::chosen(path, Mark::Layout(is_own))
    }

    /// Follows links and replaces whatever has the name, as BUCKy and mbsum do.
    pub fn claim_any(path: &Path) -> Result<Self, OutputError> {
        let mut file = Self::chosen(path, Mark::Anything)?;
        if !file.is_stream() {
            file.path = path.canonicalize().unwrap_or(file.path);
            Staged::empty(&file.path).map_err(cannot_write(&file.path))?;
        }
        Ok(file)
    }

    fn chosen(path: &Path, mark: Mark) -> Result<Self, OutputError> {
        let is_stream = fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
        Self::new(path, if is_stream { Mark::Stream } else { mark })
    }

    fn new(path: &Path, mark: Mark) -> Result<Self, OutputError> {
        let path = PathBuf::from(path);
        if path.is_dir() {
            return Err(OutputError::NotAFile(path));
        }
        let file = Self { path, mark };
        file.check_owner()?;
        Ok(file)
    }

    pub fn is_stream(&self) -> bool {
        matches!(self.mark, Mark::Stream)
    }

    /// Refuses files that are among the inputs, under whatever name.
    pub fn check_not_among<'a>(
        files: impl IntoIterator<Item = &'a Self>,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<(), OutputError> {
        let stored = files.into_iter().filter(|file| !file.is_stream());
        let existing = Vec::from_iter(stored.flat_map(|file| file.path.canonicalize()));
        let is_output = |input: &&PathBuf| {
            !existing.is_empty() && (input.canonicalize()).is_ok_and(|own| existing.contains(&own))
        };
        let found = inputs.into_iter().find(is_output);
        found.map_or(Ok(()), |input| Err(OutputError::IsInput(input.clone())))
    }

    pub fn replace(&self, content: Content) -> Result<(), OutputError> {
        self.replace_with(content, Durability::Cached)
    }

    pub fn replace_with(
        &self,
        content: Content,
        durability: Durability,
    ) -> Result<(), OutputError> {
        Self::replace_all(slice::from_ref(self), &|_, out| content(out), durability)
    }

    /// No file is replaced until all have been written. They then appear in order.
    pub fn replace_all(
        files: &[Self],
        contents: Contents,
        durability: Durability,
    ) -> Result<(), OutputError> {
        let mut staged = Vec::new();
        for (position, file) in files.iter().enumerate() {
            let content: Content = &|out| contents(position, out);
            if file.is_stream() {
                let stream = File::create(&file.path).map(BufWriter::new);
                let written =
                    stream.and_then(|mut out| content(&mut out).and_then(|()| out.flush()));
                written.map_err(cannot_write(&file.path))?;
            } else {
                staged.push(Staged::new(&file.path, content, durability)?);
            }
        }
        files.iter().try_for_each(Self::check_owner)?;
        publish(&[], &[], &staged, durability)
    }

    pub fn remove(&self) -> Result<(), OutputError> {
        self.check_owner()?;
        match fs::remove_file(&self.path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.map_err(cannot_write(&self.path)),
        }
    }

    fn check_owner(&self) -> Result<(), OutputError> {
        let (enough, is_own): (usize, &dyn Fn(&str) -> bool) = match &self.mark {
            Mark::Signature(signature) => (signature.len(), &|start| start == *signature),
            Mark::Layout(is_own) => (1 << 20, is_own),
            Mark::Anything | Mark::Stream => return Ok(()),
        };
        let mut start = Vec::new();
        if let Some(file) = open_existing(&self.path)? {
            let read = file.take(enough as u64).read_to_end(&mut start);
            read.map_err(cannot_check(&self.path))?;
        }
        match start.is_empty() || is_own(&String::from_utf8_lossy(&start)) {
            true => Ok(()),
            false => Err(OutputError::Foreign(self.path.clone())),
        }
    }
}
