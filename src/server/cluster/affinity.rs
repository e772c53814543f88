//! Chooses the worker for each task, so that a table's share goes to the one that has it in its cache.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use ballista_core::JobId;
use ballista_core::serde::protobuf::{AvailableVcores, job_status};
use ballista_core::serde::scheduler::TaskKey;
use ballista_scheduler::cluster::{BoundTask, DistributionPolicy};
use ballista_scheduler::state::execution_graph::{TaskDescription, create_task_info};
use ballista_scheduler::state::execution_stage::RunningStage;
use ballista_scheduler::state::task_manager::JobInfoCache;

#[derive(Debug)]
pub(super) struct Affinity;

/// `free` has each worker's slots. A stage with fewer tasks than workers takes the least busy, or all such stages
/// would crowd the first.
fn worker_for(task: usize, tasks: usize, free: &[u32]) -> Option<usize> {
    let own = task.checked_rem(free.len())?;
    let least_busy = || (own..free.len()).chain(0..own).min_by_key(|at| Reverse(free[*at]));
    Some(own).filter(|_| tasks >= free.len() && free[own] > 0).or_else(least_busy).filter(|at| free[*at] > 0)
}

fn bound(job: &JobId, session: &str, stage: &mut RunningStage, task: usize, worker: &str) -> BoundTask {
    let task_id = stage.task_infos.len();
    let mut record = create_task_info(worker.to_owned(), task_id);
    (record.global_input_partition_ids, record.vcores_consumed) = (vec![task], 1);
    stage.task_infos.push(record);
    let description = TaskDescription {
        session_id: session.to_owned(),
        key: TaskKey { job_id: job.clone(), stage_id: stage.stage_id, task_id },
        stage_attempt_num: stage.stage_attempt_num,
        task_attempt: stage.task_failure_numbers.get(task).copied().unwrap_or(0),
        global_input_partition_ids: vec![task],
        vcores_consumed: 1,
        plan: stage.plan.clone(),
        session_config: stage.session_config.clone(),
    };
    (worker.to_owned(), description)
}

#[async_trait::async_trait]
impl DistributionPolicy for Affinity {
    async fn bind_tasks(
        &self,
        mut workers: Vec<&mut AvailableVcores>,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
    ) -> datafusion::error::Result<Vec<BoundTask>> {
        workers.sort_by(|one, other| one.executor_id.cmp(&other.executor_id));
        let (mut free, mut tasks) = (Vec::from_iter(workers.iter().map(|worker| worker.vcores)), Vec::new());
        'jobs: for (id, job) in
            jobs.iter().filter(|(_, job)| matches!(job.status, Some(job_status::Status::Running(_))))
        {
            let mut graph = job.execution_graph.write().await;
            let session = graph.session_id().to_owned();
            while let Some(stage) = graph.fetch_running_stage(&[])
                && let Some(task) = stage.pending.next_slice(1).pop()
            {
                let Some(at) = worker_for(task, stage.partitions, &free) else {
                    stage.pending.reschedule([task]);
                    break 'jobs;
                };
                free[at] -= 1;
                tasks.push(bound(id, &session, stage, task, &workers[at].executor_id));
            }
        }
        workers.into_iter().zip(free).for_each(|(worker, free)| worker.vcores = free);
        Ok(tasks)
    }

    fn name(&self) -> &str {
        "affinity"
    }
}

#[test]
fn a_task_goes_to_its_own_worker_unless_that_is_full_or_the_stage_is_small() {
    assert_eq!([0, 1, 2, 3].map(|task| worker_for(task, 4, &[1, 4, 2])), [0, 1, 2, 0].map(Some));
    assert_eq!(worker_for(0, 3, &[0, 2, 3]), Some(2));
    assert_eq!([0, 1].map(|task| worker_for(task, 2, &[4, 4, 4])), [0, 1].map(Some));
    assert_eq!(worker_for(0, 1, &[3, 4, 4]), Some(1));
    assert_eq!([worker_for(0, 2, &[0, 0]), worker_for(0, 1, &[])], [None, None]);
}
