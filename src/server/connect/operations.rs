//! An execution's responses, kept until the client says that it has them, so that it can reattach after a broken call.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use prost::Message;
use tokio::sync::watch;

use super::Call;
use super::error::Failure;
use super::grpc::Messages;
use super::protocol::{self, ExecutePlanResponse, InterruptType, OperationState, OperationStatus};
use super::protocol::{interrupt_request::Interrupt, release_execute_request::Release};
use super::sessions::Client;
use crate::access::Actor;
use crate::error::{Error, Result, bail, classes, err, excerpt};
use crate::server::statements::given_up;
use crate::threads::lock;

/// How many responses the statement may be ahead of its client.
const AHEAD: u64 = 3;
/// Of responses that were sent and that the client has not released. It is more than a connection holds.
const RETRY_BYTES: usize = 64 << 20;
const REMEMBERED: usize = 1000;

pub(super) struct Operation {
    pub id: String,
    tags: Vec<String>,
    pub is_reattachable: bool,
    actor: Arc<Actor>,
    buffer: watch::Sender<Buffer>,
}

/// A response's number is its id.
#[derive(Default)]
struct Buffer {
    responses: VecDeque<ExecutePlanResponse>,
    /// The number of the first that it holds, and of the first that has not been sent.
    first: u64,
    unsent: u64,
    end: Option<Result<()>>,
    /// Only the latest call gets responses.
    attachments: u64,
    detached_since: Option<Instant>,
}

impl Buffer {
    fn next_number(&self) -> u64 {
        self.first + self.responses.len() as u64
    }

    fn release_before(&mut self, number: u64) {
        while self.first < number.min(self.unsent) && self.responses.pop_front().is_some() {
            self.first += 1;
        }
    }
}

fn interrupted() -> Error {
    err!(OPERATION_CANCELED, "The operation has been cancelled.")
}

fn number_of(response_id: &str) -> Result<u64> {
    let number = response_id.parse().ok().filter(|number| *number < u64::MAX);
    number.ok_or_else(|| err!(INVALID_CURSOR.POSITION_NOT_FOUND, "There is no response '{}'.", excerpt(response_id)))
}

impl Operation {
    pub(super) fn new(id: String, tags: Vec<String>, is_reattachable: bool, actor: Arc<Actor>) -> Arc<Self> {
        Arc::new(Self { id, tags, is_reattachable, actor, buffer: Default::default() })
    }

    /// Waits while the client is behind.
    pub(super) async fn push(&self, client: &Client, response: ExecutePlanResponse, patience: Duration) -> Result<()> {
        let mut changes = self.buffer.subscribe();
        let has_room = changes.wait_for(|buffer| buffer.next_number() - buffer.unsent < AHEAD);
        if tokio::time::timeout(patience, has_room).await.is_err() {
            bail!(QUERY_CANCELLED, "The statement was cancelled: its client stopped reading.");
        }
        self.append(client, response);
        Ok(())
    }

    fn append(&self, client: &Client, response: ExecutePlanResponse) {
        let ((session_id, server_side_session_id), operation_id) = (client.ids(), self.id.clone());
        self.buffer.send_modify(|buffer| {
            let response_id = buffer.next_number().to_string();
            buffer.responses.push_back(ExecutePlanResponse {
                session_id,
                server_side_session_id,
                operation_id,
                response_id,
                ..response
            });
            while buffer.first < buffer.unsent
                && buffer.responses.iter().map(Message::encoded_len).sum::<usize>() > RETRY_BYTES
            {
                buffer.release_before(buffer.first + 1);
            }
        });
    }

    pub(super) fn finish(&self, client: &Client, outcome: Result<()>) {
        if outcome.is_ok() && self.is_reattachable {
            let complete = protocol::execute_plan_response::ResponseType::ResultComplete(protocol::Empty {});
            self.append(client, ExecutePlanResponse { response_type: Some(complete), ..Default::default() });
        }
        self.buffer.send_modify(|buffer| buffer.end = Some(outcome));
    }

    fn state(&self) -> OperationState {
        match &self.buffer.borrow().end {
            None if self.actor.gate.check().is_err() => OperationState::Terminating,
            None => OperationState::Running,
            Some(Ok(())) => OperationState::Succeeded,
            Some(Err(error)) if error.is(classes::OPERATION_CANCELED) || error.is(classes::QUERY_CANCELLED) => {
                OperationState::Cancelled
            }
            Some(Err(_)) => OperationState::Failed,
        }
    }

    /// The responses from this number on.
    pub(super) fn attach(self: Arc<Self>, client: Arc<Client>, from: u64) -> Result<Messages<ExecutePlanResponse>> {
        let mut serial = None;
        self.buffer.send_modify(|buffer| {
            if (buffer.first..=buffer.unsent).contains(&from) {
                (buffer.unsent, buffer.detached_since, buffer.attachments) = (from, None, buffer.attachments + 1);
                serial = Some(buffer.attachments);
            }
        });
        let serial = serial
            .ok_or_else(|| err!(INVALID_CURSOR.POSITION_NOT_AVAILABLE, "The response {from} is no longer kept."))?;
        let responses = stream::try_unfold(Attachment { operation: self, client, serial }, async |attachment| {
            match attachment.next().await {
                Ok(response) => Ok(response.map(|response| (response, attachment))),
                Err(error) => Err(attachment.client.failure(&error).0),
            }
        });
        Ok(Messages(responses.boxed()))
    }
}

struct Attachment {
    operation: Arc<Operation>,
    client: Arc<Client>,
    serial: u64,
}

impl Attachment {
    async fn next(&self) -> Result<Option<ExecutePlanResponse>> {
        let (operation, mut changes) = (&self.operation, self.operation.buffer.subscribe());
        let has_news = |buffer: &Buffer| {
            buffer.attachments != self.serial || buffer.unsent < buffer.next_number() || buffer.end.is_some()
        };
        tokio::select! {
            biased;
            _ = futures::FutureExt::map(changes.wait_for(has_news), drop) => {}
            reason = given_up(&operation.actor) => return Err(reason),
        }
        let mut next = Err(err!(INVALID_CURSOR.DISCONNECTED, "Another call has attached to the operation."));
        operation.buffer.send_if_modified(|buffer| {
            if buffer.attachments != self.serial {
                return false;
            }
            next = match buffer.responses.get((buffer.unsent - buffer.first) as usize) {
                Some(response) => Ok(Some(response.clone())),
                None => buffer.end.clone().unwrap_or(Ok(())).map(|()| None),
            };
            buffer.unsent = buffer.next_number().min(buffer.unsent + 1);
            if !operation.is_reattachable {
                buffer.release_before(u64::MAX);
            }
            true
        });
        next
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        if !self.operation.is_reattachable {
            self.client.operations.release(&self.operation.id);
        }
        let detach = |buffer: &mut Buffer| {
            (buffer.attachments == self.serial).then(|| buffer.detached_since = Some(Instant::now()))
        };
        self.operation.buffer.send_if_modified(|buffer| detach(buffer).is_some());
    }
}

/// One session's.
#[derive(Default)]
pub(super) struct Operations(Mutex<Table>);

#[derive(Default)]
struct Table {
    open: HashMap<String, Arc<Operation>>,
    /// So that a client's second try does not run one again.
    ended: VecDeque<(String, OperationState)>,
}

impl Table {
    fn require_unused(&self, id: &str) -> Result<()> {
        if self.ended.iter().any(|(ended, _)| ended == id) {
            bail!(
                INVALID_HANDLE.OPERATION_ABANDONED,
                "The operation {id} has been released, or had no client for too long."
            );
        }
        Ok(())
    }
}

impl Operations {
    pub(super) fn add(&self, operation: &Arc<Operation>) -> Result<()> {
        let mut table = lock(&self.0);
        table.require_unused(&operation.id)?;
        if table.open.contains_key(&operation.id) {
            bail!(INVALID_HANDLE.OPERATION_ALREADY_EXISTS, "There is an operation {} already.", operation.id);
        }
        table.open.insert(operation.id.clone(), operation.clone());
        Ok(())
    }

    fn find(&self, id: &str) -> Result<Arc<Operation>> {
        let table = lock(&self.0);
        let missing = || err!(INVALID_HANDLE.OPERATION_NOT_FOUND, "There is no operation {}.", excerpt(id));
        table.open.get(id).cloned().map_or_else(|| table.require_unused(id).and(Err(missing())), Ok)
    }

    /// It is stopped if it still runs.
    pub(super) fn release(&self, id: &str) {
        let mut table = lock(&self.0);
        let Some(operation) = table.open.remove(id) else { return };
        let state = Some(operation.state()).filter(|_| operation.buffer.borrow().end.is_some());
        operation.actor.gate.stop(interrupted());
        table.ended.truncate(REMEMBERED - 1);
        table.ended.push_front((operation.id.clone(), state.unwrap_or(OperationState::Cancelled)));
    }

    /// Gives the ids of those that were running.
    pub(super) fn interrupt(&self, is_meant: impl Fn(&Operation) -> bool) -> Vec<String> {
        let table = lock(&self.0);
        let running =
            table.open.values().filter(|operation| operation.state() == OperationState::Running && is_meant(operation));
        running
            .inspect(|operation| operation.actor.gate.stop(interrupted()))
            .map(|operation| operation.id.clone())
            .collect()
    }

    /// Releases those that have had no client for so long. Tells whether any is left.
    pub(super) fn expire(&self, patience: Duration) -> bool {
        let open: Vec<_> = lock(&self.0).open.values().cloned().collect();
        let is_forsaken = |operation: &&Arc<Operation>| {
            operation.buffer.borrow().detached_since.is_some_and(|since| since.elapsed() > patience)
        };
        open.iter().filter(is_forsaken).for_each(|operation| self.release(&operation.id));
        !open.is_empty()
    }

    pub(super) fn are_attached(&self) -> bool {
        lock(&self.0).open.values().any(|operation| operation.buffer.borrow().detached_since.is_none())
    }
}

impl Call {
    pub(super) async fn reattach(
        &self,
        request: protocol::ReattachExecuteRequest,
    ) -> Result<Messages<ExecutePlanResponse>, Failure> {
        let client = self.existing(&request.session_id, request.client_observed_server_side_session_id)?;
        let operation = client.operations.find(&request.operation_id)?;
        if !operation.is_reattachable {
            return Err(err!(INVALID_CURSOR.NOT_REATTACHABLE, "The operation was not started as reattachable.").into());
        }
        let last = request.last_response_id.as_deref().map(number_of).transpose()?;
        Ok(operation.attach(client, last.map_or(0, |last| last + 1))?)
    }

    /// A client sends this without waiting, so its session may have ended meanwhile.
    pub(super) fn release_execute(
        &self,
        request: protocol::ReleaseExecuteRequest,
    ) -> Result<protocol::ReleaseExecuteResponse, Failure> {
        let Ok(client) = self.existing(&request.session_id, request.client_observed_server_side_session_id) else {
            return Ok(protocol::ReleaseExecuteResponse { session_id: request.session_id, ..Default::default() });
        };
        let operation = client.operations.find(&request.operation_id).ok();
        match (protocol::required(request.release, "kind of release")?, &operation) {
            (Release::ReleaseUntil(until), Some(operation)) => {
                let last = number_of(&until.response_id)?;
                operation.buffer.send_modify(|buffer| buffer.release_before(last + 1));
            }
            _ => client.operations.release(&request.operation_id),
        }
        let (session_id, server_side_session_id) = client.ids();
        Ok(protocol::ReleaseExecuteResponse {
            session_id,
            server_side_session_id,
            operation_id: operation.map(|_| request.operation_id),
        })
    }

    pub(super) fn interrupt(
        &self,
        request: protocol::InterruptRequest,
    ) -> Result<protocol::InterruptResponse, Failure> {
        let is_all = request.interrupt_type() == InterruptType::All;
        let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let interrupted_ids = client.operations.interrupt(|operation| match &request.interrupt {
            Some(Interrupt::OperationTag(tag)) => operation.tags.contains(tag),
            Some(Interrupt::OperationId(id)) => operation.id == *id,
            None => is_all,
        });
        let (session_id, server_side_session_id) = client.ids();
        Ok(protocol::InterruptResponse { session_id, server_side_session_id, interrupted_ids })
    }

    pub(super) fn get_status(
        &self,
        request: protocol::GetStatusRequest,
    ) -> Result<protocol::GetStatusResponse, Failure> {
        let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let table = lock(&client.operations.0);
        let open = table.open.values().map(|operation| (operation.id.clone(), operation.state()));
        let states: HashMap<String, OperationState> = table.ended.iter().cloned().chain(open).collect();
        let wanted = request.operation_status.map(|wanted| wanted.operation_ids);
        let wanted =
            wanted.map(|ids| if ids.is_empty() { states.keys().cloned().collect() } else { ids }).unwrap_or_default();
        let status = |id: String| OperationStatus {
            state: states.get(&id).copied().unwrap_or(OperationState::Unknown).into(),
            operation_id: id,
        };
        let (session_id, server_side_session_id) = client.ids();
        Ok(protocol::GetStatusResponse {
            session_id,
            server_side_session_id,
            operation_statuses: wanted.into_iter().map(status).collect(),
        })
    }
}
