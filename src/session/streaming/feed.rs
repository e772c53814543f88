//! One source of a running stream: what it has given, and what it has ready.

use std::sync::Arc;

use crate::analyzer::{StreamSource, files_of, watched_files};
use crate::catalog::{Advance, Intent, Offset, Portion, ReadFile, TableName};
use crate::error::{Result, bail, classes, err};
use crate::plan::{Expr, Operation, Plan, StreamRead, rate_rows};
use crate::storage::{Backlog, Pace, ReadLease, Seen, Warehouse, not_only_appended, retry_on_conflict};
use crate::types::datetime::now_millis;
use crate::types::names_of;

pub(super) struct Feed {
    pub source: StreamSource,
    pub offset: Offset,
    /// Its position in the checkpoint.
    number: usize,
    seen: Seen,
    backlog: Option<Backlog>,
    /// At the last look: a table's version, or the seconds that a rate has run for.
    latest: i64,
    /// They keep a table's compacted files where no stored checkpoint does yet.
    leases: Vec<ReadLease>,
}

/// How much of what is ready a batch takes.
#[derive(Clone, Copy)]
pub(super) enum Amount<'a> {
    AtPace,
    All,
    Again(&'a Portion),
}

/// A source's part of one batch.
pub(super) struct Input {
    pub rows: Plan,
    pub portion: Portion,
    pub files: Vec<(String, u64)>,
}

impl Feed {
    /// `stored` is its offset in the checkpoint, which has `read` for all sources.
    pub(super) fn new(source: StreamSource, number: usize, stored: Option<&Offset>, read: &[ReadFile]) -> Result<Self> {
        let offset = match (&*source.read, stored) {
            (StreamRead::Folder(..), None | Some(Offset::Folder)) => Offset::Folder,
            (StreamRead::Table(..), None) => Offset::Table { id: String::new(), version: 0 },
            (&StreamRead::Rate { rows_per_second }, None) => {
                Offset::Rate { started_at: now_millis(), rows_per_second, seconds: 0 }
            }
            (StreamRead::Table(..), Some(stored @ Offset::Table { .. })) => stored.clone(),
            (StreamRead::Rate { rows_per_second: given }, Some(stored @ Offset::Rate { rows_per_second, .. }))
                if given == rows_per_second =>
            {
                stored.clone()
            }
            _ => bail!(INVALID_CHECKPOINT, "The checkpoint is of a query with another source or rate. Use a new one."),
        };
        let seen = read.iter().filter(|own| own.source == number).map(|own| (own.file.clone(), own.size)).collect();
        Ok(Self { source, offset, number, seen, backlog: None, latest: 0, leases: Vec::new() })
    }

    pub(super) fn description(&self) -> String {
        match (&*self.source.read, &self.source.table) {
            (StreamRead::Folder(read, _), _) => format!("FileStreamSource[{}]", read.paths.concat()),
            (StreamRead::Rate { rows_per_second }, _) => format!("RateStream[rowsPerSecond={rows_per_second}]"),
            (_, table) => format!("TableStreamSource[{}]", table.clone().unwrap_or_default()),
        }
    }

    fn pace(&self) -> Pace {
        if let StreamRead::Folder(_, pace) | StreamRead::Table(_, pace) = *self.source.read {
            pace
        } else {
            Pace::default()
        }
    }

    pub(super) fn has_rows(&self) -> bool {
        match self.offset {
            Offset::Rate { seconds, .. } => self.latest > seconds,
            _ => self.backlog.as_ref().is_some_and(|backlog| !backlog.is_empty()),
        }
    }

    /// One listing serves as many batches as it has files for. `is_replay` if the next batch has been begun before.
    pub(super) async fn look(&mut self, warehouse: &Arc<Warehouse>, is_replay: bool) -> Result<()> {
        let StreamSource { read, columns, table, conf } = &self.source;
        match (&**read, table, &self.offset) {
            (.., Offset::Rate { started_at, .. }) => self.latest = (now_millis() - started_at) / 1000,
            _ if self.has_rows() && !self.pace().latest_first => {}
            (StreamRead::Folder(read, pace), ..) => match watched_files(read, Some(columns), conf, warehouse).await {
                // As in Spark, a folder may go and come back.
                Err(error) if error.is(classes::PATH_NOT_FOUND) && self.backlog.is_some() => {}
                files => self.backlog = Some(Backlog::of_folder(files?, &self.seen, *pace)),
            },
            (_, name, _) => {
                let (name, is_fresh) = (name.clone().unwrap_or_default(), self.seen.is_empty() && !is_replay);
                self.leases.push(warehouse.read_lease());
                let (backlog, id, version) = retry_on_conflict(|| self.list_table(warehouse, &name, is_fresh)).await?;
                if is_fresh {
                    self.offset = Offset::Table { id, version };
                }
                (self.backlog, self.latest) = (Some(backlog), version);
            }
        }
        Ok(())
    }

    /// Gives the table's id and version too. A stream that has read nothing need not know what has happened before.
    async fn list_table(
        &self,
        warehouse: &Arc<Warehouse>,
        name: &TableName,
        is_fresh: bool,
    ) -> Result<(Backlog, String, i64)> {
        let table = warehouse.table(name, Vec::new()).await?;
        let (id, latest, mut commits) = (table.id().to_owned(), table.stored.version, Vec::<Intent>::new());
        match &self.offset {
            _ if is_fresh => {}
            Offset::Table { id: known, version } if *known == id && *version == latest => {}
            Offset::Table { id: known, version } if *known == id => {
                commits = warehouse.catalog.intents_after(&id, *version).await?;
                let later = warehouse.catalog.intents_after(&id, latest).await?;
                commits.retain(|intent| later.iter().all(|other| other.id != intent.id));
            }
            _ => return Err(not_only_appended(name, "it is not the table that the checkpoint was made for")),
        }
        let files = files_of(table, &self.source.conf, warehouse).await?;
        Ok((Backlog::of_table(files, name, &commits, &self.seen, self.pace()).await?, id, latest))
    }

    pub(super) fn take(&mut self, amount: Amount) -> Result<Input> {
        if let Offset::Rate { started_at, rows_per_second, seconds } = self.offset {
            let end =
                if let Amount::Again(Portion::UpToSecond(end)) = amount { *end } else { self.latest.max(seconds) };
            let rows = rate_rows(started_at, rows_per_second, seconds..end);
            return Ok(Input { rows, portion: Portion::UpToSecond(end), files: Vec::new() });
        }
        let pace = self.pace();
        let backlog = self.backlog.as_mut().ok_or_else(|| err!(INTERNAL_ERROR, "A source was not listed."))?;
        let (table, files) = match amount {
            Amount::Again(Portion::Files(names)) => backlog.take_named(names),
            Amount::All => backlog.take(Pace::default()),
            _ => backlog.take(pace),
        };
        // Partition folders and columns that have come since the start are no part of the query.
        let columns = names_of(&self.source.columns).map(|name| Expr::Column(vec![name.into()])).collect();
        let rows = Plan::Listed(Arc::new(table), self.source.table.clone()).then(Operation::Project(columns));
        Ok(Input { rows, portion: Portion::Files(files.iter().map(|(file, _)| file.clone()).collect()), files })
    }

    /// Counts the input as read, here and in `advance`. If that is not committed, the run must end.
    pub(super) fn pass(&mut self, input: Option<&Input>, advance: &mut Advance) {
        let mut read = Vec::from_iter(input.into_iter().flat_map(|input| input.files.clone()));
        let (source, mut replaced) = (self.number, Vec::new());
        match (&mut self.offset, input.map(|input| &input.portion), &mut self.backlog) {
            (Offset::Rate { seconds, .. }, Some(Portion::UpToSecond(end)), _) => *seconds = *end,
            (Offset::Table { version, .. }, _, Some(backlog)) if backlog.is_empty() => {
                let compacted = std::mem::take(&mut backlog.compacted);
                read.extend(compacted.merged);
                replaced.extend(compacted.replaced);
                *version = self.latest;
            }
            _ => {}
        }
        self.seen.extend(read.iter().cloned());
        advance.read.extend(read.into_iter().map(|(file, size)| ReadFile { source, file, size }));
        let forgotten = replaced.iter().filter_map(|file| self.seen.remove_entry(file));
        advance.forgotten.extend(forgotten.map(|(file, size)| ReadFile { source, file, size }));
    }

    /// After a commit. Without a stored checkpoint, the last lease has to last until the next look.
    pub(super) fn release(&mut self, is_stored: bool) {
        if !self.has_rows() {
            self.leases.drain(..self.leases.len().saturating_sub(usize::from(!is_stored)));
        }
    }
}
