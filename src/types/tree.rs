//! A schema as Spark's `printSchema` shows it.

use std::fmt::Write;

use super::json::type_name;
use super::text::without_controls;
use super::{DataType, StructField};

pub(crate) fn schema_tree(columns: &[StructField]) -> String {
    schema_tree_to(columns, usize::MAX)
}

pub(crate) fn schema_tree_to(columns: &[StructField], levels: usize) -> String {
    let mut tree = "root\n".to_owned();
    write_children(&mut tree, " |", &DataType::Struct(columns.to_vec()), levels);
    tree
}

fn write_children(tree: &mut String, prefix: &str, parent: &DataType, levels: usize) {
    let children: Vec<(&str, &DataType, String)> = match parent {
        DataType::Array(element, nullable) => vec![("element", element, format!(" (containsNull = {nullable})"))],
        DataType::Map(key, value, nullable) => {
            vec![("key", key, String::new()), ("value", value, format!(" (valueContainsNull = {nullable})"))]
        }
        other => other
            .fields()
            .iter()
            .map(|field| (field.name(), &field.data_type, format!(" (nullable = {})", field.nullable)))
            .collect(),
    };
    for (name, data_type, nullability) in children.into_iter().filter(|_| levels > 0) {
        let _ = writeln!(tree, "{prefix}-- {}: {}{nullability}", without_controls(name), type_name(data_type));
        write_children(tree, &format!("{prefix}    |"), data_type, levels - 1);
    }
}
