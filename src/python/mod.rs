//! Runs PySpark's pickled functions in Python processes, which get and give Arrow batches.
//!
//! `skep_worker.py` is the other end, and has the protocol.

mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch};
use bytes::Bytes;
use serde_json::json;

use crate::access::Actor;
use crate::conf::{Conf, PYTHON, PYTHON_BATCH_ROWS, PYTHON_BYTES, PYTHON_SAFE_CASTS, PYTHON_TIMEOUT};
use crate::error::{Result, bail, unsupported};
use crate::plan::{rows, text};
use crate::types::arrow::{UTC, batch_of, conform_batch, to_schema};
use crate::types::{DataType, StructField, Zone, pyspark};
use worker::{Launch, Worker};

pub(crate) const NEEDS_ADMIN: &str = "A Python function runs the client's code on the server";

/// PySpark's numbers for the kinds of function.
const FOR_ROWS: [i32; 6] = [100, 101, 200, 204, 250, 251];
const FOR_GROUPS: [i32; 6] = [202, 203, 217, 252, 253, 254];
const FOR_BATCHES: [i32; 8] = [201, 205, 206, 207, 209, 210, 215, 216];
/// Our own number, for the function of `foreachBatch`.
const FOR_STREAM: i32 = -1;

#[derive(Debug)]
pub(crate) struct PythonCode {
    /// The same for the same code.
    pub id: u64,
    kind: i32,
    pickle: Bytes,
    /// The client's, such as `3.11`.
    version: String,
    /// The folder of the modules that its session has sent.
    modules: Option<PathBuf>,
}

impl PythonCode {
    pub(crate) fn new(kind: i32, pickle: Bytes, version: String, modules: Option<PathBuf>) -> Result<Self> {
        if !FOR_ROWS.iter().chain(&FOR_GROUPS).chain(&FOR_BATCHES).any(|known| *known == kind) {
            return Err(unsupported(format_args!("Python functions of the eval type {kind}")));
        }
        let id = twox_hash::XxHash3_64::oneshot_with_seed(kind.unsigned_abs().into(), &pickle);
        Ok(Self { id, kind, pickle, version, modules })
    }

    pub(crate) fn for_stream(pickle: Bytes, version: String, modules: Option<PathBuf>) -> Self {
        Self { id: twox_hash::XxHash3_64::oneshot(&pickle), kind: FOR_STREAM, pickle, version, modules }
    }

    pub(crate) fn aggregates(&self) -> bool {
        FOR_GROUPS.contains(&self.kind)
    }

    pub(crate) fn maps_batches(&self) -> bool {
        FOR_BATCHES.contains(&self.kind)
    }
}

/// One use of a function in one statement.
#[derive(Debug)]
pub(crate) struct PythonCall {
    /// A worker keeps the function that it has unpickled, and so its state, for as long as this is the same.
    id: uuid::Uuid,
    code: Arc<PythonCode>,
    inputs: Vec<StructField>,
    outputs: Vec<StructField>,
    settings: String,
    /// The session's, by a name that Arrow and pandas know.
    zone: String,
    launch: Launch,
    actor: Arc<Actor>,
    timeout: Duration,
}

impl PythonCall {
    pub(crate) fn new(
        code: &Arc<PythonCode>,
        inputs: Vec<StructField>,
        outputs: Vec<StructField>,
        keywords: Vec<String>,
        actor: &Arc<Actor>,
        conf: &Conf,
    ) -> Result<Self> {
        actor.require_admin(NEEDS_ADMIN)?;
        let is_foreign = |part: &DataType| matches!(part, DataType::YearMonthInterval(..) | DataType::CalendarInterval);
        if let Some(column) = inputs.iter().chain(&outputs).find(|column| column.data_type.holds(&is_foreign)) {
            return Err(unsupported(format_args!("{} in a Python function", column.data_type.sql())));
        }
        let batch_rows = i32::try_from(conf.count(&PYTHON_BATCH_ROWS)).ok().filter(|rows| *rows > 0);
        let zone = if conf.zone() == Zone::UTC { UTC.to_owned() } else { conf.zone().to_string() };
        let settings = json!({
            "kind": code.kind,
            "version": code.version,
            "keywords": keywords,
            "batch_rows": batch_rows.unwrap_or(i32::MAX),
            "casts_safely": conf.is(&PYTHON_SAFE_CASTS, "true"),
            "binary_as_bytes": conf.is(&PYTHON_BYTES, "true"),
            "zone": zone,
        });
        let given = Some(conf.text(&PYTHON).to_owned()).filter(|path| !path.is_empty());
        let program = given.or_else(|| std::env::var("PYSPARK_PYTHON").ok()).unwrap_or_else(|| "python3".into());
        Ok(Self {
            id: uuid::Uuid::new_v4(),
            code: code.clone(),
            inputs,
            outputs,
            settings: settings.to_string(),
            zone,
            launch: Launch { program, modules: code.modules.clone(), is_client: code.kind == FOR_STREAM },
            actor: actor.clone(),
            timeout: conf.duration(&PYTHON_TIMEOUT),
        })
    }

    /// All batches of one run of a stream.
    pub(crate) fn for_stream(code: &Arc<PythonCode>, actor: &Arc<Actor>, conf: &Conf) -> Result<Self> {
        Self::new(code, Self::batch_columns().into(), Vec::new(), Vec::new(), actor, conf)
    }

    fn batch_columns() -> [StructField; 3] {
        [text("url"), text("relation"), StructField::new("batch", DataType::Long, false)]
    }

    /// Blocks. The function gets the `relation` of the Spark Connect session at `url`.
    pub(crate) fn for_batch(&self, url: &str, relation: &str, id: u64, is_abandoned: &dyn Fn() -> bool) -> Result<()> {
        let mut input =
            Some(rows(&Self::batch_columns(), [[url.into(), relation.into(), id.cast_signed().into()]])?.batch);
        self.run(&mut || Ok(input.take()), &mut drop, is_abandoned)
    }

    /// Blocks.
    pub(crate) fn for_each_row(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let schema = to_schema(&self.inputs);
        let arrays = arrays
            .iter()
            .zip(schema.fields())
            .map(|(array, field)| crate::types::arrow::conform(array, field.data_type()));
        let (mut input, mut parts) =
            (Some(batch_of(schema.clone(), arrays.collect::<Result<_>>()?, rows)?), Vec::new());
        self.run(&mut || Ok(input.take()), &mut |batch| parts.push(batch), &|| false)?;
        let result = arrow::compute::concat_batches(&to_schema(&self.outputs), &parts)?;
        if result.num_rows() != rows {
            bail!(PYTHON_EXCEPTION, "The function was given {rows} rows, but returned {}.", result.num_rows());
        }
        Ok(result.column(0).clone())
    }

    /// Blocks. The function asks for its input, so it holds only as much as it wants to.
    pub(crate) fn run(
        &self,
        input: &mut dyn FnMut() -> Result<Option<RecordBatch>>,
        output: &mut dyn FnMut(RecordBatch),
        is_abandoned: &dyn Fn() -> bool,
    ) -> Result<()> {
        let check = |waited: Duration| {
            self.actor.gate.check()?;
            if is_abandoned() {
                bail!(QUERY_CANCELLED, "The query has ended.");
            }
            if waited > self.timeout {
                bail!(
                    PYTHON_WORKER_FAILED,
                    "A Python function gave no answer within {} ({:?}).",
                    PYTHON_TIMEOUT.key,
                    self.timeout
                );
            }
            Ok(())
        };
        let sent = pyspark::schema_in_zone(&self.inputs, &self.zone);
        let result = to_schema(&self.outputs);
        let mut worker = Worker::take(&self.launch, self.id, &check)?;
        if worker.meet(self.id, &check)? {
            let wanted = pyspark::encode(&RecordBatch::new_empty(pyspark::schema(&self.outputs)))?;
            [(b'S', self.settings.as_bytes()), (b'F', &self.code.pickle), (b'T', &wanted)]
                .into_iter()
                .try_for_each(|(tag, content)| worker.send(tag, content, &check))?;
        }
        worker.send(b'R', self.id.as_bytes(), &check)?;
        loop {
            match worker.receive(&check)? {
                (b'N', _) => match input()? {
                    Some(batch) => worker.send(
                        b'B',
                        &pyspark::encode(&pyspark::laid_out(&batch, &self.inputs, &sent)?)?,
                        &check,
                    )?,
                    None => worker.send(b'E', &[], &check)?,
                },
                (b'B', content) => {
                    for batch in crate::storage::decode_arrow(content.into())?.1 {
                        output(conform_batch(&pyspark::received(&batch, &self.outputs)?, &result)?);
                    }
                }
                (b'D', _) => break,
                (b'V', text) => bail!(PYTHON_VERSION_MISMATCH, "{}", String::from_utf8_lossy(&text)),
                (_, traceback) => {
                    worker.give_back();
                    bail!(PYTHON_EXCEPTION, "{}", String::from_utf8_lossy(&traceback));
                }
            }
        }
        worker.give_back();
        Ok(())
    }
}
