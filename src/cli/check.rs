//! `skep check`.

use super::settings::{Settings, builder};
use super::{Failure, print};

#[derive(clap::Args)]
pub(super) struct Check {
    #[command(flatten)]
    settings: Settings,
}

impl Check {
    pub(super) async fn run(self) -> Result<(), Failure> {
        self.settings.of_metastore(false)?;
        let session = builder(self.settings.pairs_without_cluster()?).create().await?;
        let findings = session.executor()?.warehouse.check().await;
        session.stop().await;
        let findings = findings?;
        findings.iter().try_for_each(print)?;
        match findings.len() {
            0 => print("The catalog and the files agree."),
            1 => Err(Failure("The catalog and the files disagree in one place.".into())),
            count => Err(Failure(format!("The catalog and the files disagree in {count} places."))),
        }
    }
}
