//! Databases, tables, functions and statistics as Hive's structs.
//!
//! Fields that the model has no place for are kept as they came, so nothing is lost, whichever release of Hive has them.

use super::names::{CATALOG, check_catalog, database_name};
use super::wire::{Decode, Encode, Fields, Pairs, Record};
use crate::catalog::{Column, ColumnStatistics, Database, Function, SerDe, Skew, StorageDescriptor, Table, TableName};
use crate::catalog::{MANAGED_TABLE, fold_name};
use crate::error::{Result, err};

/// Hive's enumerations, each from 1.
const PRINCIPALS: [&str; 3] = ["USER", "ROLE", "GROUP"];
const RESOURCES: [&str; 3] = ["JAR", "FILE", "ARCHIVE"];
const JAVA_FUNCTION: i32 = 1;

pub(super) const TABLE_STATISTICS_FIELD: i16 = 21;

fn word_for(words: &[&str], number: Option<i32>) -> Option<String> {
    words.iter().zip(1..).find(|(_, at)| Some(*at) == number).map(|(word, _)| (*word).to_owned())
}

fn number_for(words: &[&str], word: Option<&str>) -> Option<i32> {
    words.iter().zip(1..).find(|(known, _)| Some(**known) == word).map(|(_, at)| at)
}

pub(super) fn seconds(time: i64) -> i32 {
    time.try_into().unwrap_or(i32::MAX)
}

pub(super) fn time_in(fields: &Fields, id: i16) -> Result<i64> {
    fields.or_default::<i32>(id).map(i64::from)
}

/// The name in the fields `database` and `own`.
pub(super) fn name_in(fields: &Fields, database: i16, own: i16) -> Result<TableName> {
    let database = database_name(fields.or_default(database)?)?.unwrap_or_default();
    Ok(TableName::new(&database, &fields.or_default::<String>(own)?))
}

impl Decode<'_> for Database {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        check_catalog(fields.get(8)?)?;
        Ok(Self {
            name: fold_name(&fields.or_default::<String>(1)?),
            description: fields.get(2)?,
            location: fields.or_default(3)?,
            parameters: fields.or_default(4)?,
            owner: fields.get(6)?,
            owner_type: word_for(&PRINCIPALS, fields.get(7)?),
            create_time: time_in(&fields, 9)?,
            other_fields: fields.keep(|id| id == 5 || id > 9),
        })
    }
}

impl Encode for Database {
    fn encode(&self, out: &mut Vec<u8>) {
        Record::of(1, &self.name)
            .maybe(2, &self.description)
            .with(3, &self.location)
            .with(4, &self.parameters)
            .maybe(6, &self.owner)
            .maybe(7, &number_for(&PRINCIPALS, self.owner_type.as_deref()))
            .with(8, CATALOG)
            .with(9, &seconds(self.create_time))
            .with_all(&self.other_fields)
            .encode(out);
    }
}

impl Decode<'_> for Column {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let name = fields.required::<String>(1, "FieldSchema.name")?.to_lowercase();
        Ok(Self { name, type_name: fields.or_default(2)?, comment: fields.get(3)? })
    }
}

impl Encode for Column {
    fn encode(&self, out: &mut Vec<u8>) {
        Record::of(1, &self.name).with(2, &self.type_name).maybe(3, &self.comment).encode(out);
    }
}

/// A sort column and its direction.
impl Decode<'_> for (String, i32) {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        Ok((fields.required(1, "Order.col")?, fields.or_default(2)?))
    }
}

impl Decode<'_> for Skew {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let locations = fields.get(3)?.map(|Pairs(pairs)| pairs).unwrap_or_default();
        Ok(Self { columns: fields.or_default(1)?, values: fields.or_default(2)?, locations })
    }
}

impl Decode<'_> for StorageDescriptor {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let serde: Fields = fields.or_default(7)?;
        Ok(Self {
            columns: fields.or_default(1)?,
            location: fields.get(2)?.filter(|location: &String| !location.is_empty()),
            input_format: fields.get(3)?,
            output_format: fields.get(4)?,
            compressed: fields.or_default(5)?,
            bucket_count: fields.or_default(6)?,
            serde: SerDe {
                name: serde.get(1)?,
                library: serde.get(2)?,
                parameters: serde.or_default(3)?,
                other_fields: serde.keep(|id| id > 3),
            },
            bucket_columns: fields.or_default(8)?,
            sort_columns: fields.or_default(9)?,
            parameters: fields.or_default(10)?,
            skew: fields.get(11)?,
            stored_as_subdirectories: fields.or_default(12)?,
        })
    }
}

/// Adds a descriptor's fields but for its columns and location.
pub(super) fn with_format(record: Record, storage: &StorageDescriptor) -> Record {
    let SerDe { name, library, parameters, other_fields } = &storage.serde;
    let serde = Record::default().maybe(1, name).maybe(2, library).with(3, parameters).with_all(other_fields);
    let order = Vec::from_iter(storage.sort_columns.iter().map(|(name, order)| Record::of(1, name).with(2, order)));
    let skew = |skew: &Skew| Record::of(1, &skew.columns).with(2, &skew.values).with(3, &Pairs(skew.locations.clone()));
    record
        .maybe(3, &storage.input_format)
        .maybe(4, &storage.output_format)
        .with(5, &storage.compressed)
        .with(6, &storage.bucket_count)
        .with(7, &serde)
        .with(8, &storage.bucket_columns)
        .with(9, &order)
        .with(10, &storage.parameters)
        .maybe(11, &storage.skew.as_ref().map(skew))
        .with(12, &storage.stored_as_subdirectories)
}

impl Decode<'_> for Table {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        // Hive 2.3 has the catalog in field 16, where later releases have a struct.
        let early_catalog: Option<String> = fields.get(16)?;
        let other_fields = fields.keep(|id| matches!(id, 13..=15 | 19 | 29..) || (id == 16 && early_catalog.is_none()));
        check_catalog(fields.get(17)?.or(early_catalog))?;
        Ok(Self {
            name: name_in(&fields, 2, 1)?,
            owner: fields.get(3)?,
            create_time: time_in(&fields, 4)?,
            last_access_time: time_in(&fields, 5)?,
            retention: time_in(&fields, 6)?,
            storage: fields.or_default(7)?,
            partition_keys: fields.or_default(8)?,
            parameters: fields.or_default(9)?,
            view_original_text: fields.get(10)?,
            view_expanded_text: fields.get(11)?,
            table_type: fields.get(12)?.unwrap_or_else(|| MANAGED_TABLE.into()),
            owner_type: word_for(&PRINCIPALS, fields.get(18)?),
            other_fields,
            column_sets: Default::default(),
            login: None,
        })
    }
}

pub(super) fn table_record(table: &Table) -> Record {
    let storage = Record::of(1, &table.storage.columns).maybe(2, &table.storage.location);
    Record::of(1, &table.name.table)
        .with(2, &table.name.database)
        .maybe(3, &table.owner)
        .with(4, &seconds(table.create_time))
        .with(5, &seconds(table.last_access_time))
        .with(6, &seconds(table.retention))
        .with(7, &with_format(storage, &table.storage))
        .with(8, &table.partition_keys)
        .with(9, &table.parameters)
        .maybe(10, &table.view_original_text)
        .maybe(11, &table.view_expanded_text)
        .with(12, &table.table_type)
        .with(17, CATALOG)
        .maybe(18, &number_for(&PRINCIPALS, table.owner_type.as_deref()))
        .with_all(&table.other_fields)
}

/// Hive's `TableMeta`.
pub(super) fn table_summary(table: &Table) -> Record {
    Record::of(1, &table.name.database)
        .with(2, &table.name.table)
        .with(3, &table.table_type)
        .maybe(4, &table.parameters.get(crate::catalog::COMMENT))
        .with(5, CATALOG)
        .maybe(6, &table.owner)
        .maybe(7, &number_for(&PRINCIPALS, table.owner_type.as_deref()))
}

/// A function's resource: its kind and its URI.
impl Decode<'_> for (String, String) {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let kind = word_for(&RESOURCES, fields.get(1)?);
        Ok((
            kind.ok_or_else(|| err!(INVALID_HIVE_OBJECT, "A resource is no jar, file or archive."))?,
            fields.or_default(2)?,
        ))
    }
}

impl Decode<'_> for Function {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        check_catalog(fields.get(9)?)?;
        Ok(Self {
            name: name_in(&fields, 2, 1)?,
            class_name: fields.or_default(3)?,
            owner: fields.get(4)?,
            owner_type: word_for(&PRINCIPALS, fields.get(5)?),
            create_time: time_in(&fields, 6)?,
            resources: fields.or_default(8)?,
        })
    }
}

impl Encode for Function {
    fn encode(&self, out: &mut Vec<u8>) {
        let resource = |(kind, uri): &(String, String)| {
            Record::default().maybe(1, &number_for(&RESOURCES, Some(kind))).with(2, uri)
        };
        Record::of(1, &self.name.table)
            .with(2, &self.name.database)
            .with(3, &self.class_name)
            .maybe(4, &self.owner)
            .maybe(5, &number_for(&PRINCIPALS, self.owner_type.as_deref()))
            .with(6, &seconds(self.create_time))
            .with(7, &JAVA_FUNCTION)
            .with(8, &Vec::from_iter(self.resources.iter().map(resource)))
            .with(9, CATALOG)
            .encode(out);
    }
}

/// Hive's `ColumnStatisticsObj`, which has neither a partition nor a time.
impl Decode<'_> for ColumnStatistics {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        Ok(Self {
            column: fold_name(&fields.required::<String>(1, "colName")?),
            type_name: fields.required(2, "colType")?,
            data: fields.required::<Fields>(3, "statsData")?.keep(|_| true),
            ..Self::default()
        })
    }
}

impl Encode for ColumnStatistics {
    fn encode(&self, out: &mut Vec<u8>) {
        Record::of(1, &self.column)
            .with(2, &self.type_name)
            .with(3, &Record::default().with_all(&self.data))
            .encode(out);
    }
}

/// Hive's `ColumnStatistics`: those of one table or partition.
pub(super) struct StatisticsSet {
    pub table: TableName,
    /// As Hive spells it.
    pub partition: Option<String>,
    pub columns: Vec<ColumnStatistics>,
}

impl Decode<'_> for StatisticsSet {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let about: Fields = fields.required(1, "statsDesc")?;
        check_catalog(about.get(6)?)?;
        let is_of_table: bool = about.required(1, "isTblLevel")?;
        let partition = (!is_of_table).then(|| about.required(4, "partName")).transpose()?;
        let analyzed_at = about.get(5)?.unwrap_or_else(|| chrono::Utc::now().timestamp());
        let mut columns: Vec<ColumnStatistics> = fields.or_default(2)?;
        columns.iter_mut().for_each(|column| column.analyzed_at = analyzed_at);
        Ok(Self { table: name_in(&about, 2, 3)?, partition, columns })
    }
}

impl Encode for StatisticsSet {
    fn encode(&self, out: &mut Vec<u8>) {
        let about = Record::of(1, &self.partition.is_none())
            .with(2, &self.table.database)
            .with(3, &self.table.table)
            .maybe(4, &self.partition)
            .maybe(5, &self.columns.iter().map(|column| column.analyzed_at).min())
            .with(6, CATALOG);
        Record::of(1, &about).with(2, &self.columns).with(4, CATALOG).encode(out);
    }
}
