//! A folder of results that are replaced together.

use std::fs::File;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::manifest::{Fingerprint, Manifest};
use super::{
    Content, Durability, MadeFile, OutputError, Replacement, Staged, Temporary, cannot_write,
    or_working_folder,
};

/// Makes files whose names are known only once they are made.
type Maker<'a> = &'a (dyn Fn() -> Vec<MadeFile> + Sync);

/// The command whose name a file's name starts with. Its results and those of `conc run` can share
/// a folder, as neither replaces the other's.
fn owner(name: &str) -> Option<&'static str> {
    ["mdc", "species"]
        .into_iter()
        .find(|own| name.starts_with(own))
}

pub(crate) struct Folder {
    path: PathBuf,
    /// Every file that this command may write.
    names: Vec<String>,
    /// conc's files at the time of the claim.
    claimed: Manifest,
}

impl Folder {
    /// Checks that these files could be written, so that a long run is not wasted. Changes nothing.
    pub fn claim(path: &Path, names: Vec<&str>) -> Result<Self, OutputError> {
        let mut places = path.ancestors().map(or_working_folder);
        let nearest = places.find(|place| place.symlink_metadata().is_ok());
        let nearest = nearest.unwrap_or(path);
        if !nearest.is_dir() {
            return Err(OutputError::NotAFolder(nearest.into()));
        }
        Temporary::new_in(nearest).map_err(cannot_write(path))?;
        let path = path.into();
        let names = names.into_iter().map(String::from).collect();
        let claimed = Manifest::default();
        let mut folder = Self {
            path,
            names,
            claimed,
        };
        let _lock = folder.lock();
        folder.claimed = folder.own_files()?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the earlier results with `files` and with those that `make` makes meanwhile. None
    /// is touched until all are written.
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
        let mut replacement = Replacement::new(self, durability)?;
        let stage = |name: &str, content: Content| {
            debug_assert!(self.names.contains(&name.into()), "{name} was not claimed");
            let file = Staged::new(self.path.join(name), content, durability)?;
            Ok((name.to_owned(), file))
        };
        let stage_given = |&(name, content): &(_, Content)| stage(name, content);
        let stage_made =
            |(name, text): MadeFile| stage(name, &|out| out.write_all(text.as_bytes()));
        let (made, given): (Result<Vec<_>, OutputError>, Result<Vec<_>, OutputError>) = rayon::join(
            || make().into_par_iter().map(stage_made).collect(),
            || files.par_iter().map(stage_given).collect(),
        );
        replacement.files = given?;
        replacement.files.append(&mut made?);
        Ok(replacement)
    }

    /// The entries of `manifest` that this command's results replace.
    pub(super) fn results_in<'a>(
        &'a self,
        manifest: &'a Manifest,
    ) -> impl Iterator<Item = &'a (String, Fingerprint)> {
        let entries = manifest.entries();
        entries.filter(|(name, _)| self.names.iter().any(|own| owner(own) == owner(name)))
    }

    /// Whether another run has left results here since the claim. `present` is from
    /// [`Self::own_files`].
    pub(super) fn was_overtaken(&self, present: &Manifest) -> bool {
        let mut results = self.results_in(present);
        results.any(|entry| self.claimed.entries().all(|known| known != entry))
    }

    /// Keeps two runs from mixing their files, on file systems that have locks.
    pub(super) fn lock(&self) -> Option<File> {
        File::open(&self.path)
            .ok()
            .filter(|folder| folder.lock().is_ok())
    }

    pub(super) fn own_files(&self) -> Result<Manifest, OutputError> {
        let names = Vec::from_iter(self.names.iter().map(String::as_str));
        Manifest::read(&self.path)?.verified(&self.path, &names)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fs;
    use std::io::ErrorKind;

    use super::super::manifest;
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
        folder
            .replace(&[("a", OLD), ("b", OLD)], &Vec::new, Durability::Cached)
            .unwrap();
        (place, folder)
    }

    #[test]
    fn a_failed_write_changes_nothing() {
        let (place, folder) = with_old_results();
        let before = contents(place.path());
        let failure = folder.replace(
            &[("a", NEW), ("b", FULL_DISK)],
            &Vec::new,
            Durability::Cached,
        );
        assert!(matches!(failure, Err(OutputError::Write { path, .. }) if path.ends_with("b")));
        assert_eq!(contents(place.path()), before);

        let fresh = claim(&place.path().join("fresh")).unwrap();
        assert!(
            fresh
                .replace(&[("a", FULL_DISK)], &Vec::new, Durability::Cached)
                .is_err()
        );
        assert!(!fresh.path().exists());
    }

    #[test]
    fn a_failure_in_one_folder_leaves_the_others_as_they_were() {
        let [(place, first), (_other_place, second)] = [0; 2].map(|_| with_old_results());
        let before = contents(place.path());
        let staged = [(&first, NEW), (&second, FULL_DISK)].map(|(folder, content)| {
            folder.stage(&[("a", content)], &Vec::new, Durability::Cached)
        });
        assert!(Replacement::publish(staged).is_err());
        assert_eq!(contents(place.path()), before);
    }

    #[test]
    fn results_that_appeared_during_the_run_are_not_replaced_unnoticed() {
        let (place, _) = with_old_results();
        let [quick, slow] = [0; 2].map(|_| claim(place.path()).unwrap());
        let overtaken = |folder: &Folder| {
            let staged = folder.stage(&[("a", NEW)], &Vec::new, Durability::Cached);
            Replacement::publish([staged]).unwrap().len()
        };
        assert_eq!([overtaken(&quick), overtaken(&slow)], [0, 1]);
    }

    #[test]
    fn stale_results_go_and_other_files_stay() {
        let (place, folder) = with_old_results();
        fs::write(place.path().join("notes"), "mine").unwrap();
        folder
            .replace(&[("a", NEW)], &Vec::new, Durability::Cached)
            .unwrap();
        let mut left = contents(place.path());
        left.remove(&place.path().join(manifest::NAME));
        assert_eq!(left.into_values().collect::<Vec<_>>(), ["new", "mine"]);
    }

    #[test]
    fn a_file_edited_during_the_run_is_kept() {
        let (place, folder) = with_old_results();
        fs::write(place.path().join("b"), "odd").unwrap();
        let before = contents(place.path());
        let refusal = folder.replace(&[("a", NEW), ("b", NEW)], &Vec::new, Durability::Cached);
        assert!(matches!(refusal, Err(OutputError::Foreign(path)) if path.ends_with("b")));
        assert_eq!(contents(place.path()), before);
    }

    #[test]
    fn a_kill_after_the_manifest_disowns_no_earlier_file() {
        let (place, folder) = with_old_results();
        folder
            .replace(&[("a", NEW), ("b", NEW)], &Vec::new, Durability::Cached)
            .unwrap();
        fs::write(place.path().join("b"), "old").unwrap();
        assert!(claim(place.path()).is_ok());
    }
}
