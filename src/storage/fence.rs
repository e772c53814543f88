//! Which places statements may reach. Every test follows symbolic links first.

use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Location;
use crate::error::{Result, bail};

/// SQLite keeps a database in its file and in these beside it.
const SQLITE_SUFFIXES: [&str; 4] = ["", "-wal", "-shm", "-journal"];

#[derive(Debug)]
pub(crate) struct Fence(RwLock<Rules>);

#[derive(Debug)]
struct Rules {
    /// Out of reach always.
    private: Vec<Location>,
    /// While it confines, all else is too.
    roots: Vec<Location>,
    confines: bool,
}

/// Where a location really is. The part of it that does not exist yet stays as it is written.
fn resolved(location: &Location) -> Result<Location> {
    let Some(path) = location.local() else { return Ok(location.clone()) };
    let real = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    Location::parse(&path.ancestors().find_map(real).unwrap_or_else(|| path.clone()).to_string_lossy())
}

impl Fence {
    pub(super) fn new(warehouse: &Location, hidden: &Location) -> Result<Self> {
        let (roots, private) = (vec![resolved(warehouse)?], vec![resolved(hidden)?]);
        Ok(Self(RwLock::new(Rules { roots, private, confines: false })))
    }

    fn rules(&self) -> RwLockReadGuard<'_, Rules> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn rules_mut(&self) -> RwLockWriteGuard<'_, Rules> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn hide(&self, file: &Path) -> Result<()> {
        self.rules_mut().private.push(resolved(&Location::parse(&file.to_string_lossy())?)?);
        Ok(())
    }

    pub(super) fn hide_sqlite(&self, file: &Path) -> Result<()> {
        let file = file.canonicalize().unwrap_or_else(|_| file.to_owned());
        SQLITE_SUFFIXES.iter().try_for_each(|suffix| self.hide(&PathBuf::from(format!("{}{suffix}", file.display()))))
    }

    pub(crate) fn allow(&self, root: &Location) -> Result<()> {
        self.rules_mut().roots.push(resolved(root)?);
        Ok(())
    }

    /// From now on, only the warehouse and the allowed roots can be reached.
    pub(crate) fn confine(&self) {
        self.rules_mut().confines = true;
    }

    /// Gives the place that the location stands for.
    pub(super) fn check(&self, location: &Location) -> Result<Location> {
        let (real, rules) = (resolved(location)?, self.rules());
        if rules.private.iter().any(|private| private.contains(&real)) {
            bail!(INVALID_LOCATION, "{location} is skep's own, and out of every statement's reach.");
        }
        if rules.confines && !rules.roots.iter().any(|root| root.contains(&real)) {
            bail!(PERMISSION_DENIED.PATH, "{location} is outside the warehouse and the folders of --allow-path.");
        }
        Ok(real)
    }

    /// For a folder that is to be filled or emptied as a whole.
    pub(super) fn check_all_of(&self, folder: &Location) -> Result<()> {
        let real = self.check(folder)?;
        if self.rules().private.iter().any(|private| real.contains(private)) {
            bail!(INVALID_LOCATION, "{folder} holds files of skep's own, such as the metastore.");
        }
        Ok(())
    }

    /// Checks a folder and the files that it links to, and gives the names that its listing must leave out.
    pub(super) fn check_listing(&self, folder: &Location) -> Result<Vec<String>> {
        let real = self.check(folder)?;
        let private = self.rules().private.clone();
        let own = private.iter().filter(|file| file.parent().as_ref() == Some(&real));
        let mut hidden: Vec<String> = own.map(|file| file.name().to_owned()).collect();
        for entry in folder.local().and_then(|path| path.read_dir().ok()).into_iter().flatten().flatten() {
            // A linked folder is checked if it is ever listed.
            if entry.file_type().is_ok_and(|kind| kind.is_symlink()) && entry.path().is_file() {
                let link = folder.join(&entry.file_name().to_string_lossy())?;
                let target = resolved(&link)?;
                match private.iter().any(|private| private.contains(&target)) {
                    true => hidden.push(link.name().to_owned()),
                    false => drop(self.check(&link)?),
                }
            }
        }
        Ok(hidden)
    }
}
