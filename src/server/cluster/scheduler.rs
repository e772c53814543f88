//! `skep scheduler`: Ballista's calls for workers, and on the same port our routes for servers and for people.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{StatusCode, Version, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use ballista_core::JobId;
use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::scheduler_grpc_server::{SchedulerGrpc, SchedulerGrpcServer};
use ballista_core::serde::protobuf::{CleanJobDataParams, JobStatus, executor_status, job_status};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::metrics::default_metrics_collector;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::{StreamExt, stream};
use tokio::sync::mpsc::{Receiver, channel};

use super::affinity::Affinity;
use super::{Gate, ballista_settings, cannot_start, codec};
use crate::error::{Result, excerpt};
use crate::execution::cluster::protocol::{
    BUILD, HEARTBEAT, JOBS_PATH, MAX_MESSAGE_BYTES, Outcome, PATIENCE, STATUS_PATH, Status,
};
use crate::execution::cluster::step::plan_of;
use crate::types::packed::{Packed, from_json, to_json};

/// How long a finished job's record is kept, for its outcome to be read.
const RECORD_SECONDS: u64 = 30;

#[derive(Clone)]
struct Scheduler {
    ballista: SchedulerServer<LogicalPlanNode, PhysicalPlanNode>,
    state: BallistaCluster,
}

/// Never returns, unless it cannot start.
pub(crate) async fn serve(gate: Gate) -> Result<()> {
    let address = gate.listener.local_addr().map_err(cannot_start)?;
    let config = SchedulerConfig {
        scheduling_policy: TaskSchedulingPolicy::PushStaged,
        task_distribution: TaskDistributionPolicy::Custom(Arc::new(Affinity)),
        executor_timeout_seconds: PATIENCE.as_secs(),
        expire_dead_executor_interval_seconds: HEARTBEAT.as_secs(),
        // A result stays until its server hangs up.
        finished_job_data_clean_up_interval_seconds: 0,
        finished_job_state_clean_up_interval_seconds: RECORD_SECONDS,
        grpc_client_max_message_size: MAX_MESSAGE_BYTES,
        override_create_grpc_client_endpoint: Some(Arc::new(|endpoint| Ok(endpoint.connect_timeout(PATIENCE)))),
        ..SchedulerConfig::default()
    };
    let session = Arc::new(|config| Ok(SessionStateBuilder::new().with_config(config).build()));
    let state = BallistaCluster::new_memory(address.to_string(), session, Arc::new(ballista_settings));
    let metrics = default_metrics_collector().map_err(cannot_start)?;
    let mut ballista = SchedulerServer::new(address.to_string(), state.clone(), codec(), Arc::new(config), metrics);
    ballista.init().await.map_err(cannot_start)?;
    let calls = SchedulerGrpcServer::new(ballista.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES as usize);
    let routes = Router::new()
        .route(JOBS_PATH, post(submit).layer(DefaultBodyLimit::max(MAX_MESSAGE_BYTES as usize)))
        .route_service("/ballista.protobuf.SchedulerGrpc/{call}", calls)
        .route_layer(middleware::from_fn(members_only))
        .route(STATUS_PATH, get(status))
        .with_state(Scheduler { ballista, state });
    tracing::info!("{BUILD} schedules at ballista://{address}");
    gate.serve(routes).await
}

/// No web page can make a browser speak HTTP/2 without TLS.
async fn members_only(request: Request, next: Next) -> Response {
    let agent = request.headers().get(header::USER_AGENT).and_then(|agent| agent.to_str().ok()).unwrap_or_default();
    if request.version() == Version::HTTP_2 && agent.split(' ').next() == Some(BUILD) {
        return next.run(request).await;
    }
    let reason = format!("This scheduler is {BUILD}, and refuses '{}'. All must be of one version.", excerpt(agent));
    tracing::warn!("{reason}");
    match request.uri().path() {
        JOBS_PATH => (StatusCode::CONFLICT, reason).into_response(),
        _ => tonic::Status::failed_precondition(reason).into_http(),
    }
}

async fn status(State(scheduler): State<Scheduler>) -> Json<Status> {
    let jobs = scheduler.ballista.pending_job_number() + scheduler.ballista.running_job_number();
    Json(Status { version: BUILD.to_owned(), workers: scheduler.workers().await, jobs })
}

async fn submit(State(scheduler): State<Scheduler>, stages: Bytes) -> Result<Body, (StatusCode, String)> {
    let plan = from_json(stages).and_then(plan_of).map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))?;
    let session = SessionContext::new_with_state(SessionStateBuilder::new().with_config(ballista_settings()).build());
    let (subscriber, updates) = channel(64);
    let id = scheduler.ballista.submit_physical_plan("", session.into(), plan, Some(subscriber)).await;
    let job = Job { id: id.map_err(|error| (StatusCode::SERVICE_UNAVAILABLE, error.to_string()))?, scheduler };
    let job = Arc::new(job);
    let own = job.clone();
    let outcome = stream::once(async move {
        let outcome = own.outcome(updates).await.unwrap_or_else(|error| Outcome::Failed(error.to_string()));
        to_json(&outcome).unwrap_or_default() + "\n"
    });
    let heartbeats = stream::unfold(job, async |job| {
        tokio::time::sleep(HEARTBEAT).await;
        Some(("\n".to_owned(), job))
    });
    Ok(Body::from_stream(stream::select(outcome, heartbeats).map(Ok::<_, Infallible>)))
}

impl Scheduler {
    async fn workers(&self) -> Vec<String> {
        let (state, mut addresses) = (self.state.cluster_state(), Vec::new());
        for worker in state.registered_executor_metadata().await {
            let status = state.get_executor_heartbeat(&worker.id).and_then(|last| last.status?.status);
            addresses.extend(
                matches!(status, Some(executor_status::Status::Active(_)))
                    .then(|| format!("{}:{}", worker.host, worker.port)),
            );
        }
        addresses.sort();
        addresses
    }
}

/// Dropping it stops its tasks and deletes its rows from the workers.
struct Job {
    id: JobId,
    scheduler: Scheduler,
}

impl Job {
    async fn outcome(&self, mut updates: Receiver<JobStatus>) -> Result<Outcome, BallistaError> {
        let jobs = self.scheduler.state.job_state();
        loop {
            // Updates may be dropped, and the last comes just before the record is stored. So they only end the wait.
            if let Ok(None) = tokio::time::timeout(HEARTBEAT, updates.recv()).await
                && jobs.get_execution_graph(&self.id).await?.is_none()
            {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            match (
                jobs.get_job_status(&self.id).await?.and_then(|all| all.status),
                jobs.get_execution_graph(&self.id).await?,
            ) {
                (Some(job_status::Status::Successful(done)), Some(graph)) => {
                    let is_redone = |stage: &ExecutionStage| matches!(stage, ExecutionStage::Successful(own) if own.stage_attempt_num > 0);
                    return Ok(Outcome::Done {
                        places: Packed::of(&done),
                        was_redone: graph.stages().values().any(is_redone),
                    });
                }
                (Some(job_status::Status::Failed(failure)), _) => return Ok(Outcome::Failed(failure.error)),
                _ if self.scheduler.workers().await.is_empty() => {
                    return Ok(Outcome::Failed("no worker was left".into()));
                }
                _ => {}
            }
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let (id, Scheduler { ballista, state }) = (self.id.clone(), self.scheduler.clone());
        tokio::spawn(async move {
            // Ballista would miss the cancellation of a job that it is still planning.
            let give_up = tokio::time::Instant::now() + PATIENCE;
            loop {
                match state.job_state().get_job_status(&id).await.ok().flatten().and_then(|all| all.status) {
                    Some(job_status::Status::Running(_)) => drop(ballista.cancel_job(id.clone()).await),
                    Some(job_status::Status::Queued(_)) => {}
                    _ => break,
                }
                if tokio::time::Instant::now() > give_up {
                    break;
                }
                tokio::time::sleep(HEARTBEAT / 10).await;
            }
            let all = CleanJobDataParams { job_id: id.into(), remove_stage_ids: Vec::new() };
            drop(ballista.clean_job_data(tonic::Request::new(all)).await);
        });
    }
}
