//! Tests of reading as a whole, from files to genes.

mod copies;
mod genes;
mod grouping;
mod real_files;

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use super::{ReadOptions, Reading, read_genes};
use crate::input::tests::{AB, AC, chain};

/// A temporary folder of files.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in files {
            fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The empty name is the folder itself. Errors come as text.
    fn read(&self, names: &[&str], options: &ReadOptions) -> Result<Reading, String> {
        let paths: Vec<PathBuf> = names.iter().map(|name| self.path(name)).collect();
        read_genes(&paths, options, &|_, _| {}).map_err(|errors| self.relative(&errors))
    }

    fn read_all(&self) -> Reading {
        self.read(&[""], &ReadOptions::default()).unwrap()
    }

    fn relative(&self, message: &impl ToString) -> String {
        message
            .to_string()
            .replace(self.path("").to_str().unwrap(), "")
    }

    fn warnings(&self, reading: &Reading) -> Vec<String> {
        reading
            .warnings
            .iter()
            .map(|warning| self.relative(warning))
            .collect()
    }
}

/// Each gene's name and number of trees.
fn genes(reading: &Reading) -> Vec<(&str, f64)> {
    reading
        .table
        .genes()
        .iter()
        .map(|gene| (&gene.name[..], gene.trees))
        .collect()
}
