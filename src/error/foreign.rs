//! Gives the errors of DataFusion, Arrow and Tokio a class, and carries ours through them.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

use super::{Error, err, unsupported};

/// The text of the last of its causes, which says most.
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

impl Error {
    /// One of our errors that travelled inside `foreign`.
    pub(crate) fn find_in(foreign: &(dyn std::error::Error + 'static)) -> Option<Self> {
        std::iter::successors(Some(foreign), |error| error.source())
            .find_map(|error| error.downcast_ref::<Self>())
            .cloned()
    }
}

#[doc(hidden)]
impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        if let Some(ours) = Self::find_in(&error) {
            return ours;
        }
        let root = error.find_root();
        let text = root.message();
        let mentions = |words: &[&str]| {
            let whole = error.to_string().to_lowercase();
            words.iter().any(|word| whole.contains(word))
        };
        let classified = match root {
            DataFusionError::ResourcesExhausted(text) => err!(UNABLE_TO_ACQUIRE_MEMORY, "{text}"),
            DataFusionError::ParquetError(_) | DataFusionError::ObjectStore(_) | DataFusionError::IoError(_) => {
                err!(FAILED_READ_FILE, "A data file cannot be read: {text}")
            }
            DataFusionError::Execution(_) if mentions(&["subquery returned more than one row"]) => {
                err!(SCALAR_SUBQUERY_TOO_MANY_ROWS, "A subquery used as a value returned more than one row.")
            }
            // DataFusion leaves in the plan what it cannot decorrelate, and fails on it later.
            DataFusionError::Plan(_) | DataFusionError::NotImplemented(_)
                if mentions(&["subquery", "outerreference", "outer reference", "exists", "correlated"]) =>
            {
                err!(
                    UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY,
                    "skep does not support a subquery in this place, or one correlated in this way."
                )
            }
            DataFusionError::NotImplemented(_) => unsupported("this combination of operators and types"),
            // Arrow matches a pattern with wildcards in its middle by a regular expression of limited size.
            DataFusionError::ArrowError(..) if mentions(&["regex from like pattern"]) => {
                err!(INVALID_PARAMETER_VALUE.PATTERN, "A pattern of LIKE is too long or has too many wildcards.")
            }
            DataFusionError::ArrowError(..) if mentions(&["parquet"]) => {
                err!(FAILED_READ_FILE, "A data file cannot be read: {text}")
            }
            _ => err!(INTERNAL_ERROR, "{text}"),
        };
        classified.caused_by(error)
    }
}

#[doc(hidden)]
impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

#[doc(hidden)]
impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        err!(INTERNAL_ERROR, "A task ended abnormally: {error}").caused_by(error)
    }
}

#[doc(hidden)]
impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}
