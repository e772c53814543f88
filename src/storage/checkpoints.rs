//! A checkpoint's folder. It holds only the id under which the metastore has the progress, so that deleting the
//! folder starts its stream anew, as in Spark.

use std::sync::Arc;

use object_store::{ObjectStore, ObjectStoreExt, PutMode};

use super::files::failed;
use super::{Location, Warehouse};
use crate::catalog::{Advance, Change, Checkpoint};
use crate::error::{Result, bail};

/// Hidden, since the folder may also be the sink's.
const MARKER: &str = "_checkpoint_id";
const SPARKS_MARKER: &str = "metadata";
const MAX_MARKER_BYTES: u64 = 4096;

impl Checkpoint {
    pub(crate) fn new(location: String) -> Self {
        Self { id: uuid::Uuid::new_v4().to_string(), location, ..Self::default() }
    }

    pub(crate) fn creation(&self) -> Change {
        Change::Advance(Advance { checkpoint: self.clone(), ..Advance::default() })
    }
}

impl Warehouse {
    /// The id of the checkpoint there, which is new if there was none. Two runs that come at once get the same.
    pub(crate) async fn checkpoint_at(self: &Arc<Self>, folder: &Location) -> Result<String> {
        let marker = folder.join(MARKER)?;
        if self.files.find(&marker).await?.is_none() {
            if self.files.find(&folder.join(SPARKS_MARKER)?).await?.is_some() {
                bail!(INVALID_CHECKPOINT, "{folder} is a checkpoint of Apache Spark's, which skep cannot go on from.");
            }
            let new = Checkpoint::new(folder.to_string());
            self.files.require_writable(folder).await?;
            // First, so that no folder names a checkpoint that was never stored.
            self.commit(vec![new.creation()]).await?;
            match self.mark(&marker, &new.id).await? {
                true => self.drop_predecessors(&new).await?,
                false => self.commit(vec![Change::DropCheckpoint(new.id)]).await?,
            }
        }
        self.make_durable(&marker).await?;
        self.marked_id(&marker).await
    }

    /// False if another run was first.
    async fn mark(&self, marker: &Location, id: &str) -> Result<bool> {
        match self.files.store.put_opts(marker.path(), format!("{id}\n").into(), PutMode::Create.into()).await {
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(failed("write", marker)(error)),
            Ok(_) => Ok(true),
        }
    }

    async fn marked_id(&self, marker: &Location) -> Result<String> {
        let content =
            self.files.store.get_range(marker.path(), 0..MAX_MARKER_BYTES).await.map_err(failed("read", marker))?;
        Ok(uuid::Uuid::try_parse_ascii(content.trim_ascii()).unwrap_or_default().to_string())
    }

    /// A marker that a power cut took would have its stream read everything again.
    async fn make_durable(&self, marker: &Location) -> Result<()> {
        self.files.sync(marker).await?;
        for above in marker.ancestors().skip(1) {
            // One that may not be read is not one that we have made.
            if self.files.sync(&above).await.is_err() {
                break;
            }
        }
        Ok(())
    }

    /// Forgets the checkpoints that were in its place before.
    pub(crate) async fn drop_predecessors(self: &Arc<Self>, new: &Checkpoint) -> Result<()> {
        let all = self.catalog.all_checkpoints().await?.into_iter();
        let old = all.filter(|other| other.location == new.location && other.id != new.id);
        match Vec::from_iter(old.map(|old| Change::DropCheckpoint(old.id))) {
            none if none.is_empty() => Ok(()),
            drops => self.commit(drops).await,
        }
    }

    /// Spark reads only the files that a sink's `_spark_metadata` lists, and would miss ours.
    pub(crate) async fn require_plain_folder(&self, folder: &Location) -> Result<()> {
        self.files.require_plain(&self.files.list(folder).await?).await
    }
}
