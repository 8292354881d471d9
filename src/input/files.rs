//! From the paths that the user gave to a list of distinct files.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glob::{GlobResult, MatchOptions, glob_with};
use rustc_hash::{FxHashMap, FxHashSet};
use walkdir::WalkDir;

use super::error::{Cause, InputError, is_pattern};
use super::naming::{FileName, is_side_file};
use super::sample_folder::{STATE, Unfinished, accompanies_samples};

#[derive(Debug)]
pub(crate) struct FoundFile {
    /// As the user would write it.
    pub path: PathBuf,
    /// The position among the given paths of the folder in which it was found, if it was not named.
    pub folder: Option<usize>,
    /// Not a pipe or a device.
    pub is_regular: bool,
    /// The real path of the folder that holds it.
    pub(super) home: Arc<Path>,
    pub(super) name: FileName,
}

impl FoundFile {
    /// Whether the file just lay in a folder, and neither its name nor its content promises trees.
    pub fn is_bystander(&self, cause: &Cause) -> bool {
        let holds_no_trees = matches!(
            cause,
            Cause::Empty | Cause::NotTrees(_) | Cause::Packed(_) | Cause::InProse(_)
        );
        let is_other_nexus = matches!(cause, Cause::NoTrees) && self.name.run.is_none();
        self.folder.is_some() && self.name.role.is_none() && (holds_no_trees || is_other_nexus)
    }
}

#[derive(Default)]
pub(crate) struct Found {
    /// In the order given, and within a folder in order of name.
    pub files: Vec<FoundFile>,
    pub skipped: Vec<PathBuf>,
    pub repeated: Vec<PathBuf>,
    pub errors: Vec<InputError>,
    /// The positions among the given paths of folders that held something new, or nothing at all.
    pub folders: Vec<usize>,
    /// The folders of `conc sample` that were searched, or from which a gene's file was named.
    sampled: Vec<PathBuf>,
    seen: FxHashSet<PathBuf>,
    /// Resolving a path costs a system call for each of its parts, so folders are resolved once.
    homes: FxHashMap<PathBuf, Arc<Path>>,
}

/// Folders are searched to any depth.
pub(crate) fn find_files(paths: &[PathBuf]) -> Found {
    let mut found = Found::default();
    for (index, path) in paths.iter().enumerate() {
        expand(path)
            .into_iter()
            .for_each(|path| found.add(path, index));
    }
    found.folders.dedup();
    found.seen = FxHashSet::default();
    found
}

/// What a pattern such as `genes/*.t` matches, in order of name. A shell leaves it as it is in quotes,
/// which gets past its limit on the length of a command. Any other path stands for itself.
pub(super) fn expand(path: &Path) -> Vec<PathBuf> {
    let options = MatchOptions {
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    let pattern = path.to_str().filter(|_| is_pattern(path) && !path.exists());
    let matches = pattern.and_then(|pattern| glob_with(pattern, options).ok());
    // A folder that cannot be searched stays in the list, and gets its error there.
    let located = |found: GlobResult| found.unwrap_or_else(|error| error.path().to_owned());
    let paths = Vec::from_iter(matches.into_iter().flatten().map(located));
    if paths.is_empty() {
        vec![path.to_owned()]
    } else {
        paths
    }
}

impl Found {
    pub fn unfinished(&self) -> Vec<Unfinished> {
        let mut seen = FxHashSet::default();
        let folders = self
            .sampled
            .iter()
            .filter(|own| seen.insert(real_path(own)));
        folders.filter_map(|own| Unfinished::find(own)).collect()
    }

    fn add(&mut self, path: PathBuf, index: usize) {
        let resolved = fs::symlink_metadata(&path).and_then(|own| match own.is_symlink() {
            true => Ok((fs::metadata(&path)?, true)),
            false => Ok((own, false)),
        });
        match resolved {
            Ok((kind, _)) if kind.is_dir() => self.add_folder(&path, index),
            Ok((kind, is_link)) => self.add_file(path, None, kind.is_file(), is_link),
            Err(error) => self.errors.push(InputError::io(&path, error)),
        }
    }

    fn add_folder(&mut self, folder: &Path, index: usize) {
        let before = (self.repeated.len(), self.errors.len());
        let walk = WalkDir::new(folder).follow_links(true).min_depth(1);
        // The entries of one folder share its path, so whole paths sort as their names do.
        let mut walk = walk
            .sort_by(|a, b| a.path().as_os_str().cmp(b.path().as_os_str()))
            .into_iter();
        while let Some(entry) = walk.next() {
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) => {
                    let path = error.path().unwrap_or(folder).to_owned();
                    match error.into_io_error() {
                        Some(_) if is_side_file(&path) => self.skipped.push(path),
                        Some(error) => self.errors.push(InputError::io(&path, error)),
                        // A link to a folder that is already being searched.
                        None => self.repeated.push(path),
                    }
                    continue;
                }
            };
            let kind = entry.file_type();
            let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            if accompanies_samples(entry.path()) {
                if kind.is_dir() {
                    walk.skip_current_dir();
                    self.sampled
                        .extend(entry.path().parent().map(Path::to_owned));
                }
            } else if kind.is_dir() {
                if is_hidden || is_own_result(entry.path()) {
                    walk.skip_current_dir();
                    self.skipped.push(entry.into_path());
                }
            } else if is_hidden
                || !kind.is_file()
                || is_side_file(entry.path())
                || is_own_result(entry.path())
            {
                self.skipped.push(entry.into_path());
            } else {
                let is_link = entry.path_is_symlink();
                self.add_file(entry.into_path(), Some(index), true, is_link);
            }
        }
        if before == (self.repeated.len(), self.errors.len()) {
            self.folders.push(index);
        }
    }

    fn add_file(&mut self, path: PathBuf, folder: Option<usize>, is_regular: bool, is_link: bool) {
        let parent = path.parent().unwrap_or(Path::new(""));
        let home = self.homes.get(parent).cloned().unwrap_or_else(|| {
            let real: Arc<Path> = real_path(&Path::new(".").join(parent)).into();
            self.homes.insert(parent.to_owned(), real.clone());
            if folder.is_none() && real.join(STATE).join(FileName::of(&path).gene).exists() {
                let is_here = parent.as_os_str().is_empty();
                self.sampled
                    .push(if is_here { ".".into() } else { parent.into() });
            }
            real
        });
        let identity = match path.file_name() {
            Some(name) if !is_link => home.join(name),
            _ => real_path(&path),
        };
        if self.seen.insert(identity) {
            let name = FileName::of(&path);
            self.files.push(FoundFile {
                path,
                folder,
                is_regular,
                home,
                name,
            });
        } else {
            self.repeated.push(path);
        }
    }
}

/// The trees and figures that an earlier analysis wrote are not genes.
fn is_own_result(path: &Path) -> bool {
    const TREES: [&str; 5] = ["primary", "population", "mdc", "mdc-ties", "mdc-genes"];
    let is_tree = (path.file_stem()).is_some_and(|stem| TREES.iter().any(|own| stem == *own));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_run = name.starts_with("species-run") && name.ends_with(".trees");
    let is_tree =
        is_tree || is_run || ["species.tre", "species.nex", "branches.nex"].contains(&&*name);
    let is_figure = path.extension().is_some_and(|ending| ending == "svg");
    path.ends_with("conc-out")
        || path.ends_with("conc-species")
        || (is_tree || is_figure) && path.with_file_name(".conc-files").exists()
}

/// Pipes have no real path, and stand for themselves.
pub(super) fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}
