//! The folders of an earlier list of alphas, which would pass for part of the present results.

use std::fs::{self, DirEntry, File};
use std::io::BufReader;
use std::path::Path;

use serde::Deserialize;

use super::streams;
use crate::output::checkpoint::CheckpointFile;
use crate::output::{Folder, OutputError};

const RESULT: &str = "result.json";

/// Call this once the new results are in `folder`. A run that resumes destroys no unfinished work.
pub(super) fn remove(folder: &Path, in_use: &[&Path], resumes: bool) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let stale = entries.filter(|own| !in_use.contains(&&*own.path()) && is_from_a_list(own));
    let mut paths = Vec::from_iter(stale.map(|entry| entry.path()));
    paths.sort();
    for path in paths {
        let name = format!("{}, from an earlier list of alphas,", path.display());
        match remove_one(&path, resumes) {
            Ok(true) => streams::note(format!("{name} has been removed")),
            Ok(false) => streams::note(format!("{name} has lost conc's results; other files stay")),
            Err(error) => streams::warn(format!("{name} could not be removed: {error}")),
        }
    }
}

fn remove_one(path: &Path, resumes: bool) -> Result<bool, OutputError> {
    let checkpoint = CheckpointFile::in_folder(path);
    checkpoint.tidy_folder();
    checkpoint.of_finished().discard()?;
    if !resumes {
        checkpoint.discard()?;
    }
    Folder::remove(path, vec![RESULT])
}

/// The name alone does not tell: `conc run --alpha 2 -o alpha-2` is an analysis of its own.
fn is_from_a_list(entry: &DirEntry) -> bool {
    let name = entry.file_name();
    let label = name.to_str().and_then(|name| name.strip_prefix("alpha-"));
    label.is_some_and(|label| label == "auto" || label.parse::<f64>().is_ok())
        && entry.file_type().is_ok_and(|kind| kind.is_dir())
        && alphas_asked_for(&entry.path().join(RESULT)).is_some_and(|all| all.contains(','))
}

/// The value of `--alpha` in the command that gave a result of one alpha.
fn alphas_asked_for(result: &Path) -> Option<String> {
    #[derive(Deserialize)]
    struct Origin {
        command: String,
        /// Only the comparison of a list has them.
        alphas: Option<serde_json::Value>,
    }
    let file = result.is_file().then(|| File::open(result).ok())??;
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(file));
    let origin = (Origin::deserialize(&mut json).ok()).filter(|own| own.alphas.is_none())?;
    let mut words = shlex::Shlex::new(&origin.command);
    let flag = words.find(|word| word.split('=').next() == Some("--alpha"))?;
    (flag.strip_prefix("--alpha=").map(String::from)).or_else(|| words.next())
}
