//! Where replaced and dropped files wait for the queries that had listed them.
//!
//! A retired file's place follows from its path alone, so a scan finds it without the metastore.

use std::fmt;
use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use object_store::path::Path;
use object_store::{CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore};
use object_store::{PutMultipartOptions, PutOptions, PutPayload, PutResult};
use sha2::{Digest, Sha256};

use super::Location;
use super::files::{Files, failed};
use crate::error::Result;

/// The file store as scans see it: a file that is gone is looked for among the retired.
#[derive(Debug)]
pub(super) struct RetiredFiles {
    pub files: Files,
    pub folder: Location,
}

/// S3 copies no larger object by itself.
const MAX_COPIED_BYTES: u64 = 5 << 30;

impl RetiredFiles {
    pub(super) fn under(hidden: &Location, files: &Files) -> Result<Self> {
        Ok(Self { files: files.clone(), folder: hidden.join("retired")? })
    }

    /// In the warehouse's hidden folder or, for a file on another disk or bucket, hidden beside where it was.
    pub(super) fn places(&self, file: &Location) -> Result<[Location; 2]> {
        let digest = Sha256::digest(file.to_string());
        let key: String = digest[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        let beside = file.parent().unwrap_or_else(|| file.clone());
        let beside = beside.join(&format!(".skep-retired-{key}"))?;
        Ok([if file.bucket() == self.folder.bucket() { self.folder.join(&key)? } else { beside.clone() }, beside])
    }

    pub(super) async fn central_files(&self) -> Result<Vec<Location>> {
        let listed = self.files.store.list_with_delimiter(Some(self.folder.path())).await;
        Ok(listed.map_err(failed("list", &self.folder))?.objects.into_iter().map(|file| file.location.into()).collect())
    }

    pub(super) async fn retire(&self, file: &Location, size: u64) -> Result<()> {
        let [central, beside] = self.places(file)?;
        if file.bucket().is_some() && size > MAX_COPIED_BYTES {
            return self.files.delete(file).await.map(drop);
        }
        match self.files.rename(file, &central).await {
            Err(error) if file.bucket().is_some() => Err(error),
            Err(_) => self.files.rename(file, &beside).await,
            moved => moved,
        }
    }

    /// Deletes a retired file, and tells whether it had kept its old folder from being removed.
    pub(super) async fn purge(&self, file: &Location) -> Result<bool> {
        let [central, beside] = self.places(file)?;
        let was_central = central != beside && self.files.delete(&central).await?;
        Ok(!was_central && self.files.delete(&beside).await?)
    }

    async fn wherever<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        path: &Path,
        read: impl Fn(Path) -> F,
    ) -> object_store::Result<T> {
        let first = read(path.clone()).await;
        if let Err(object_store::Error::NotFound { .. }) = first {
            for place in self.places(&path.clone().into()).into_iter().flatten() {
                if let Ok(found) = read(place.path().clone()).await {
                    return Ok(found);
                }
            }
        }
        first
    }
}

impl fmt::Display for RetiredFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.files.store, f)
    }
}

#[async_trait]
impl ObjectStore for RetiredFiles {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> object_store::Result<GetResult> {
        let options = &options;
        self.wherever(location, |path| async move { self.files.store.get_opts(&path, options.clone()).await }).await
    }

    async fn get_ranges(&self, location: &Path, ranges: &[Range<u64>]) -> object_store::Result<Vec<Bytes>> {
        self.wherever(location, |path| async move { self.files.store.get_ranges(&path, ranges).await }).await
    }

    async fn put_opts(
        &self,
        location: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> object_store::Result<PutResult> {
        self.files.store.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> object_store::Result<Box<dyn MultipartUpload>> {
        self.files.store.put_multipart_opts(location, options).await
    }

    fn delete_stream(
        &self,
        locations: BoxStream<'static, object_store::Result<Path>>,
    ) -> BoxStream<'static, object_store::Result<Path>> {
        self.files.store.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, object_store::Result<ObjectMeta>> {
        self.files.store.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> object_store::Result<ListResult> {
        self.files.store.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> object_store::Result<()> {
        self.files.store.copy_opts(from, to, options).await
    }
}
