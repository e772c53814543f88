//! The streams from a folder to a table that the metastore keeps, for servers to run.

use std::time::Duration;

use super::{StreamingQuery, Trigger, source_stream};
use crate::access::digest;
use crate::catalog::{CATALOG_NAME, Change, Checkpoint, StoredStream, stream_exists};
use crate::conf::STREAM_INFERENCE;
use crate::error::{Result, bail};
use crate::plan::{CreateTable, IfExists, Name};
use crate::session::{DataFrame, SparkSession, file_read};
use crate::sql::parse_schema;
use crate::storage::{Location, Options};
use crate::types::declared::column_ddl;

/// Unlike Spark's, these let no record pass as NULLs, and bound a batch.
const DEFAULTS: [(&str, &str); 4] =
    [("mode", "FAILFAST"), ("header", "true"), ("enforceSchema", "false"), ("maxFilesPerTrigger", "1000")];

fn target_of(stream: &StoredStream) -> Name {
    vec![CATALOG_NAME.into(), stream.table.database.clone(), stream.table.table.clone()]
}

impl SparkSession {
    /// The files have the given columns, or else the table's, or else those that they have now.
    async fn source_of(&self, stream: &StoredStream) -> Result<DataFrame> {
        let schema = match &stream.schema {
            Some(text) => Some(parse_schema(text)?),
            None => self.warehouse.find_table(&stream.table).await?.map(|table| table.columns),
        };
        let mut options: Options = stream.options.iter().collect();
        if stream.format == "csv" {
            options.set_default("inferSchema", "true");
        }
        DEFAULTS.iter().for_each(|(key, value)| options.set_default(key, value));
        let mut conf = self.state.get().conf.clone();
        conf.set(STREAM_INFERENCE.key, "true")?;
        let read = file_read(Some(stream.format.clone()), vec![stream.path.clone()], schema, options, &conf)?;
        self.checked(source_stream(read, &conf)?).await
    }

    /// Creates its table if there is none. It goes on where one of its name and table has stopped.
    pub(crate) async fn create_stream(&self, mut stream: StoredStream, partition_by: Vec<String>) -> Result<()> {
        let (executor, warehouse) = (self.executor()?, &self.warehouse);
        warehouse.actor.require_writer()?;
        if warehouse.catalog.all_streams().await?.iter().any(|other| other.name == stream.name) {
            return Err(stream_exists(&stream.name));
        }
        if stream.format == "rate" {
            bail!(INVALID_REQUEST, "A server's stream reads files, not rate.");
        }
        let folder = warehouse.user_location(&stream.path, None)?;
        stream.path = folder.to_string();
        let source = self.source_of(&stream).await?;
        // A table has its partition columns last, but CSV goes by position.
        if stream.format == "csv" && stream.schema.is_none() && warehouse.find_table(&stream.table).await?.is_none() {
            stream.schema =
                Some(Vec::from_iter(source.schema().await?.iter().map(|own| column_ddl(own, ""))).join(", "));
        }
        let (plan, name) = (source.plan(), target_of(&stream));
        let sink = CreateTable { name, if_exists: IfExists::Append, partition_by, ..CreateTable::default() };
        warehouse.step("table", executor.open_table_sink(&sink, &plan, true)).await?;
        let table = warehouse.table(&stream.table, Vec::new()).await?;
        if Location::parse(&table.location)? == folder {
            bail!(UNSUPPORTED_FEATURE.STREAMING_OPERATION, "A stream cannot write to its own source.");
        }
        let id = digest(&[stream.name.as_bytes(), table.id().as_bytes()]);
        stream.checkpoint_id = uuid::Uuid::try_parse(&id[..32]).unwrap_or_default().to_string();
        let new = Checkpoint { id: stream.checkpoint_id.clone(), ..Checkpoint::new(format!("stream:{}", stream.name)) };
        let creation = warehouse.catalog.find_checkpoint(&new.id).await?.is_none().then(|| new.creation());
        warehouse.commit([Change::CreateStream(stream)].into_iter().chain(creation).collect()).await?;
        warehouse.drop_predecessors(&new).await
    }

    pub(crate) async fn run_stream(&self, stream: &StoredStream) -> Result<StreamingQuery> {
        let mut writer = self.source_of(stream).await?.write_stream().query_name(&stream.name);
        writer.stored = Some(stream.checkpoint_id.clone());
        let interval = Duration::from_millis(stream.interval_millis);
        writer.trigger(Trigger::ProcessingTime(interval)).into_table(target_of(stream)).await
    }
}
