//! A scan whose files are settled, dealt out among tasks.

use std::ops::Range;
use std::sync::Arc;

use chrono::DateTime;
use datafusion::common::ScalarValue;
use datafusion::datasource::listing::{FileRange, PartitionedFile};
use object_store::ObjectMeta;
use object_store::path::Path;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::storage::Warehouse;
use crate::storage::format::Reading;
use crate::storage::format::parquet::Inspected;
use crate::storage::format::recipe::Recipe;
use crate::storage::scan::{Part, Scan};
use crate::storage::scan_plans::order_if_tiny;
use crate::types::packed::{Packed, PackedType, not_portable};

/// All of a scan but its files.
#[derive(Serialize, Deserialize)]
pub(crate) struct PackedScan {
    projection: Vec<usize>,
    columns: PackedType,
    read: Vec<usize>,
    backfill: Vec<Option<Packed>>,
    constants: PackedType,
    /// For each part.
    formats: Vec<Recipe>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PackedFile {
    part: usize,
    path: String,
    size: u64,
    /// Seconds and nanoseconds.
    modified: (i64, u32),
    tag: Option<String>,
    constants: Vec<Packed>,
    /// Only the row groups that begin in these bytes are read.
    range: Option<(i64, i64)>,
}

impl PackedFile {
    pub(super) fn of(part: usize, file: &PartitionedFile) -> Result<Self> {
        let ObjectMeta { location, last_modified, size, e_tag, .. } = &file.object_meta;
        Ok(Self {
            part,
            path: location.to_string(),
            size: *size,
            modified: (last_modified.timestamp(), last_modified.timestamp_subsec_nanos()),
            tag: e_tag.clone(),
            constants: file.partition_values.iter().map(Packed::of_value).collect::<Result<_>>()?,
            range: None,
        })
    }

    pub(super) fn within(&self, bytes: Range<i64>) -> Self {
        Self { range: Some((bytes.start, bytes.end)), ..self.clone() }
    }

    fn unpack(&self) -> Result<PartitionedFile> {
        let meta = ObjectMeta {
            location: Path::parse(&self.path).map_err(not_portable)?,
            last_modified: DateTime::from_timestamp(self.modified.0, self.modified.1).unwrap_or_default(),
            size: self.size,
            e_tag: self.tag.clone(),
            version: None,
        };
        let values = self.constants.iter().map(Packed::value).collect::<Result<_>>()?;
        let range = self.range.map(|(start, end)| FileRange { start, end });
        Ok(PartitionedFile { range, ..PartitionedFile::new_from_meta(meta).with_partition_values(values) })
    }
}

/// A row group that claims to begin outside its file would be in no task's range.
pub(super) fn can_be_split(Inspected { file, footer, .. }: &Inspected) -> bool {
    footer.group_starts().all(|start| start.is_some_and(|start| start.cast_unsigned() < file.object_meta.size))
}

impl Scan {
    /// Each with its part, and with what was read of it if it is Parquet.
    pub(super) fn files(&self) -> impl Iterator<Item = (usize, &PartitionedFile, Option<&Inspected>)> {
        self.parts.iter().enumerate().flat_map(|(at, part)| {
            let (inspected, others) = match part {
                Part::Parquet(_, own) => (&own[..], &[][..]),
                Part::Decoded(_, own) => (&[][..], &own[..]),
            };
            let inspected = inspected.iter().map(move |own| (at, &own.file, Some(own)));
            inspected.chain(others.iter().map(move |file| (at, file, None)))
        })
    }

    pub(crate) fn stored_bytes(&self) -> u64 {
        self.files().map(|(_, file, _)| file.object_meta.size).sum()
    }

    /// Cuts the files, in their order, into `count` stretches of about one size.
    pub(crate) fn dealt(&self, count: usize) -> Result<Vec<Vec<PackedFile>>> {
        let (mut files, mut shares) = (Vec::from_iter(self.files()), vec![Vec::new(); count]);
        order_if_tiny(&mut files, |(_, file, _)| file.object_meta.size);
        let (step, mut start) = (self.stored_bytes().div_ceil(count as u64).max(1), 0);
        let share_of = |byte: u64| ((byte / step) as usize).min(count - 1);
        for (part, file, inspected) in files {
            let file = PackedFile::of(part, file)?;
            let (end, first, last) =
                (start + file.size, share_of(start), share_of(start + file.size.saturating_sub(1)));
            if first < last && inspected.is_some_and(can_be_split) {
                for (at, share) in shares.iter_mut().enumerate().take(last + 1).skip(first) {
                    let [from, to] =
                        [at, at + 1].map(|at| ((at as u64 * step).clamp(start, end) - start).cast_signed());
                    share.push(file.within(from..to));
                }
            } else {
                shares[share_of(start + file.size / 2)].push(file);
            }
            start = end;
        }
        Ok(shares)
    }
}

impl PackedScan {
    pub(crate) fn of(scan: &Scan) -> Result<Self> {
        let value = |array| Packed::of_value(&ScalarValue::try_from_array(array, 0)?);
        let recipe = |(Part::Parquet(format, _) | Part::Decoded(format, _)): &Part| format.bare_recipe();
        Ok(Self {
            projection: scan.projection.clone(),
            columns: PackedType::of_columns(&scan.reading.columns),
            read: scan.reading.projection.clone(),
            backfill: scan
                .reading
                .backfill
                .iter()
                .map(|own| own.as_deref().map(value).transpose())
                .collect::<Result<_>>()?,
            constants: PackedType::of_columns(&scan.constants),
            formats: scan.parts.iter().map(recipe).collect::<Result<_>>()?,
        })
    }

    pub(crate) async fn unpack(&self, warehouse: &Arc<Warehouse>, files: &[PackedFile]) -> Result<Scan> {
        let array = |value: &Packed| Ok(value.value()?.to_array()?);
        let backfill = self.backfill.iter().map(|own| own.as_ref().map(array).transpose()).collect::<Result<_>>()?;
        let reading = Reading { columns: self.columns.columns()?, projection: self.read.clone(), backfill };
        let mut parts = Vec::new();
        for (at, recipe) in self.formats.iter().enumerate() {
            let own =
                files.iter().filter(|file| file.part == at).map(PackedFile::unpack).collect::<Result<Vec<_>>>()?;
            if !own.is_empty() {
                parts.push(Part::new(warehouse, recipe.format()?, own, &reading).await?);
            }
        }
        let (projection, constants) = (self.projection.clone(), self.constants.columns()?);
        Ok(Scan { warehouse: warehouse.clone(), projection, reading, constants, parts })
    }
}
