//! Files that are replaced together, and that a manifest shows to be conc's.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::error::{OutputError, cannot_write};
use super::manifest::{self, Fingerprint, Manifest};
use super::staged::{Content, Contents, Durability, Staged, folder_of, publish};

/// A process may have as few as 256 files open, so those of further sets wait without their locks.
const MOST_LOCKED_SETS: usize = 3;

/// The name and the text of a file that was made in memory.
pub(crate) type MadeFile = (&'static str, String);

/// Makes files whose names are known only once they are made.
type Maker<'a> = &'a (dyn Fn() -> Vec<MadeFile> + Sync);

pub(crate) struct FileSet {
    pub folder: PathBuf,
    /// The folder of the manifest. Sets that many processes write to one folder each have their own.
    pub records: PathBuf,
    /// Every file that the set may have. The last never stands without the others of its run.
    pub names: Vec<String>,
}

impl FileSet {
    pub fn make_records_folder(&self) -> Result<(), OutputError> {
        fs::create_dir_all(&self.records).map_err(cannot_write(&self.records))
    }

    /// A set whose manifest is beside its files.
    fn filling(folder: &Path, names: Vec<&str>) -> Self {
        Self {
            folder: folder.into(),
            records: folder.into(),
            names: names.into_iter().map(String::from).collect(),
        }
    }

    /// The names of the set's present files. Anyone else's file under one of its names is an error.
    pub fn claim(&self) -> Result<Vec<String>, OutputError> {
        Ok(Vec::from_iter(self.present()?.0.into_iter().map(|e| e.0)))
    }

    /// Writes a file for each name.
    pub fn replace(&self, contents: Contents, durability: Durability) -> Result<(), OutputError> {
        let mut replacement = Replacement::new(self, None, durability)?;
        for (position, name) in self.names.iter().enumerate() {
            let file = replacement.stage(name, &|out| contents(position, out))?;
            replacement.files.push(file);
        }
        Replacement::publish([Ok(replacement)]).map(drop)
    }

    fn present(&self) -> Result<Manifest, OutputError> {
        Manifest::read(&self.records)?.verified(&self.folder, &self.names)
    }

    /// `conc mdc` and `conc species` start their files' names with their own, so that they can
    /// share a folder with `conc run` and neither replaces the other's.
    fn replaces(&self, (name, _): &(String, Fingerprint)) -> bool {
        let command = |name: &str| ["mdc", "species"].map(|own| name.starts_with(own));
        self.names.iter().any(|own| command(own) == command(name))
    }

    /// Keeps two runs from mixing their files, on file systems that have locks.
    fn lock(&self) -> Option<File> {
        (File::open(&self.records).ok()).filter(|folder| folder.lock().is_ok())
    }
}

/// The set of a command's results, with its manifest beside them.
pub(crate) struct Folder {
    set: FileSet,
    /// conc's files at the time of the claim.
    claimed: Manifest,
}

impl Folder {
    /// Checks that these files could be written, so that a long run is not wasted. Changes nothing.
    pub fn claim(path: &Path, names: Vec<&str>) -> Result<Self, OutputError> {
        let inside = path.join(manifest::NAME);
        let mut places = inside.ancestors().map(folder_of);
        let nearest = places.find(|place| place.symlink_metadata().is_ok());
        let nearest = nearest.unwrap_or(path);
        if !nearest.is_dir() {
            return Err(OutputError::NotAFolder(nearest.into()));
        }
        Staged::empty(&nearest.join(manifest::NAME)).map_err(cannot_write(path))?;
        let set = FileSet::filling(path, names);
        let _lock = set.lock();
        let claimed = set.present()?;
        Ok(Self { set, claimed })
    }

    pub fn path(&self) -> &Path {
        &self.set.folder
    }

    /// Removes the files that a set of these `names` would replace, but for any that were edited.
    /// Gives whether the folder was then empty, and has gone too.
    pub fn remove(path: &Path, names: Vec<&str>) -> Result<bool, OutputError> {
        let set = FileSet::filling(path, names);
        let lock = set.lock();
        let unedited = Manifest::read(path)?.verified(path, &[])?.0;
        let (own, others): (Vec<_>, Vec<_>) = unedited.iter().partition(|e| set.replaces(e));
        let names = own.iter().map(|(name, _)| name.as_str());
        let names = names.chain((others.is_empty() && !own.is_empty()).then_some(manifest::NAME));
        let paths = Vec::from_iter(names.map(|name| path.join(name)));
        publish(&[], &paths, &[], Durability::Cached)?;
        drop(lock);
        Ok(fs::remove_dir(path).is_ok())
    }

    /// Replaces the earlier results with `files` and with those that `make` makes meanwhile.
    pub fn replace(
        &self,
        files: &[(&str, Content)],
        make: Maker,
        durability: Durability,
    ) -> Result<(), OutputError> {
        Replacement::publish([self.stage(files, make, durability)]).map(drop)
    }

    /// The first half of [`Self::replace`], for folders that change together.
    pub fn stage(
        &self,
        files: &[(&str, Content)],
        make: Maker,
        durability: Durability,
    ) -> Result<Replacement<'_>, OutputError> {
        let mut new = Replacement::new(&self.set, Some(&self.claimed), durability)?;
        let given = |&(name, content): &(_, Content)| new.stage(name, content);
        let made = |(name, text): MadeFile| new.stage(name, &|out| out.write_all(text.as_bytes()));
        let (made, given): (Vec<_>, Vec<_>) = rayon::join(
            || make().into_par_iter().map(made).collect(),
            || files.par_iter().map(given).collect(),
        );
        new.files = given.into_iter().chain(made).collect::<Result<_, _>>()?;
        Ok(new)
    }
}

/// The new files of a set. They vanish unless they are published.
pub(crate) struct Replacement<'a> {
    set: &'a FileSet,
    claimed: Option<&'a Manifest>,
    is_folder_new: bool,
    durability: Durability,
    files: Vec<(String, Staged)>,
}

impl<'a> Replacement<'a> {
    fn new(
        set: &'a FileSet,
        claimed: Option<&'a Manifest>,
        durability: Durability,
    ) -> Result<Self, OutputError> {
        let is_folder_new = !set.records.exists();
        set.make_records_folder()?;
        Ok(Self {
            set,
            claimed,
            is_folder_new,
            durability,
            files: Vec::new(),
        })
    }

    fn stage(&self, name: &str, content: Content) -> Result<(String, Staged), OutputError> {
        debug_assert!(self.set.names.contains(&name.into()), "{name} is unclaimed");
        let file = Staged::new(&self.set.folder.join(name), content, self.durability)?;
        Ok((name.into(), file))
    }

    /// No set changes unless all could be written. A folder that holds the others must come last.
    /// Gives the folders in which another run has left results since their claim.
    pub fn publish(
        staging: impl IntoIterator<Item = Result<Self, OutputError>>,
    ) -> Result<Vec<&'a Path>, OutputError> {
        let mut all = Vec::new();
        for new in staging {
            let mut new = new?;
            if all.len() >= MOST_LOCKED_SETS {
                new.files.iter_mut().for_each(|(_, file)| file.lock = None);
            }
            all.push(new);
        }
        // With the outer folder first, two runs cannot wait for each other.
        let _locks = Vec::from_iter(all.iter().rev().map(|new| new.set.lock()));
        let (mut manifests, mut earlier, mut overtaken) = (Vec::new(), Vec::new(), Vec::new());
        let mut durability = Durability::Cached;
        for (position, new) in all.iter().enumerate().rev() {
            let (set, mut manifest) = (new.set, new.set.present()?);
            let mut old = Vec::from_iter(manifest.0.iter().filter(|entry| set.replaces(entry)));
            if (new.claimed).is_some_and(|known| old.iter().any(|own| !known.0.contains(own))) {
                overtaken.push(set.folder.as_path());
            }
            // Renaming over the old files would let a kill leave a mixture of two runs, whose
            // splits are numbered differently. It is also several times slower on ext4.
            old.sort_by_key(|(name, _)| Some(name) != set.names.last());
            earlier.extend(old.iter().map(|(name, _)| set.folder.join(name)));
            // The manifest lists old and new, so a kill at any point disowns no file.
            let files = new.files.iter();
            (manifest.0).extend(files.map(|(name, file)| (name.clone(), file.fingerprint)));
            let path = set.records.join(manifest::NAME);
            let mut staged = Staged::new(&path, &|out| manifest.write(out), new.durability)?;
            staged.lock.take_if(|_| position >= MOST_LOCKED_SETS);
            manifests.push(staged);
            durability = durability.max(new.durability);
        }
        let files = all.iter_mut().flat_map(|new| new.files.drain(..));
        let files = Vec::from_iter(files.map(|(_, file)| file));
        publish(&manifests, &earlier, &files, durability)?;
        Ok(overtaken)
    }
}

impl Drop for Replacement<'_> {
    fn drop(&mut self) {
        self.files.clear();
        if self.is_folder_new {
            // Only an empty folder goes, and the first error is the one to report.
            let _ = fs::remove_dir(&self.set.records);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::io::ErrorKind;

    use super::Durability::Cached;
    use super::*;

    const OLD: Content = &|out| out.write_all(b"old");
    const NEW: Content = &|out| out.write_all(b"new");
    const FULL_DISK: Content = &|out| {
        out.write_all(b"half")?;
        Err(ErrorKind::StorageFull.into())
    };

    fn claim(path: &Path) -> Result<Folder, OutputError> {
        Folder::claim(path, vec!["a", "b"])
    }

    fn replace(folder: &Folder, files: &[(&str, Content)]) -> Result<(), OutputError> {
        folder.replace(files, &Vec::new, Cached)
    }

    fn contents(folder: &Path) -> BTreeMap<PathBuf, String> {
        let paths = fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
            .collect()
    }

    fn with_old_results() -> (tempfile::TempDir, Folder) {
        let place = tempfile::tempdir().unwrap();
        let folder = claim(place.path()).unwrap();
        replace(&folder, &[("a", OLD), ("b", OLD)]).unwrap();
        (place, folder)
    }

    #[test]
    fn a_failed_write_changes_nothing() {
        let (place, folder) = with_old_results();
        let before = contents(place.path());
        let failure = replace(&folder, &[("a", NEW), ("b", FULL_DISK)]);
        assert!(matches!(failure, Err(OutputError::Write { path, .. }) if path.ends_with("b")));
        assert_eq!(contents(place.path()), before);

        let fresh = claim(&place.path().join("fresh")).unwrap();
        assert!(replace(&fresh, &[("a", FULL_DISK)]).is_err());
        assert!(!fresh.path().exists());
    }

    #[test]
    fn a_failure_in_one_folder_leaves_the_others_as_they_were() {
        let [(place, first), (_other_place, second)] = [0; 2].map(|_| with_old_results());
        let before = contents(place.path());
        let staged = [(&first, NEW), (&second, FULL_DISK)]
            .map(|(folder, content)| folder.stage(&[("a", content)], &Vec::new, Cached));
        assert!(Replacement::publish(staged).is_err());
        assert_eq!(contents(place.path()), before);
    }

    #[test]
    fn results_that_appeared_during_the_run_are_not_replaced_unnoticed() {
        let (place, _) = with_old_results();
        let [quick, slow] = [0; 2].map(|_| claim(place.path()).unwrap());
        let overtaken = |folder: &Folder| {
            let staged = folder.stage(&[("a", NEW)], &Vec::new, Cached);
            Replacement::publish([staged]).unwrap().len()
        };
        assert_eq!([overtaken(&quick), overtaken(&slow)], [0, 1]);
    }

    #[test]
    fn stale_results_go_and_other_files_stay() {
        let (place, folder) = with_old_results();
        fs::write(place.path().join("notes"), "mine").unwrap();
        replace(&folder, &[("a", NEW)]).unwrap();
        let mut left = contents(place.path());
        left.remove(&place.path().join(manifest::NAME));
        assert_eq!(left.into_values().collect::<Vec<_>>(), ["new", "mine"]);
    }

    #[test]
    fn a_file_edited_during_the_run_is_kept() {
        let (place, folder) = with_old_results();
        fs::write(place.path().join("b"), "odd").unwrap();
        let before = contents(place.path());
        let refusal = replace(&folder, &[("a", NEW), ("b", NEW)]);
        assert!(matches!(refusal, Err(OutputError::Foreign(path)) if path.ends_with("b")));
        assert_eq!(contents(place.path()), before);
    }

    #[test]
    fn a_kill_after_the_manifest_disowns_no_earlier_file() {
        let (place, folder) = with_old_results();
        replace(&folder, &[("a", NEW), ("b", NEW)]).unwrap();
        fs::write(place.path().join("b"), "old").unwrap();
        assert!(claim(place.path()).is_ok());
    }

    #[test]
    fn the_manifest_of_a_release_is_understood() {
        let place = tempfile::tempdir().unwrap();
        let listed = "# conc replaces only files listed here: CRC-32, bytes, name\n3f5dd4e5 3 a\n";
        fs::write(place.path().join(".conc-files"), listed).unwrap();
        for (text, is_own) in [("old", true), ("odd", false)] {
            fs::write(place.path().join("a"), text).unwrap();
            assert_eq!(claim(place.path()).is_ok(), is_own);
        }
    }
}
