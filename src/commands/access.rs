//! Which commands a reader may run.

use super::Executor;
use crate::error::Result;
use crate::plan::{Command, Lifetime};

impl Executor<'_> {
    /// Comes before any work. The commit checks again, so no door can get around it.
    pub(super) fn authorize(&self, command: &Command) -> Result<()> {
        if self.stays_in_session(command) { Ok(()) } else { self.warehouse.actor.require_writer() }
    }

    /// No wildcard, so that a new command must be placed.
    fn stays_in_session(&self, command: &Command) -> bool {
        match command {
            Command::Show(_)
            | Command::Describe(_)
            | Command::Explain { .. }
            | Command::Set { .. }
            | Command::ShowSettings(_)
            | Command::Reset(_)
            | Command::Use(_)
            | Command::Variables(_)
            | Command::Cache(_) => true,
            Command::CreateView(create) => create.lifetime == Lifetime::Session,
            Command::CreateFunction(create) => create.temporary,
            Command::DropFunction { temporary, .. } => *temporary,
            Command::Alter(name, ..) | Command::DropView { name, .. } | Command::DropTable { name, .. } => {
                self.state.temp_view(name).is_some()
            }
            Command::CreateDatabase(_)
            | Command::AlterDatabase(..)
            | Command::DropDatabase { .. }
            | Command::CreateTable(_)
            | Command::AddPartitions { .. }
            | Command::DropPartitions { .. }
            | Command::RenamePartition { .. }
            | Command::Repair(..)
            | Command::Truncate(..)
            | Command::Optimize(..)
            | Command::Insert(_)
            | Command::Load(_)
            | Command::Analyze(_) => false,
        }
    }

    /// Who owns what the statement creates.
    pub(super) fn owner(&self) -> Option<String> {
        self.warehouse.actor.name().map(str::to_owned).or_else(|| whoami::username().ok())
    }
}
