//! The facts about a table, view or partition that `DESCRIBE EXTENDED` and `SHOW TABLE EXTENDED` give.

use chrono::DateTime;
use serde_json::{Value as Json, json};

use crate::catalog::{CATALOG_NAME, DDL_TIME, Parameters, Partition, Statistics, StorageDescriptor, TableDefinition};
use crate::conf::redacted;
use crate::types::{DataType, StructField, names_of, quoted_list};

pub(super) enum Fact {
    Text(String),
    Count(u32),
    Names(Vec<String>),
    Pairs(Vec<(String, String)>),
    /// Seconds since 1970.
    Time(i64),
    Size(Parameters),
}

/// Under Spark's labels, in its order.
pub(super) type Facts = Vec<(&'static str, Fact)>;

impl Fact {
    pub(super) fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Count(count) => count.to_string(),
            Self::Names(names) => format!("[{}]", quoted_list(names.iter().map(String::as_str))),
            Self::Pairs(pairs) => format!(
                "[{}]",
                pairs.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(", ")
            ),
            Self::Time(seconds) => time(*seconds, "%a %b %d %H:%M:%S UTC %Y"),
            Self::Size(parameters) => parameters.size_summary().unwrap_or_default(),
        }
    }

    fn json(&self) -> Json {
        match self {
            Self::Text(text) => json!(text),
            Self::Count(count) => json!(count),
            Self::Names(names) => json!(names),
            Self::Pairs(pairs) => pairs.iter().cloned().collect(),
            Self::Time(seconds) => json!(time(*seconds, "%Y-%m-%dT%H:%M:%SZ")),
            Self::Size(parameters) => {
                let number = |(key, name)| Some((key, parameters.statistic(name)?.parse::<u64>().ok()?));
                [("size_in_bytes", "totalSize"), ("num_rows", "numRows")].into_iter().filter_map(number).collect()
            }
        }
    }
}

fn time(seconds: i64, pattern: &str) -> String {
    DateTime::from_timestamp(seconds, 0).unwrap_or_default().format(pattern).to_string()
}

fn text(text: impl Into<String>) -> Option<Fact> {
    Some(Fact::Text(text.into()))
}

fn pairs(pairs: Vec<(String, String)>) -> Option<Fact> {
    (!pairs.is_empty()).then_some(Fact::Pairs(pairs))
}

fn size(parameters: &Parameters) -> Option<Fact> {
    parameters.size_summary().map(|_| Fact::Size(parameters.clone()))
}

fn present<const COUNT: usize>(facts: [(&'static str, Option<Fact>); COUNT]) -> Facts {
    facts.into_iter().filter_map(|(label, fact)| Some((label, fact?))).collect()
}

/// Spark shows Hive's time of the last change for all but its own kind of tables.
pub(super) fn shown_properties(table: &TableDefinition) -> Vec<(String, String)> {
    let changed = table.stored.table.parameters.get_key_value(DDL_TIME).filter(|_| table.is_hive());
    let mut shown = redacted(table.properties().chain(changed));
    shown.sort();
    shown
}

pub(super) fn shown_options(table: &TableDefinition) -> Vec<(String, String)> {
    if table.is_hive() { redacted(&table.stored.table.storage.serde.parameters) } else { redacted(table.options()) }
}

pub(super) fn bucket_facts(table: &TableDefinition) -> Facts {
    let facts = |buckets: crate::catalog::Buckets| {
        let (columns, sorted_by) = (Fact::Names(buckets.columns), Fact::Names(buckets.sorted_by));
        vec![("Num Buckets", Fact::Count(buckets.count)), ("Bucket Columns", columns), ("Sort Columns", sorted_by)]
    };
    table.buckets().map(facts).unwrap_or_default()
}

fn format_facts(location: &str, storage: &StorageDescriptor, options: Vec<(String, String)>) -> Facts {
    present([
        ("Location", text(location).filter(|_| !location.is_empty())),
        ("Serde Library", storage.serde.library.as_ref().and_then(text)),
        ("InputFormat", storage.input_format.as_ref().and_then(text)),
        ("OutputFormat", storage.output_format.as_ref().and_then(text)),
        ("Storage Properties", pairs(options)),
    ])
}

pub(super) fn storage_facts(table: &TableDefinition) -> Facts {
    format_facts(&table.location, &table.stored.table.storage, shown_options(table))
}

pub(super) fn table_facts(table: &TableDefinition) -> Facts {
    let stored = &table.stored.table;
    let mut facts = present([
        ("Catalog", text(CATALOG_NAME)),
        ("Database", text(&stored.name.database)),
        ("Table", text(&stored.name.table)),
        ("Owner", stored.owner.as_ref().and_then(text)),
        ("Created Time", Some(Fact::Time(stored.create_time))),
        ("Last Access", text("UNKNOWN")),
        ("Created By", table.created_by().and_then(|version| text(format!("Spark {version}")))),
        ("Type", text(table.kind())),
        ("Provider", text(table.provider()).filter(|_| !table.is_view())),
    ]);
    facts.extend(bucket_facts(table));
    facts.extend(present([("Comment", table.comment().and_then(text))]));
    if let Some(query) = table.view_query() {
        facts.extend(present([
            ("View Text", text(query.text)),
            ("View Original Text", stored.view_original_text.as_ref().and_then(text)),
            ("View Schema Mode", text(query.mode.name())),
            ("View Catalog and Namespace", text(format!("{CATALOG_NAME}.{}", query.origin.database))),
            ("View Query Output Columns", Some(Fact::Names(query.outputs))),
        ]));
    }
    facts.extend(present([
        ("Table Properties", pairs(shown_properties(table))),
        ("Statistics", size(&stored.parameters)),
    ]));
    facts.extend(storage_facts(table));
    facts.extend(present([(
        "Partition Provider",
        text("Catalog").filter(|_| table.is_partitioned() || (table.is_hive() && !table.is_view())),
    )]));
    facts
}

pub(super) fn partition_facts(table: &TableDefinition, partition: &Partition) -> Facts {
    let values = names_of(table.partition_columns()).map(str::to_owned).zip(partition.values.clone()).collect();
    let storage = partition.storage.as_ref().unwrap_or(&table.stored.table.storage);
    let mut parameters = partition.parameters.clone();
    parameters.forget_statistics();
    let mut facts = present([("Partition Values", pairs(values))]);
    facts.extend(format_facts(&partition.location, storage, redacted(&storage.serde.parameters)));
    facts.extend(present([
        ("Partition Parameters", pairs(redacted(&parameters))),
        ("Created Time", Some(Fact::Time(partition.create_time))),
        ("Last Access", text("UNKNOWN")),
        ("Partition Statistics", size(&partition.parameters)),
    ]));
    facts
}

/// `DESCRIBE … AS JSON`. Of two facts with one label the first counts.
pub(super) fn as_json(name: &str, columns: &[StructField], table: Option<&TableDefinition>, facts: Facts) -> Json {
    let mut object = json!({"table_name": name});
    if let Some(database) = table.map(|table| &table.name().database) {
        (object["catalog_name"], object["namespace"], object["schema_name"]) =
            (json!(CATALOG_NAME), json!([database]), json!(database));
    }
    object["columns"] = columns.iter().map(field_json).collect();
    for (label, fact) in facts.iter().filter(|(label, _)| !["Catalog", "Database", "Table"].contains(label)) {
        let key = label.replace("putFormat", "put Format").replace(' ', "_").to_lowercase();
        if object.get(&key).is_none() {
            object[key] = fact.json();
        }
    }
    if let Some(table) = table.filter(|table| table.is_partitioned()) {
        object["partition_columns"] = names_of(table.partition_columns()).collect();
    }
    object
}

fn field_json(field: &StructField) -> Json {
    let mut object = json!({"name": field.name, "type": type_json(&field.data_type), "nullable": field.nullable});
    for (key, text) in [("comment", &field.comment), ("default", &field.default)] {
        text.iter().for_each(|text| object[key] = json!(text));
    }
    object
}

fn type_json(data_type: &DataType) -> Json {
    let unit = |unit: &crate::types::IntervalUnit| format!("{unit:?}").to_lowercase();
    match data_type {
        DataType::String => json!({"name": "string", "collation": "UTF8_BINARY"}),
        DataType::Timestamp => json!({"name": "timestamp_ltz"}),
        DataType::Decimal(precision, scale) => json!({"name": "decimal", "precision": precision, "scale": scale}),
        DataType::YearMonthInterval(first, last) | DataType::DayTimeInterval(first, last) => {
            json!({"name": "interval", "start_unit": unit(first), "end_unit": unit(last)})
        }
        DataType::Array(element, nullable) => {
            json!({"name": "array", "element_type": type_json(element), "element_nullable": nullable})
        }
        DataType::Map(key, value, nullable) => {
            let (key, value) = (type_json(key), type_json(value));
            json!({"name": "map", "key_type": key, "value_type": value, "value_nullable": nullable})
        }
        DataType::Struct(fields) => {
            json!({"name": "struct", "fields": fields.iter().map(field_json).collect::<Json>()})
        }
        other => json!({"name": other.to_string()}),
    }
}
