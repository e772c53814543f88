//! Where a program's own code takes part in a session's queries.

mod extensions;
mod listeners;
mod udf;

pub(super) use extensions::Extension;
pub use extensions::{ExperimentalMethods, SparkSessionExtensions};
pub(super) use listeners::Listeners;
pub use listeners::{ListenerManager, QueryExecution, QueryExecutionListener, QueryPlanningTracker};
pub use udf::{IntoUdf, SqlType, UdfRegistration, UserDefinedFunction};
