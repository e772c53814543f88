//! Refuses the writes whose files would not read back as the rows that went in.
//!
//! A table with such columns may still be declared over files that others wrote, so this is not asked at its creation.

use super::text::TextFormat;
use crate::error::{Result, bail};
use crate::types::{DataType, StructField};

pub(super) fn require_read_back(format: &TextFormat, columns: &[StructField]) -> Result<()> {
    for StructField { name, data_type, .. } in columns {
        match format {
            TextFormat::Json(_) if data_type.holds(&has_unreadable_keys) => bail!(
                UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
                "The format json cannot hold the column `{name}` of the type {}. Cast its maps' keys to STRING.",
                data_type.sql()
            ),
            TextFormat::Csv(csv) if csv.header && !csv.common.multi_line && name.contains(['\n', '\r']) => bail!(
                INVALID_COLUMN_NAME_AS_PATH,
                "The column {name:?} would break the header into two lines. Rename it, or set `multiLine`."
            ),
            _ => {}
        }
    }
    Ok(())
}

/// JSON's keys are written as Spark holds them: a date as a number of days, a struct as a list without names.
fn has_unreadable_keys(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Map(key, ..) if key.is_nested() || key.is_datetime())
}
