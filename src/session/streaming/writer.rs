//! Checks a streaming query, and starts it.

use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};

use super::StreamingQuery;
use super::feed::Feed;
use super::run::Run;
use super::sink::Sink;
use crate::analyzer::Analyzed;
use crate::catalog::Checkpoint;
use crate::commands::{Binding, Executor};
use crate::conf::CHECKPOINT_ROOT;
use crate::error::{Result, bail, err, excerpt, unsupported};
use crate::plan::{CreateTable, GrowingRows, IfExists, Name, Plan, StreamRead, TableFormat};
use crate::session::{DataFrame, SparkSession};
use crate::sql::parse_name;
use crate::storage::{Location, Options};
use crate::threads::polled_with_stack;
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::MICROS_PER_DAY;

pub(crate) type BatchFunction = Arc<dyn Fn(DataFrame, u64) -> BoxFuture<'static, Result<()>> + Send + Sync>;

/// When a streaming query runs its batches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// One this often, if there is data. With zero, the default, as soon as there is.
    ProcessingTime(Duration),
    /// As many as it takes for what is there at the start. Then the query ends.
    AvailableNow,
    /// One with all that is there at the start. Then the query ends.
    Once,
}

/// Reads Spark's `5 seconds`.
pub(crate) fn parse_interval(text: &str) -> Result<Duration> {
    let interval = CalendarInterval::parse(text).filter(|interval| interval.months == 0);
    let micros = interval.and_then(|own| i64::from(own.days).checked_mul(MICROS_PER_DAY)?.checked_add(own.micros));
    micros.and_then(|micros| u64::try_from(micros).ok()).map(Duration::from_micros).ok_or_else(|| {
        err!(INVALID_INTERVAL_FORMAT, "A trigger's interval is like '5 seconds', not '{}'.", excerpt(text))
    })
}

/// Collects where a streaming [`DataFrame`]'s rows go.
#[derive(Clone)]
#[must_use]
pub struct DataStreamWriter {
    frame: DataFrame,
    format: Option<String>,
    options: Options,
    partition_by: Vec<String>,
    name: Option<String>,
    trigger: Trigger,
    function: Option<BatchFunction>,
    output_mode: Option<String>,
    /// The id of a stored stream's checkpoint, which has no folder.
    pub(super) stored: Option<String>,
}

impl std::fmt::Debug for DataStreamWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DataStreamWriter").field("format", &self.format).finish_non_exhaustive()
    }
}

impl DataStreamWriter {
    pub(super) fn new(frame: DataFrame) -> Self {
        let (format, options, partition_by, name, function, output_mode, stored) = Default::default();
        let trigger = Trigger::ProcessingTime(Duration::ZERO);
        Self { frame, format, options, partition_by, name, trigger, function, output_mode, stored }
    }

    /// A format of files, by default `parquet`. Or `memory`, for a temporary view with the query's name, or `console`.
    pub fn format(self, format: impl Into<String>) -> Self {
        Self { format: Some(format.into()), ..self }
    }

    /// Sets `checkpointLocation`, which files and tables need, `path`, or an option of the format.
    pub fn option(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.options.set(key, value.to_string());
        self
    }

    /// Puts the rows in a folder for each value of these columns.
    pub fn partition_by<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { partition_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// No other active query of the session may have it.
    pub fn query_name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// When the batches run.
    pub fn trigger(self, trigger: Trigger) -> Self {
        Self { trigger, ..self }
    }

    /// Gives each batch to a function, with its id. A batch that it has not finished comes again in the next run of
    /// the checkpoint, with the same id and input.
    pub fn foreach_batch<F>(self, function: impl Fn(DataFrame, u64) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), Box<dyn std::error::Error + Send + Sync>>> + Send + 'static,
    {
        let failed = |error| err!(FOREACH_BATCH_USER_FUNCTION_ERROR, "The function of foreachBatch failed: {error}");
        self.batch_function(Arc::new(move |rows, id| function(rows, id).map_err(failed).boxed()))
    }

    pub(crate) fn batch_function(self, function: BatchFunction) -> Self {
        Self { function: Some(function), ..self }
    }

    /// Without state, `update` is the same as `append`.
    pub(crate) fn output_mode(self, mode: String) -> Self {
        Self { output_mode: Some(mode.to_lowercase()), ..self }
    }

    /// Starts to write to the option `path`, to `memory` or `console`, or to the function.
    pub async fn start(self) -> Result<StreamingQuery> {
        polled_with_stack(self.launch(None)).await
    }

    /// Starts to append to a table, which it creates if there is none. Each row gets there exactly once.
    pub async fn to_table(self, name: &str) -> Result<StreamingQuery> {
        self.into_table(parse_name(name)?).await
    }

    pub(super) async fn into_table(self, name: Name) -> Result<StreamingQuery> {
        polled_with_stack(self.launch(Some(name))).await
    }

    async fn launch(mut self, table: Option<Name>) -> Result<StreamingQuery> {
        let starter = self.frame.session.clone();
        let executor = starter.executor()?;
        executor.warehouse.actor.require_writer()?;
        let (plan, analyzed) = executor.captured(&self.frame.plan(), Binding::Early).await?;
        if analyzed.uses.streams.is_empty() {
            bail!(WRITE_STREAM_NOT_ALLOWED, "`writeStream` can be called only on a streaming DataFrame.");
        }
        starter.streams.require_free(self.name.as_deref())?;
        let folder = self.checkpoint_folder(&executor)?;
        let sink = self.sink(table, &analyzed)?;
        self.check_mode(&sink)?;
        require_other_than_sources(&sink, &analyzed, &executor)?;
        if sink.commits() && folder.is_none() && self.stored.is_none() {
            let setting = CHECKPOINT_ROOT.key;
            bail!(INVALID_OPTIONS, "checkpointLocation must be specified, as an option or by the setting {setting}.");
        }
        let stored = self.checkpoint(&starter, folder.as_ref()).await?;
        let (is_stored, checkpoint) = (stored.is_some(), stored.unwrap_or_else(|| Checkpoint::new(String::new())));
        let feeds = feeds_of(&analyzed, &checkpoint, &executor).await?;
        match (&sink, &self.name) {
            (Sink::Table(table), _) => executor.open_table_sink(table, &plan, self.stored.is_none()).await?,
            (Sink::Files(path, layout), _) => executor.open_file_sink(path, layout, &plan).await?,
            (Sink::Memory(rows, _), Some(name)) => {
                DataFrame::new(&starter, Plan::Growing(rows.clone())).create_or_replace_temp_view(name).await?
            }
            _ => {}
        }
        let plans = [executor.plans("", &plan, false).await?, executor.plans("", &plan, true).await?];
        let query = StreamingQuery::new(checkpoint.id.clone(), self.name, &executor.warehouse.actor, plans);
        let session = SparkSession { trace: None, ..starter.clone_session().acting_as(query.0.actor.clone(), None) };
        Run { query, session, plan, feeds, sink, trigger: self.trigger, checkpoint, is_stored }.start(starter.streams())
    }

    fn checkpoint_folder(&mut self, executor: &Executor) -> Result<Option<Location>> {
        let place = |path: &str| executor.warehouse.user_location(path, None);
        match (self.options.remove("checkpointLocation"), executor.state.conf.text(&CHECKPOINT_ROOT)) {
            (Some(path), _) => place(&path).map(Some),
            (None, root) if root.is_empty() || self.stored.is_some() => Ok(None),
            (None, root) => {
                let name = self.name.clone().unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
                place(&place(root)?.join(&name)?.to_string()).map(Some)
            }
        }
    }

    /// As in Spark, a run of it in this process is stopped first.
    async fn checkpoint(&self, starter: &SparkSession, folder: Option<&Location>) -> Result<Option<Checkpoint>> {
        let warehouse = &starter.warehouse;
        let id = match (folder, &self.stored) {
            (Some(folder), _) => warehouse.checkpoint_at(folder).await?,
            (None, Some(id)) => id.clone(),
            (None, None) => return Ok(None),
        };
        if let Some(earlier) = starter.streams.run_of(&id) {
            earlier.stop().await;
        }
        let Some(found) = warehouse.catalog.find_checkpoint(&id).await? else {
            bail!(
                INVALID_CHECKPOINT,
                "The metastore has no progress for the checkpoint {}: another metastore or an in-memory catalog has \
                 made it. To read all data again, delete the folder or name another.",
                folder.map_or(id, Location::to_string)
            );
        };
        Ok(Some(Checkpoint { location: folder.map_or(found.location, Location::to_string), ..found }))
    }

    fn sink(&mut self, table: Option<Name>, analyzed: &Analyzed) -> Result<Sink> {
        let format = self.format.as_deref().map(str::to_lowercase);
        let layout = |options: &Options| CreateTable {
            if_exists: IfExists::Append,
            partition_by: self.partition_by.clone(),
            format: self.format.clone().map(TableFormat::Using),
            options: options.clone(),
            ..CreateTable::default()
        };
        Ok(match (self.function.take(), table, format.as_deref()) {
            (Some(_), Some(_), _) => bail!(INVALID_OPTIONS, "A stream goes to foreachBatch or to a table, not both."),
            (Some(_), ..) if !self.partition_by.is_empty() => {
                bail!(INVALID_OPTIONS, "foreachBatch takes no partitioning.")
            }
            (Some(function), ..) => Sink::Function(function),
            (.., Some(other @ ("jdbc" | "kafka"))) => {
                return Err(unsupported(format_args!("streams to {other}, except through foreachBatch")));
            }
            (_, Some(name), _) => Sink::Table(Box::new(CreateTable { name, ..layout(&self.options) })),
            (.., Some("memory")) if self.name.is_none() => {
                bail!(INVALID_OPTIONS, "queryName must be specified for the sink memory.")
            }
            (.., Some("memory")) => Sink::Memory(Arc::new(GrowingRows::new(analyzed.columns.clone())), 0),
            (.., Some("noop")) => Sink::Noop,
            (.., Some("console")) => Sink::Console {
                rows: self.options.take_count("numRows")?.unwrap_or(20),
                truncates: self.options.take_choice("truncate")?.unwrap_or(true),
            },
            _ => match self.options.remove("path") {
                Some(path) => Sink::Files(path, Box::new(layout(&self.options))),
                None => bail!(INVALID_EMPTY_LOCATION, "There is no path to write the stream to."),
            },
        })
    }

    fn check_mode(&self, sink: &Sink) -> Result<()> {
        match self.output_mode.as_deref().unwrap_or("append") {
            "append" => Ok(()),
            "update" if !sink.commits() => Ok(()),
            "update" => {
                bail!(
                    STREAMING_OUTPUT_MODE.UNSUPPORTED_DATASOURCE,
                    "Files and tables take only the output mode append."
                )
            }
            "complete" => bail!(
                STREAMING_OUTPUT_MODE.UNSUPPORTED_OPERATION,
                "The output mode complete is for a streaming aggregation, which skep does not support."
            ),
            other => bail!(STREAMING_OUTPUT_MODE.INVALID, "There is no output mode '{}'. Use append.", excerpt(other)),
        }
    }
}

/// Such a stream would fill the disk.
fn require_other_than_sources(sink: &Sink, analyzed: &Analyzed, executor: &Executor) -> Result<()> {
    for source in &analyzed.uses.streams {
        let is_same = match (sink, &*source.read) {
            (Sink::Table(table), _) => source.table == Some(executor.state.table_name(&table.name)?),
            (Sink::Files(path, _), StreamRead::Folder(read, _)) => {
                Location::parse(path)? == Location::parse(&read.paths.concat())?
            }
            _ => false,
        };
        if is_same {
            bail!(UNSUPPORTED_FEATURE.STREAMING_OPERATION, "A stream cannot write to its own source.");
        }
    }
    Ok(())
}

async fn feeds_of(analyzed: &Analyzed, checkpoint: &Checkpoint, executor: &Executor<'_>) -> Result<Vec<Feed>> {
    let (sources, offsets) = (&analyzed.uses.streams, &checkpoint.offsets);
    if !offsets.is_empty() && offsets.len() != sources.len() {
        let (had, has) = (offsets.len(), sources.len());
        bail!(
            INVALID_CHECKPOINT,
            "The checkpoint is of a query with {had} sources, but this has {has}. Use a new one."
        );
    }
    let read = executor.warehouse.catalog.read_files(&checkpoint.id).await?;
    sources.iter().enumerate().map(|(at, source)| Feed::new(source.clone(), at, offsets.get(at), &read)).collect()
}
