//! File operations. Contents go through `object_store`; folders and durability, which it has no words for, do not.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::Location;
use crate::error::{Error, Result, err};

/// How many file operations of one statement run at once.
const CONCURRENCY: usize = 16;

#[derive(Debug, Clone)]
pub(super) struct Files {
    pub store: Arc<dyn ObjectStore>,
}

#[derive(Default)]
pub(super) struct Folder {
    pub files: Vec<ObjectMeta>,
    pub folders: Vec<Location>,
}

pub(super) fn failed<E: std::error::Error + Send + Sync + 'static>(
    action: &str,
    location: &Location,
) -> impl FnOnce(E) -> Error {
    move |error| {
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        let root = causes.last().map(ToString::to_string).unwrap_or_default();
        err!(FAILED_FILE_OPERATION, "Cannot {action} {location}: {root}").caused_by(error)
    }
}

/// Runs operations a few at a time, and gives their results in order.
pub(super) fn concurrently<T: Send, F: Future<Output = Result<T>> + Send>(
    operations: impl IntoIterator<Item = F>,
) -> impl Future<Output = Result<Vec<T>>> + Send {
    let operations: Vec<F> = operations.into_iter().collect();
    stream::iter(operations).buffered(CONCURRENCY).try_collect()
}

fn unless_missing<T>(result: object_store::Result<T>) -> object_store::Result<Option<T>> {
    match result {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// Repeats an operation that creates folders, since another commit may remove one, still empty, between its steps.
async fn persistently<T, E, F: Future<Output = Result<T, E>>>(operation: impl Fn() -> F) -> Result<T, E> {
    const ATTEMPTS: usize = 5;
    for _ in 1..ATTEMPTS {
        if let done @ Ok(_) = operation().await {
            return done;
        }
    }
    operation().await
}

/// Runs a local operation for which it is as well if its target is gone.
async fn locally(action: &str, location: &Location, operation: fn(PathBuf) -> io::Result<()>) -> Result<()> {
    let path = location.local();
    match tokio::task::spawn_blocking(move || operation(path)).await? {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failed(action, location)(error)),
        _ => Ok(()),
    }
}

impl Files {
    pub(super) fn local() -> Self {
        Self { store: Arc::new(LocalFileSystem::new()) }
    }

    /// One level, sorted. A missing folder is empty.
    pub(super) async fn list(&self, folder: &Location) -> Result<Folder> {
        let listed = self.store.list_with_delimiter(Some(folder.path())).await.map_err(failed("list", folder))?;
        let mut files = listed.objects;
        files.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(Folder { files, folders: listed.common_prefixes.into_iter().map(Location::from).collect() })
    }

    pub(super) async fn find(&self, file: &Location) -> Result<Option<ObjectMeta>> {
        unless_missing(self.store.head(file.path()).await).map_err(failed("read", file))
    }

    /// Does nothing if `from` is gone, which is what lets a commit's moves be repeated.
    pub(super) async fn rename(&self, from: &Location, to: &Location) -> Result<()> {
        persistently(|| async { unless_missing(self.store.rename(from.path(), to.path()).await) })
            .await
            .map(drop)
            .map_err(failed("move a file to", to))
    }

    /// Whether there was such a file.
    pub(super) async fn delete(&self, file: &Location) -> Result<bool> {
        unless_missing(self.store.delete(file.path()).await)
            .map(|deleted| deleted.is_some())
            .map_err(failed("delete", file))
    }

    /// Makes a file's contents, or a folder's entries, survive a power cut.
    pub(super) async fn sync(&self, location: &Location) -> Result<()> {
        locally("sync", location, |path| std::fs::File::open(path)?.sync_all()).await
    }

    pub(super) async fn is_folder(&self, location: &Location) -> bool {
        tokio::fs::metadata(location.local()).await.is_ok_and(|metadata| metadata.is_dir())
    }

    pub(super) async fn is_link(&self, location: &Location) -> bool {
        tokio::fs::symlink_metadata(location.local()).await.is_ok_and(|metadata| metadata.is_symlink())
    }

    /// The folders that creating `folder` would create, deepest first.
    pub(super) async fn missing_folders(&self, folder: &Location) -> Vec<Location> {
        let mut missing = Vec::new();
        for ancestor in std::iter::successors(Some(folder.clone()), Location::parent) {
            if self.is_folder(&ancestor).await {
                break;
            }
            missing.push(ancestor);
        }
        missing
    }

    pub(super) async fn create_folder(&self, folder: &Location) -> Result<()> {
        persistently(|| tokio::fs::create_dir_all(folder.local())).await.map_err(failed("create the folder", folder))
    }

    /// Leaves a folder that holds anything.
    pub(super) async fn remove_empty_folder(&self, folder: &Location) {
        let _ = tokio::fs::remove_dir(folder.local()).await;
    }

    pub(super) async fn remove_tree(&self, folder: &Location) -> Result<()> {
        if !self.is_folder(folder).await {
            return Ok(());
        }
        locally("remove", folder, std::fs::remove_dir_all).await
    }
}
