//! New results that wait in their folders, and take the place of the earlier ones all at once.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Content, Durability, Folder, OutputError, Staged, cannot_write, manifest, publishing};

/// A process may have as few as 256 files open, so those of further folders wait without their locks.
const MOST_LOCKED_FOLDERS: usize = 6;

/// The files of one folder. They vanish unless they are published.
pub(crate) struct Replacement<'a> {
    folder: &'a Folder,
    is_folder_new: bool,
    durability: Durability,
    pub(super) files: Vec<(String, Staged)>,
}

impl<'a> Replacement<'a> {
    pub(super) fn new(folder: &'a Folder, durability: Durability) -> Result<Self, OutputError> {
        let is_folder_new = !folder.path().exists();
        fs::create_dir_all(folder.path()).map_err(cannot_write(folder.path()))?;
        Ok(Self {
            folder,
            is_folder_new,
            durability,
            files: Vec::new(),
        })
    }

    /// No folder changes unless all could be written. A folder that holds the others must come last.
    /// Gives the folders in which another run has left results since their claim.
    pub fn publish(
        staging: impl IntoIterator<Item = Result<Self, OutputError>>,
    ) -> Result<Vec<&'a Path>, OutputError> {
        let mut all = Vec::new();
        for replacement in staging {
            let mut replacement = replacement?;
            if all.len() >= MOST_LOCKED_FOLDERS {
                (replacement.files.iter_mut()).for_each(|(_, file)| file.lock = None);
            }
            all.push(replacement);
        }
        // With the outer folder first, two runs cannot wait for each other.
        let _locks = Vec::from_iter(all.iter().rev().map(|own| own.folder.lock()));
        let (mut manifests, mut earlier, mut overtaken) = (Vec::new(), Vec::new(), Vec::new());
        for own in all.iter().rev() {
            let (manifest, was_overtaken) = own.stage_manifest(&mut earlier)?;
            manifests.push(manifest);
            overtaken.extend(was_overtaken.then_some(own.folder.path()));
        }
        let publishing = publishing();
        // A manifest goes first and lists old and new, so a kill at any point disowns no file.
        manifests.into_iter().try_for_each(Staged::publish)?;
        // Renaming over the old files would let a kill leave a mixture of two runs, whose splits
        // and topologies are numbered differently. It is also several times slower on ext4.
        for path in earlier {
            fs::remove_file(&path).map_err(cannot_write(&path))?;
        }
        for (_, file) in all.iter_mut().flat_map(|own| own.files.drain(..)) {
            file.publish()?;
        }
        drop(publishing);
        for own in &all {
            own.durability.settle_folder(own.folder.path())?;
        }
        Ok(overtaken)
    }

    /// Adds the files that must go to `earlier`, and says whether any came during this run.
    fn stage_manifest(&self, earlier: &mut Vec<PathBuf>) -> Result<(Staged, bool), OutputError> {
        let (folder, mut manifest) = (self.folder, self.folder.own_files()?);
        let was_overtaken = folder.was_overtaken(&manifest);
        earlier.extend((folder.results_in(&manifest)).map(|(name, _)| folder.path().join(name)));
        for (name, file) in &self.files {
            manifest.insert(name, file.fingerprint);
        }
        let content: Content = &|out| manifest.write(out);
        let mut staged = Staged::new(folder.path().join(manifest::NAME), content, self.durability)?;
        if self.files.iter().all(|(_, file)| file.lock.is_none()) {
            staged.lock = None;
        }
        Ok((staged, was_overtaken))
    }
}

impl Drop for Replacement<'_> {
    fn drop(&mut self) {
        self.files.clear();
        if self.is_folder_new {
            // Only an empty folder goes, and the first error is the one to report.
            let _ = fs::remove_dir(self.folder.path());
        }
    }
}
