//! Staging by workers. Each attempt of a task names its files anew, and only those that it reports are ever published.

use datafusion::execution::SendableRecordBatchStream;
use object_store::ObjectStoreExt;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, err};
use crate::storage::files::{concurrently, failed};
use crate::storage::format::recipe::Recipe;
use crate::storage::write::{Bucketing, Layout, WrittenFile};
use crate::storage::{Location, Warehouse};
use crate::types::packed::PackedType;

/// Is in the staging folder for as long as the server waits for files. It shows a worker that they share the folder.
const INVITATION: &str = "_open";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PackedLayout {
    folder: String,
    data_columns: PackedType,
    partition_columns: PackedType,
    buckets: Option<Bucketing>,
    format: Recipe,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StagedFile {
    name: String,
    partition: Vec<String>,
}

fn not_shared(who: &str, place: &Location) -> Error {
    err!(CLUSTER_UNAVAILABLE.NOT_SHARED, "{who} cannot see {place}. Servers and workers must share the tables' files.")
}

impl Layout {
    pub(crate) fn packed(&self) -> Result<PackedLayout> {
        Ok(PackedLayout {
            folder: self.folder.to_string(),
            data_columns: PackedType::of_columns(&self.data_columns),
            partition_columns: PackedType::of_columns(&self.partition_columns),
            buckets: self.buckets.clone(),
            format: self.format.bare_recipe()?,
        })
    }

    /// The server's side, around the `job`.
    pub(crate) async fn staged_by(
        &self,
        warehouse: &Warehouse,
        job: impl Future<Output = Result<Vec<StagedFile>>>,
    ) -> Result<Vec<WrittenFile>> {
        let (files, invitation) = (&warehouse.files, self.folder.join(INVITATION)?);
        files.store.put(invitation.path(), Default::default()).await.map_err(failed("write", &invitation))?;
        let (staged, withdrawn) = (job.await, files.delete(&invitation).await);
        // A commit takes a missing file for one that it has already moved.
        let seen = async |StagedFile { name, partition }| {
            let location = self.folder.join(&name)?;
            files.find_anywhere(&location).await?.ok_or_else(|| not_shared("The server", &location))?;
            Ok(WrittenFile { location, partition })
        };
        let staged = staged?;
        withdrawn?;
        concurrently(staged.into_iter().map(seen)).await
    }
}

impl PackedLayout {
    /// The worker's side. It must run to its end, so it is stopped by an error among its `rows`.
    pub(crate) async fn stage(
        &self,
        warehouse: &Warehouse,
        rows: SendableRecordBatchStream,
    ) -> Result<Vec<StagedFile>> {
        let layout = Layout {
            folder: Location::parse(&self.folder)?,
            data_columns: self.data_columns.columns()?,
            partition_columns: self.partition_columns.columns()?,
            buckets: self.buckets.clone(),
            format: self.format.format()?,
        };
        let (files, folder, attempt) = (&warehouse.files, &layout.folder, uuid::Uuid::new_v4().to_string());
        let invitation = folder.join(INVITATION)?;
        let is_invited = async || Ok::<_, Error>(files.find_anywhere(&invitation).await?.is_some());
        if !is_invited().await? {
            return Err(not_shared("A worker", folder));
        }
        let written = layout.write(warehouse, &attempt, rows, false).await;
        // The server may have cleaned up already, and this attempt have brought the folder back.
        if !is_invited().await? {
            for file in files.list(folder).await?.files.into_iter().map(|file| Location::from(file.location)) {
                if file.name().contains(&attempt) {
                    files.delete(&file).await?;
                }
            }
            files.remove_empty_folders(std::slice::from_ref(folder)).await;
            return Err(err!(QUERY_CANCELLED, "The write has ended."));
        }
        let staged = |WrittenFile { location, partition }| StagedFile { name: location.name().to_owned(), partition };
        Ok(written?.into_iter().map(staged).collect())
    }
}
