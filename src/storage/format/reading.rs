//! What a scan wants of each file, and how a file's own columns are fitted to that.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow::datatypes::Fields;

use super::matching::Matching;
use crate::error::{Result, bail};
use crate::types::arrow::{batch_of, to_schema};
use crate::types::coercion::is_widening;
use crate::types::text::TextFormat;
use crate::types::{DataType, StructField, Zone, position_of};

pub(in crate::storage) type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

#[derive(Debug, Clone, Default)]
pub(in crate::storage) struct Reading {
    /// All of the data columns.
    pub columns: Vec<StructField>,
    pub projection: Vec<usize>,
    /// For the columns that have one, a single value for the files that lack them.
    pub backfill: Vec<Option<ArrayRef>>,
}

impl Reading {
    pub(in crate::storage) fn of_all(columns: Vec<StructField>) -> Self {
        Self { projection: (0..columns.len()).collect(), columns, backfill: Vec::new() }
    }

    pub(in crate::storage) fn projected(&self) -> Vec<StructField> {
        self.projection.iter().map(|at| self.columns[*at].clone()).collect()
    }

    pub(super) fn batch(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
        batch_of(to_schema(&self.projected()), arrays, rows)
    }

    pub(super) fn backfill_of(&self, column: usize) -> Option<&ArrayRef> {
        self.backfill.get(column)?.as_ref()
    }

    pub(super) fn backfill_text(&self, column: usize, zone: Zone) -> Option<String> {
        let value = self.backfill_of(column).filter(|value| value.is_valid(0))?;
        Some(TextFormat::cast(zone).text(value, 0, &self.columns[column].data_type))
    }

    /// A column that the file lacks.
    pub(in crate::storage) fn missing(&self, column: usize, rows: usize) -> Result<ArrayRef> {
        match self.backfill_of(column) {
            Some(value) => Ok(arrow::compute::take(value, &UInt32Array::from(vec![0; rows]), None)?),
            None => Ok(new_null_array(&self.columns[column].data_type.to_arrow(), rows)),
        }
    }

    /// Finds each projected column among those that a file has `stored`.
    pub(super) fn matched(&self, stored: &Fields, matching: Matching) -> Result<Matched<'_>> {
        let places = self.projection.iter().map(|at| matching.locate(stored, *at, &self.columns[*at]));
        let places = places.collect::<Result<Vec<_>>>()?;
        let mut decoded: Vec<usize> = places.iter().flatten().copied().collect();
        decoded.sort_unstable();
        decoded.dedup();
        Ok(Matched { reading: self, matching, places, decoded })
    }
}

pub(super) struct Matched<'a> {
    reading: &'a Reading,
    matching: Matching,
    pub places: Vec<Option<usize>>,
    /// The file's columns that are needed, in its order.
    pub decoded: Vec<usize>,
}

impl Matched<'_> {
    /// `stored` gives the type of the file's column at a place, for the type that is wanted of it.
    pub(super) fn check(&self, stored: impl Fn(usize, &DataType) -> Result<DataType>) -> Result<()> {
        for (at, place) in self.reading.projection.iter().zip(&self.places) {
            let StructField { name, data_type, .. } = &self.reading.columns[*at];
            let stored = place.map(|place| stored(place, data_type)).transpose()?;
            if let Some(stored) = stored.filter(|stored| !can_read(stored, data_type)) {
                bail!(
                    FAILED_READ_FILE.PARQUET_COLUMN_DATA_TYPE_MISMATCH,
                    "its column `{name}` is {stored}, not {data_type}"
                );
            }
        }
        Ok(())
    }

    /// `decoded` has the columns of [`Self::decoded`]. `repair` sees each before it is given the wanted type, with its
    /// place in the file and that type.
    pub(super) fn fit(
        &self,
        decoded: &RecordBatch,
        repair: impl Fn(usize, &ArrayRef, &DataType) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        let rows = decoded.num_rows();
        let find = |place: usize| Some((place, decoded.columns().get(self.decoded.binary_search(&place).ok()?)?));
        let column = |(at, place): (&usize, &Option<usize>)| {
            let wanted = &self.reading.columns[*at].data_type;
            match place.and_then(find) {
                Some((place, array)) => self.matching.fit(&repair(place, array, wanted)?, wanted),
                None => self.reading.missing(*at, rows),
            }
        };
        let columns = self.reading.projection.iter().zip(&self.places).map(column);
        self.reading.batch(columns.collect::<Result<_>>()?, rows)
    }
}

/// Whether a column stored as one type can be read as another without loss.
fn can_read(stored: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (stored, wanted) {
        (Array(stored, _), Array(wanted, _)) => can_read(stored, wanted),
        (Map(stored_key, stored, _), Map(wanted_key, wanted, _)) => {
            can_read(stored_key, wanted_key) && can_read(stored, wanted)
        }
        (Struct(stored), Struct(wanted)) => wanted.iter().all(|field| {
            position_of(stored, &field.name).is_none_or(|at| can_read(&stored[at].data_type, &field.data_type))
        }),
        (Struct(stored), Variant) => position_of(stored, "metadata").is_some(),
        (Null, _)
        | (String, Binary)
        | (Binary, String)
        | (Timestamp | Date, TimestampNtz)
        | (TimestampNtz, Timestamp) => true,
        (Long, Double) => false,
        _ => stored.to_arrow() == wanted.to_arrow() || is_widening(stored, wanted),
    }
}
