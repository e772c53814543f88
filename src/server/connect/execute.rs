//! `ExecutePlan`: runs a query or a command, and makes responses of its result.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use bytes::Bytes;

use super::error::Failure;
use super::grpc::{MAX_MESSAGE_BYTES, Messages};
use super::operations::Operation;
use super::protocol::execute_plan_response::ResponseType;
use super::protocol::{
    self, ArrowBatch, ExecutePlanRequest, ExecutePlanResponse, decode, plan, request_option, required,
};
use super::sessions::require_uuid;
use super::translate::{Translator, types};
use super::{Call, Work};
use crate::access::{RequestKey, digest};
use crate::conf::STALL_TIME;
use crate::error::{Result, bail, err};
use crate::plan::Plan;
use crate::types::pyspark;

const MAX_PLAN_BYTES: u64 = 4 * MAX_MESSAGE_BYTES as u64;
/// Longer than a client goes on trying.
const KEY_LIFETIME: Duration = Duration::from_secs(3600);

pub(super) enum Root {
    Relation(Bytes),
    Command(Box<protocol::Command>),
}

pub(super) fn root_of(plan: Option<protocol::Plan>) -> Result<Root> {
    let packed = match required(plan.and_then(|plan| plan.op_type), "plan")? {
        plan::OpType::Root(relation) => return Ok(Root::Relation(relation)),
        plan::OpType::Command(command) => return Ok(Root::Command(Box::new(command))),
        plan::OpType::CompressedOperation(packed) => packed,
    };
    let mut bytes = Vec::new();
    let unpacked =
        zstd::Decoder::new(&*packed.data).and_then(|decoder| decoder.take(MAX_PLAN_BYTES + 1).read_to_end(&mut bytes));
    if unpacked.map_err(|error| err!(CONNECT_INVALID_PLAN.CANNOT_PARSE, "The plan cannot be unpacked: {error}"))? as u64
        > MAX_PLAN_BYTES
    {
        bail!(REQUEST_TOO_LARGE, "A plan may have at most {} MB.", MAX_PLAN_BYTES >> 20);
    }
    Ok(match packed.op_type() {
        protocol::OpType::Command => Root::Command(Box::new(decode(&bytes.into())?)),
        _ => Root::Relation(bytes.into()),
    })
}

impl Call {
    pub(super) async fn execute(&self, request: ExecutePlanRequest) -> Result<Messages<ExecutePlanResponse>, Failure> {
        let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let id = request.operation_id.unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
        require_uuid(&id)?;
        let asks = |option: &protocol::RequestOption| matches!(option.request_option, Some(request_option::RequestOption::ReattachOptions(options)) if options.reattachable);
        let operation = Operation::new(id, request.tags, request.request_options.iter().any(asks), self.actor.clone());
        client.operations.add(&operation)?;
        let (own, own_client, patience) = (operation.clone(), client.clone(), self.server.conf.duration(&STALL_TIME));
        let execution = {
            let operation = operation.clone();
            move |work| async move { Execution { work, operation, patience }.once(request.plan).await }
        };
        if let Err(error) = self.start(client.clone(), execution, move |outcome| own.finish(&own_client, outcome)) {
            operation.finish(&client, Err(error));
        }
        Ok(operation.attach(client, 0)?)
    }
}

struct Execution {
    work: Work,
    operation: Arc<Operation>,
    patience: Duration,
}

impl Execution {
    /// A client whose server has gone sends its operation again, to the next. A commit therefore records its id.
    async fn once(&self, plan: Option<protocol::Plan>) -> Result<()> {
        let actor = &self.work.statement.actor;
        let owner = actor.token.as_ref().map_or("", |token| &token.hash);
        let id = digest(&[owner.as_bytes(), self.work.client.id.as_bytes(), self.operation.id.as_bytes()]);
        actor.set_key(Some(RequestKey { id: id.clone(), fingerprint: String::new(), lifetime: KEY_LIFETIME }));
        let root = root_of(plan)?;
        let is_sql = matches!(&root, Root::Command(command) if matches!(command.command_type, Some(protocol::command::CommandType::SqlCommand(_))));
        let may_be_repeated = matches!(root, Root::Command(_));
        let (outcome, catalog) = (self.run(root).await, &self.work.spark.executor()?.warehouse.catalog);
        match outcome {
            Err(_)
                if may_be_repeated
                    && actor.has_asked_to_write()
                    && catalog.find_receipt(&id).await.is_ok_and(|found| found.is_some()) =>
            {
                if is_sql {
                    self.send(super::commands::no_rows()?).await
                } else {
                    Ok(())
                }
            }
            outcome => outcome,
        }
    }

    async fn run(&self, root: Root) -> Result<()> {
        let mut translator = Translator::new(&self.work)?;
        translator.observed = Some(Vec::new());
        match root {
            Root::Relation(relation) => self.send_rows(&translator.root(&relation).await?).await?,
            Root::Command(command) => {
                if let Some(response) = translator.command(*command).await? {
                    self.send(response).await?;
                }
            }
        }
        match translator.observed.filter(|all| !all.is_empty()) {
            Some(observed_metrics) => self.push(ExecutePlanResponse { observed_metrics, ..Default::default() }).await,
            None => Ok(()),
        }
    }

    async fn push(&self, response: ExecutePlanResponse) -> Result<()> {
        self.operation.push(&self.work.client, response, self.patience).await
    }

    async fn send(&self, response: ResponseType) -> Result<()> {
        self.push(ExecutePlanResponse { response_type: Some(response), ..Default::default() }).await
    }

    /// At least one batch. The first has the schema with it, since the client answers each response with a call.
    async fn send_rows(&self, plan: &Plan) -> Result<()> {
        let mut results = self.work.spark.query(plan).await?;
        let (layout, mut schema, mut sent) =
            (pyspark::schema(&results.columns), Some(types::schema_of(&results.columns)), 0);
        loop {
            let batch = match results.next().await? {
                Some(batch) if batch.num_rows() == 0 => continue,
                Some(batch) => pyspark::laid_out(&batch, &results.columns, &layout)?,
                None if schema.is_some() => RecordBatch::new_empty(layout.clone()),
                None => return Ok(()),
            };
            let rows = ArrowBatch {
                row_count: batch.num_rows() as i64,
                data: pyspark::encode(&batch)?.into(),
                start_offset: Some(sent as i64),
            };
            sent += batch.num_rows();
            self.work.statement.progress().rows = sent;
            let response_type = Some(ResponseType::ArrowBatch(rows));
            self.push(ExecutePlanResponse { response_type, schema: schema.take(), ..Default::default() }).await?;
            if sent == 0 {
                return Ok(());
            }
        }
    }
}
