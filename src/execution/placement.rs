//! Where a plan runs: in this process, or on a cluster.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::physical_plan::displayable;

use super::Prepared;
use super::run::Batches;
use crate::storage::Elsewhere;

#[cfg_attr(not(feature = "cluster"), expect(dead_code))]
pub(crate) enum Placement {
    /// There is no cluster.
    OneMachine,
    /// With the reason why it does not use the cluster.
    Server(String),
    Cluster(Arc<dyn Shipped>),
}

/// A plan that is ready for a cluster. It displays as its stages.
pub(crate) trait Shipped: Elsewhere + std::fmt::Display {
    /// Starts when the stream is first polled, and is cancelled when it is dropped.
    fn rows(self: Arc<Self>, schema: SchemaRef) -> Batches;
}

impl Placement {
    pub(crate) fn writers(&self) -> Option<Arc<dyn Elsewhere>> {
        if let Self::Cluster(job) = self { Some(job.clone()) } else { None }
    }
}

impl Prepared {
    pub(crate) fn explained(&self) -> String {
        let local = displayable(self.physical.as_ref());
        match &self.placement {
            Placement::OneMachine => local.indent(false).to_string(),
            Placement::Server(reason) => format!("Runs on the server: {reason}.\n{}", local.indent(false)),
            Placement::Cluster(job) => job.to_string(),
        }
    }
}

#[cfg(not(feature = "cluster"))]
impl super::SharedState {
    pub(crate) async fn place(&self, _: &mut Prepared, _: &crate::conf::Conf) -> crate::error::Result<()> {
        Ok(())
    }
}
