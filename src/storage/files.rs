//! File operations. Contents go through `object_store`; folders and durability, which it has no words for, do not.

use std::cmp::Reverse;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::io::AsyncWriteExt;

use super::Location;
use super::fence::Fence;
use super::stores::Stores;
use crate::conf::Conf;
use crate::error::{Error, Result, err, root_cause};
use crate::faults::{Effect, Faults};

/// How many file operations of one statement run at once.
const CONCURRENCY: usize = 16;
const ATTEMPTS: usize = 5;
const UPLOAD_PART_BYTES: usize = 8 << 20;

#[derive(Debug, Clone)]
pub(super) struct Files {
    pub store: Arc<dyn ObjectStore>,
    pub fence: Arc<Fence>,
    pub faults: Faults,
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
        if let Some(ours) = Error::find_in(&error) {
            return ours;
        }
        err!(FAILED_FILE_OPERATION, "Cannot {action} {location}: {}", root_cause(&error)).caused_by(error)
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
async fn persistently<T, E, F: Future<Output = Result<T, E>>>(
    place: &Location,
    operation: impl Fn() -> F,
) -> Result<T, E> {
    for _ in (1..ATTEMPTS).filter(|_| place.bucket().is_none()) {
        if let done @ Ok(_) = operation().await {
            return done;
        }
    }
    operation().await
}

fn create_noting(folder: &Location, created: &mut Vec<Location>) -> io::Result<()> {
    let (mut missing, mut failure) = (vec![folder.clone()], ErrorKind::NotFound.into());
    // Another commit may remove a folder, still empty, between two steps. So any step may be taken again.
    for _ in 0..ATTEMPTS * 2 * folder.path().parts().count().max(1) {
        let Some((next, path)) = missing.last().and_then(|next| Some((next, next.local()?))) else { return Ok(()) };
        match std::fs::create_dir(&path) {
            Ok(()) => created.extend(missing.pop()),
            Err(error) if error.kind() == ErrorKind::NotFound => missing.extend(next.parent()),
            Err(_) if path.is_dir() => drop(missing.pop()),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

impl Files {
    pub(super) fn new(conf: &Conf, fence: Fence, faults: Faults) -> Self {
        Self { store: Arc::new(Stores::new(conf, faults.clone())), fence: Arc::new(fence), faults }
    }

    /// Runs a local operation for which it is as well if its target is gone. S3 needs none of them.
    async fn locally(
        &self,
        effect: Effect,
        action: &'static str,
        location: &Location,
        operation: fn(PathBuf) -> io::Result<()>,
    ) -> Result<()> {
        let Some(path) = location.local() else { return Ok(()) };
        let work = async { tokio::task::spawn_blocking(move || operation(path)).await? };
        match self.faults.around(effect, action, location.path(), work).await {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(failed(action, location)(error)),
            _ => Ok(()),
        }
    }

    /// Fails for a place that statements may not reach. So do the calls that find files, and all reads start with those.
    pub(super) async fn require_reachable(&self, places: Vec<Location>) -> Result<()> {
        let fence = self.fence.clone();
        tokio::task::spawn_blocking(move || places.iter().try_for_each(|place| fence.check(place).map(drop))).await?
    }

    /// One level, sorted. A missing folder is empty.
    pub(super) async fn list(&self, folder: &Location) -> Result<Folder> {
        let (fence, place) = (self.fence.clone(), folder.clone());
        let private = tokio::task::spawn_blocking(move || fence.check_listing(&place)).await??;
        let listed = self.store.list_with_delimiter(Some(folder.path())).await.map_err(failed("list", folder))?;
        let is_public = |entry: &Path| !private.iter().any(|name| entry.filename() == Some(name));
        let mut files = listed.objects;
        files.retain(|file| is_public(&file.location));
        files.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(Folder {
            files,
            folders: listed.common_prefixes.into_iter().filter(is_public).map(Location::from).collect(),
        })
    }

    pub(super) async fn find(&self, file: &Location) -> Result<Option<ObjectMeta>> {
        self.require_reachable(vec![file.clone()]).await?;
        self.find_anywhere(file).await
    }

    /// For finishing commits, which any process may have made.
    pub(super) async fn find_anywhere(&self, file: &Location) -> Result<Option<ObjectMeta>> {
        if file.parent().is_none() {
            return Ok(None);
        }
        unless_missing(self.store.head(file.path()).await).map_err(failed("read", file))
    }

    pub(super) async fn exists(&self, location: &Location) -> Result<bool> {
        self.require_reachable(vec![location.clone()]).await?;
        Ok(self.is_folder(location).await? || self.find_anywhere(location).await?.is_some())
    }

    /// The file appears, whole, when the sink is shut down.
    pub(super) fn sink(&self, file: &Location) -> BufWriter {
        BufWriter::with_capacity(self.store.clone(), file.path().clone(), UPLOAD_PART_BYTES).with_max_concurrency(2)
    }

    /// Within one disk or bucket. Does nothing if `from` is gone, which is what lets a commit's moves be repeated.
    pub(super) async fn rename(&self, from: &Location, to: &Location) -> Result<()> {
        persistently(to, || async { unless_missing(self.store.rename(from.path(), to.path()).await) })
            .await
            .map(drop)
            .map_err(failed("move a file to", to))
    }

    /// Gives a file a second name: by a link or the store's own copy if it can, and else by [`Self::copy`].
    /// Tells whether that was a single step, which no other process can overtake.
    pub(super) async fn duplicate(&self, from: &Location, to: &Location) -> Result<bool> {
        let link = || async {
            if to.bucket().is_some() {
                return unless_missing(self.store.copy(from.path(), to.path()).await);
            }
            // A copy that may overwrite goes by a temporary name, which a crash would leave for other engines to read.
            match self.store.copy_if_not_exists(from.path(), to.path()).await {
                Err(object_store::Error::AlreadyExists { .. }) => Ok(None),
                linked => unless_missing(linked),
            }
        };
        match persistently(to, link).await {
            Ok(_) => Ok(to.bucket().is_none()),
            Err(_) => self.copy(from, to).await.map(|()| false),
        }
    }

    /// Reads a file and writes it anew, anywhere. Does nothing if `from` is gone.
    pub(super) async fn copy(&self, from: &Location, to: &Location) -> Result<()> {
        let Some(content) = unless_missing(self.store.get(from.path()).await).map_err(failed("read", from))? else {
            return Ok(());
        };
        let (mut chunks, mut sink) = (content.into_stream(), self.sink(to));
        while let Some(chunk) = chunks.try_next().await.map_err(failed("read", from))? {
            sink.put(chunk).await.map_err(failed("write", to))?;
        }
        sink.shutdown().await.map_err(failed("write", to))?;
        self.sync(to).await
    }

    /// Deletes what killed processes left of their [copies](Self::copy) to `file`, which `object_store` numbers.
    pub(super) async fn delete_unfinished(&self, file: &Location) -> Result<()> {
        let delete_all = |path: PathBuf| {
            (1..).try_for_each(|number: u32| std::fs::remove_file(format!("{}#{number}", path.display())))
        };
        self.locally(Effect::Removes, "delete", file, delete_all).await
    }

    /// For a folder that a commit will move files to, where a failure would come too late.
    pub(super) async fn require_writable(&self, folder: &Location) -> Result<()> {
        self.require_reachable(vec![folder.clone()]).await?;
        if folder.bucket().is_none() {
            // A file without a name, which no crash can leave behind.
            let nearest = self.missing_folders(folder).await?.last().and_then(Location::parent);
            let probe = |path| tempfile::tempfile_in(path).map(drop);
            return self.locally(Effect::Writes, "write to", nearest.as_ref().unwrap_or(folder), probe).await;
        }
        let probe = folder.join(&format!(".skep-probe-{}", uuid::Uuid::new_v4()))?;
        self.store.put(probe.path(), Default::default()).await.map_err(failed("write to", folder))?;
        self.delete(&probe).await.map(drop)
    }

    /// Whether there was such a file, which S3 always says.
    pub(super) async fn delete(&self, file: &Location) -> Result<bool> {
        unless_missing(self.store.delete(file.path()).await)
            .map(|deleted| deleted.is_some())
            .map_err(failed("delete", file))
    }

    /// Makes a file's contents, or a folder's entries, survive a power cut.
    pub(super) async fn sync(&self, location: &Location) -> Result<()> {
        self.locally(Effect::Writes, "sync", location, |path| std::fs::File::open(path)?.sync_all()).await
    }

    /// On S3 a folder is there while anything is under it.
    pub(super) async fn is_folder(&self, location: &Location) -> Result<bool> {
        Ok(match location.local() {
            Some(path) => tokio::fs::metadata(path).await.is_ok_and(|metadata| metadata.is_dir()),
            None => {
                self.store.list(Some(location.path())).try_next().await.map_err(failed("list", location))?.is_some()
            }
        })
    }

    pub(super) async fn without_links(&self, mut folders: Vec<Location>) -> Result<Vec<Location>> {
        let retain = move || {
            folders.retain(|folder| !folder.local().is_some_and(|path| path.is_symlink()));
            folders
        };
        Ok(tokio::task::spawn_blocking(retain).await?)
    }

    /// The folders that creating `folder` would create, deepest first.
    pub(super) async fn missing_folders(&self, folder: &Location) -> Result<Vec<Location>> {
        let mut missing = Vec::new();
        for ancestor in folder.ancestors() {
            if ancestor.bucket().is_some() || self.is_folder(&ancestor).await? {
                break;
            }
            missing.push(ancestor);
        }
        Ok(missing)
    }

    pub(super) async fn create_folder(&self, folder: &Location) -> Result<()> {
        self.create_folders(vec![folder.clone()]).await?.1
    }

    /// Also gives the folders that it created, parents first, whether or not it got to the end.
    pub(super) async fn create_folders(&self, folders: Vec<Location>) -> Result<(Vec<Location>, Result<()>)> {
        let create_all = move || {
            let mut created = Vec::new();
            let outcome = folders.iter().try_for_each(|folder| {
                create_noting(folder, &mut created).map_err(failed("create the folder", folder))
            });
            (created, outcome)
        };
        let work = async { Ok::<_, Error>(tokio::task::spawn_blocking(create_all).await?) };
        self.faults.around(Effect::Writes, "create folders", "", work).await
    }

    /// Children go before their parents. Each removal waits for the disk, so those of one depth run side by side.
    pub(super) async fn remove_empty_folders(&self, folders: &[Location]) {
        const PER_TASK: usize = 256;
        let with_depth = folders.iter().filter_map(Location::local).map(|path| (Reverse(path.iter().count()), path));
        let mut paths: Vec<_> = with_depth.collect();
        paths.sort_by_key(|(depth, _)| *depth);
        for level in paths.chunk_by(|a, b| a.0 == b.0) {
            let removals = level.chunks(PER_TASK).map(<[_]>::to_vec).map(|paths| async {
                let remove_all = move || paths.iter().for_each(|(_, path)| drop(std::fs::remove_dir(path)));
                let work = async { Ok::<_, Error>(tokio::task::spawn_blocking(remove_all).await?) };
                self.faults.around(Effect::Removes, "remove folders", "", work).await
            });
            let _ = concurrently(removals).await;
        }
    }

    /// Leaves a folder that holds anything.
    pub(super) async fn remove_empty_folder(&self, folder: &Location) {
        let _ = self.locally(Effect::Removes, "remove", folder, std::fs::remove_dir).await;
    }

    pub(super) async fn remove_tree(&self, folder: &Location) -> Result<()> {
        if folder.bucket().is_some() {
            let files = self.store.list(Some(folder.path())).map_ok(|file| file.location).boxed();
            return self
                .store
                .delete_stream(files)
                .try_for_each(async |_| Ok(()))
                .await
                .map_err(failed("remove", folder));
        }
        if !self.is_folder(folder).await? {
            return Ok(());
        }
        self.locally(Effect::Removes, "remove", folder, std::fs::remove_dir_all).await
    }
}
