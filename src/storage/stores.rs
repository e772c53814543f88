//! The local disk and every bucket as one store, whose paths are those of [`Location`](super::Location).

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore};
use object_store::{ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload, PutResult, RenameOptions, Result};

use super::location::split_bucket;
use super::s3;
use crate::conf::Conf;
use crate::faults::{Effect, Faults};
use crate::threads::lock;

type Store = Arc<dyn ObjectStore>;

#[derive(Clone)]
pub(super) struct Stores {
    local: Store,
    faults: Faults,
    conf: Arc<Conf>,
    buckets: Arc<Mutex<HashMap<String, Store>>>,
}

impl Stores {
    pub(super) fn new(conf: &Conf, faults: Faults) -> Self {
        Self { faults, local: Arc::new(LocalFileSystem::new()), conf: Arc::new(conf.clone()), buckets: Arc::default() }
    }

    /// The store that has `path`, and the path within it.
    fn route(&self, path: &Path) -> Result<(Store, Path)> {
        let Some((bucket, key)) = split_bucket(path) else { return Ok((self.local.clone(), path.clone())) };
        let mut buckets = lock(&self.buckets);
        let store = match buckets.get(bucket) {
            Some(store) => store.clone(),
            None => {
                let store = s3::connect(bucket, &self.conf)
                    .map_err(|error| object_store::Error::Generic { store: "S3", source: Box::new(error) })?;
                buckets.entry(bucket.to_owned()).or_insert(Arc::new(store)).clone()
            }
        };
        Ok((store, Path::parse(key)?))
    }

    /// For an operation that one store must do alone.
    fn route_both(&self, from: &Path, to: &Path) -> Result<(Store, Path, Path)> {
        let ((store, from), (other, to)) = (self.route(from)?, self.route(to)?);
        if !Arc::ptr_eq(&store, &other) {
            return Err(object_store::Error::NotSupported { source: "the two places are in different stores".into() });
        }
        Ok((store, from, to))
    }
}

/// Puts the scheme and bucket of `asked` in front of a path that its store gave.
fn in_full(asked: &Path, found: Path) -> Path {
    if split_bucket(asked).is_some() { asked.parts().take(2).chain(found.parts()).collect() } else { found }
}

/// Leaves out the buckets' clients, which hold secrets.
impl fmt::Debug for Stores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Stores")
    }
}

impl fmt::Display for Stores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

#[async_trait]
impl ObjectStore for Stores {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let (store, path) = self.route(location)?;
        let mut found = self.faults.around(Effect::Reads, "get", location, store.get_opts(&path, options)).await?;
        found.meta.location = location.clone();
        Ok(found)
    }

    async fn get_ranges(&self, location: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let (store, path) = self.route(location)?;
        store.get_ranges(&path, ranges).await
    }

    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        let (store, path) = self.route(location)?;
        self.faults.around(Effect::Writes, "put", location, store.put_opts(&path, payload, options)).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let (store, path) = self.route(location)?;
        self.faults.around(Effect::Writes, "put", location, store.put_multipart_opts(&path, options)).await
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        let stores = self.clone();
        let delete = move |location: Path| {
            let (routed, faults) = (stores.route(&location), stores.faults.clone());
            async move {
                let (store, path) = routed?;
                faults.around(Effect::Removes, "delete", &location, store.delete(&path)).await?;
                Ok(location)
            }
        };
        locations.and_then(delete).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let asked = prefix.cloned().unwrap_or_default();
        match self.route(&asked) {
            Ok((store, path)) => store
                .list(Some(&path))
                .map_ok(move |file| ObjectMeta { location: in_full(&asked, file.location), ..file })
                .boxed(),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        let asked = prefix.cloned().unwrap_or_default();
        let (store, path) = self.route(&asked)?;
        let listed = self.faults.around(Effect::Reads, "list", &asked, store.list_with_delimiter(Some(&path))).await?;
        // Hadoop marks a folder on S3 with an empty object of the folder's own name.
        let files = listed.objects.into_iter().filter(|file| file.location != path);
        Ok(ListResult {
            objects: files.map(|file| ObjectMeta { location: in_full(&asked, file.location), ..file }).collect(),
            common_prefixes: listed.common_prefixes.into_iter().map(|folder| in_full(&asked, folder)).collect(),
        })
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        let (store, from, to) = self.route_both(from, to)?;
        self.faults.around(Effect::Writes, "copy", &to, store.copy_opts(&from, &to, options)).await
    }

    async fn rename_opts(&self, from: &Path, to: &Path, options: RenameOptions) -> Result<()> {
        let (store, from, to) = self.route_both(from, to)?;
        self.faults.around(Effect::Writes, "rename", &to, store.rename_opts(&from, &to, options)).await
    }
}
