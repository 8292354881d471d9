//! A scratch folder to run conc in, and ways to read what it gives back.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use assert_cmd::Command;
use assert_cmd::assert::Assert;
use serde_json::Value;
use tempfile::TempDir;

pub const CONC: &str = env!("CARGO_BIN_EXE_conc");

pub type Row = BTreeMap<String, String>;

pub struct Place(TempDir);

impl Place {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Has one of the exact problems in `genes/`.
    pub fn with_case(case: &str) -> Self {
        let place = Self::new();
        for path in files_in(&exact_case(case), "in") {
            let name = path.file_name().unwrap().display();
            place.write(
                &format!("genes/{name}"),
                &fs::read_to_string(&path).unwrap(),
            );
        }
        place
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and text of each file in a folder, hidden ones too.
    pub fn contents(&self, folder: &str) -> BTreeMap<String, String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names
            .map(|name| (name.clone(), self.read(&format!("{folder}/{name}"))))
            .collect()
    }

    /// A table as an ordinary reader sees it. Rows of unequal length are an error.
    pub fn table(&self, name: &str) -> Vec<Row> {
        let reader = csv::ReaderBuilder::new()
            .delimiter(b'\t')
            .from_path(self.path(name));
        reader.unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// `arguments` are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(CONC);
        command
            .current_dir(self.0.path())
            .args(shlex::split(arguments).unwrap());
        // Only so that a hang fails the test.
        command.timeout(Duration::from_secs(300));
        command
    }

    pub fn run(&self, arguments: &str) -> Assert {
        self.command(arguments).assert()
    }

    pub fn stdout(&self, arguments: &str) -> String {
        String::from_utf8(self.run(arguments).success().get_output().stdout.clone()).unwrap()
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.stdout(&format!("{arguments} --json"))).unwrap()
    }

    /// Expects a failure with this exit code and nothing on stdout, whose message has these parts.
    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, parts: &[&str]) {
        let outcome = self.run(arguments).code(code).stdout("");
        let message = String::from_utf8_lossy(&outcome.get_output().stderr);
        for part in parts {
            assert!(
                message.contains(part),
                "{arguments}: no {part:?} in {message}"
            );
        }
    }
}

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

pub fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared/data")
        .join(name)
}

pub fn exact_case(name: &str) -> PathBuf {
    stored("exact").join(name)
}

pub fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|e| panic!("{}: {e}", folder.display()));
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort();
    paths
}

fn translate(names: &[impl AsRef<str>]) -> String {
    let row = |(number, name): (usize, &str)| format!("  {number} '{}'", name.replace('\'', "''"));
    let rows: Vec<String> = (1..)
        .zip(names.iter().map(AsRef::as_ref))
        .map(row)
        .collect();
    format!("translate\n{};\n", rows.join(",\n"))
}

pub fn count_table(names: &[impl AsRef<str>], trees: &[(&str, u32)]) -> String {
    let rows = trees
        .iter()
        .map(|(tree, count)| format!("{tree}; {count}\n"));
    translate(names) + &rows.collect::<String>()
}

/// A sample as MrBayes writes it, with each tree repeated so many times.
pub fn mrbayes(names: &[impl AsRef<str>], trees: &[(&str, usize)]) -> String {
    let trees = trees
        .iter()
        .flat_map(|&(tree, times)| std::iter::repeat_n(tree, times));
    let rows = trees
        .enumerate()
        .map(|(n, tree)| format!("  tree gen.{n} = [&U] {tree};\n"));
    let rows: String = rows.collect();
    format!(
        "#NEXUS\n[ID: 1]\n[Param: tree]\nbegin trees;\n{}{rows}end;\n",
        translate(names)
    )
}

pub fn list(value: &Value) -> &[Value] {
    value
        .as_array()
        .unwrap_or_else(|| panic!("{value} is no list"))
}

pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// The probability of `count` in a list of `[count, probability]`.
pub fn probability(distribution: &Value, count: usize) -> f64 {
    let entry = list(distribution).iter().find(|entry| entry[0] == count);
    entry.map_or(0.0, |entry| number(&entry[1]))
}

pub fn primary_splits(result: &Value) -> Vec<&Value> {
    list(&result["splits"])
        .iter()
        .filter(|split| split["primary"] == true)
        .collect()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64, what: &str) {
    let is_near = (found - expected).abs() <= tolerance;
    assert!(
        is_near,
        "{what}: {found} is not within {tolerance} of {expected}"
    );
}

/// The entry of a list of splits or branches that has this side, given as `a,b`.
#[track_caller]
pub fn with_side<'a>(entries: &'a Value, side: &str) -> &'a Value {
    let names = Vec::from_iter(side.split(','));
    let found = list(entries)
        .iter()
        .find(|own| *list(&own["side"]) == names);
    found.unwrap_or_else(|| panic!("no {side} in {entries}"))
}

/// One tree a line, each so many times.
pub fn repeated(trees: &[(&str, usize)]) -> String {
    let lines = |&(tree, times): &(&str, usize)| format!("{tree};\n").repeat(times);
    trees.iter().map(lines).collect()
}
