//! Logs each change with who made it.

use crate::access::Actor;
use crate::catalog::{Change, Intent};

pub(super) fn record(actor: &Actor, changes: &[Change]) {
    tracing::info!(
        target: "skep::audit",
        user = actor.name().unwrap_or("-"),
        from = actor.address.map(tracing::field::display),
        request = actor.request,
        change = describe(changes),
        request_id = actor.request_id,
        "changed"
    );
}

fn files(intent: &Intent) -> Option<String> {
    let (added, removed) = (intent.publish.len(), intent.retire.len());
    (added + removed > 0).then(|| format!("files +{added} -{removed}"))
}

/// The steps that follow an intent are its table's.
fn describe(changes: &[Change]) -> String {
    let step = |change: &Change| match change {
        Change::CreateDatabase(database) => Some(format!("create database `{}`", database.name)),
        Change::AlterDatabase { new, .. } => Some(format!("alter database `{}`", new.name)),
        Change::DropDatabase(name) => Some(format!("drop database `{name}`")),
        Change::CreateTable(stored) => Some(format!("create {}", stored.table.name)),
        Change::AlterTable(stored) => Some(format!("alter {}", stored.table.name)),
        Change::MoveFiles { intent, .. } => {
            Some(Vec::from_iter([format!("change {}", intent.table)].into_iter().chain(files(intent))).join(", "))
        }
        Change::MoveLooseFiles { intent, .. } => {
            Some(format!("overwrite {}, {}", intent.create_folders.first()?, files(intent)?))
        }
        Change::DropTable { .. } => Some("drop it".into()),
        Change::AddPartitions { partitions, .. } if !partitions.is_empty() => {
            Some(format!("write {} partitions", partitions.len()))
        }
        Change::DropPartitions { names, .. } if !names.is_empty() => Some(format!("drop {} partitions", names.len())),
        Change::PutStatistics { table_id, .. } | Change::DropStatistics { table_id, .. } if changes.len() == 1 => {
            Some(format!("change the statistics of the table with the id {table_id}"))
        }
        Change::CreateFunction(function) => Some(format!("create function {}", function.name)),
        Change::DropFunction(name) => Some(format!("drop function {name}")),
        Change::Advance(advance) => {
            Some(format!("checkpoint {} at {} batches", advance.checkpoint.location, advance.checkpoint.batches))
        }
        Change::DropCheckpoint(id) => Some(format!("drop the checkpoint with the id {id}")),
        Change::CreateStream(stream) => Some(format!("create stream `{}`", stream.name)),
        Change::DropStream(name) => Some(format!("drop stream `{name}`")),
        _ => None,
    };
    changes.iter().filter_map(step).collect::<Vec<_>>().join(", ")
}
