//! `skep backup` and `skep restore`. A backup is a SQLite metastore, so each release reads those of earlier ones.

use std::fs::File;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::settings::Settings;
use super::{Failure, print};
use crate::catalog::{ExternalCatalog, HiveCatalog};
use crate::storage::Warehouse;

#[derive(clap::Args)]
pub(super) struct Backup {
    /// Where to write it. The file must not exist
    file: PathBuf,

    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Args)]
pub(super) struct Restore {
    /// What `skep backup` wrote
    file: PathBuf,

    /// Discard what the metastore holds now. No table's files are touched
    #[arg(long)]
    replace: bool,

    #[command(flatten)]
    settings: Settings,
}

fn scratch_in(folder: &Path) -> std::io::Result<(TempDir, PathBuf)> {
    let scratch = tempfile::Builder::new().prefix(".skep-backup").tempdir_in(folder)?;
    let file = scratch.path().join("metastore.db");
    Ok((scratch, file))
}

impl Backup {
    /// The file appears whole or not at all.
    pub(super) async fn run(self) -> Result<(), Failure> {
        let unwritable = |error: std::io::Error| Failure(format!("Cannot write {}: {error}", self.file.display()));
        let file = std::path::absolute(&self.file).map_err(unwritable)?;
        if file.symlink_metadata().is_ok() {
            return Err(unwritable(std::io::ErrorKind::AlreadyExists.into()));
        }
        let source = Warehouse::open_metastore(&self.settings.of_metastore(false)?).await?;
        let folder = file.parent().unwrap_or(&file);
        let (_scratch, unfinished) = scratch_in(folder).map_err(unwritable)?;
        let target = HiveCatalog::open_sqlite(&unfinished, None).await?;
        let copied = source.copy_to(&target, false).await?;
        let whole = unfinished.with_file_name("whole.db");
        target.save_as(&whole).await?;
        futures::join!(source.close(), target.close());
        let publish = || {
            // It holds the tables' options, and passwords may be among those.
            std::fs::set_permissions(&whole, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
            File::open(&whole)?.sync_all()?;
            std::fs::rename(&whole, &file)?;
            File::open(folder)?.sync_all()
        };
        publish().map_err(unwritable)?;
        print(format_args!("Backed up {copied}."))
    }
}

impl Restore {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let unreadable = |reason: String| Failure(format!("Cannot read {}: {reason}", self.file.display()));
        // Opening a metastore may migrate it, and the backup must stay as it is.
        let copy = || {
            let (scratch, copy) = scratch_in(&std::env::temp_dir())?;
            std::io::copy(&mut File::open(&self.file)?, &mut File::create(&copy)?).map(|_| (scratch, copy))
        };
        let (_scratch, copy) = copy().map_err(|error| unreadable(error.to_string()))?;
        let source = HiveCatalog::open_backup(&copy).await.map_err(|error| unreadable(error.message().into()))?;
        let target = Warehouse::open_metastore(&self.settings.of_metastore(true)?).await?;
        let copied = source.copy_to(&target, self.replace).await?;
        futures::join!(source.close(), target.close());
        print(format_args!("Restored {copied}. `skep check` compares them with the files."))
    }
}
