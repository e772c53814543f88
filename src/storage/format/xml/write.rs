//! Writes a value as an XML element.

use arrow::array::{Array, ArrayRef, AsArray};

use super::Xml;
use crate::types::text::{Style, TextFormat};
use crate::types::{DataType, Value, span};

impl Xml {
    pub(in crate::storage::format) fn write_element(
        &self,
        out: &mut String,
        name: &str,
        array: &dyn Array,
        row: usize,
        data_type: &DataType,
        depth: usize,
    ) {
        let is_null = |array: &dyn Array, row, data_type: &DataType| array.is_null(row) || *data_type == DataType::Null;
        let members: Vec<(String, &ArrayRef, usize, &DataType)> = match data_type {
            _ if is_null(array, row, data_type) => Vec::new(),
            DataType::Array(element, _) => {
                vec![(self.item_name.clone(), array.as_list::<i32>().values(), row, element)]
            }
            DataType::Struct(fields) => fields
                .iter()
                .zip(array.as_struct().columns())
                .map(|(field, column)| (field.name.clone(), column, row, &field.data_type))
                .collect(),
            DataType::Map(key, value, _) => {
                let (map, format) = (array.as_map(), TextFormat::cast(self.common.zone));
                span(map.value_offsets(), row)
                    .map(|at| (format.text(map.keys(), at, key), map.values(), at, &**value))
                    .collect()
            }
            _ => Vec::new(),
        };
        let mut ends_in_element = false;
        let mut attributes = String::new();
        let mut body = String::new();
        let line = if self.indent.is_empty() { String::new() } else { format!("\n{}", self.indent.repeat(depth)) };
        if !data_type.is_nested() || is_null(array, row, data_type) {
            body = escaped(&self.text(array, row, data_type), false);
        }
        for (member, values, at, member_type) in members {
            let (values, places, member_type) = match (data_type, member_type) {
                (DataType::Array(..), _) => (values, span(array.as_list::<i32>().value_offsets(), row), member_type),
                (_, DataType::Array(element, _)) if values.is_valid(at) => {
                    (values.as_list::<i32>().values(), span(values.as_list::<i32>().value_offsets(), at), &**element)
                }
                _ => (values, at..at + 1, member_type),
            };
            for at in places.filter(|at| !is_null(values, *at, member_type) || self.null_value.is_some()) {
                let length = body.len();
                match member.strip_prefix(&self.attribute_prefix).filter(|_| !self.attribute_prefix.is_empty()) {
                    _ if member == self.value_tag => {
                        body.push_str(&escaped(&self.text(values, at, member_type), false))
                    }
                    Some(attribute) => attributes.extend([
                        " ",
                        &xml_name(attribute),
                        "=\"",
                        &escaped(&self.text(values, at, member_type), true),
                        "\"",
                    ]),
                    None => {
                        body.extend([line.as_str(), &self.indent]);
                        self.write_element(&mut body, &member, values, at, member_type, depth + 1);
                    }
                }
                if body.len() > length {
                    ends_in_element = member != self.value_tag;
                }
            }
        }
        let (name, before_end) = (xml_name(name), if ends_in_element { line.as_str() } else { "" });
        match body.is_empty() && data_type.is_nested() {
            true => out.extend(["<", &name, &attributes, "/>"]),
            false => out.extend(["<", &name, &attributes, ">", &body, before_end, "</", &name, ">"]),
        }
    }

    fn text(&self, array: &dyn Array, row: usize, data_type: &DataType) -> String {
        let (value, zone, mut text) = (Value::read(array, row, data_type), self.common.zone, String::new());
        if value == Value::Null {
            text.extend(self.null_value.as_deref());
        } else if !self.common.dates.write(&mut text, &value, data_type, zone) {
            TextFormat { zone, style: Style::Java }.write(&mut text, array, row, data_type);
        }
        text
    }
}

/// Like Spark, it leaves a `>` that cannot be part of `]]>`.
fn escaped(text: &str, is_attribute: bool) -> String {
    let (mut out, mut last) = (String::new(), ']');
    for next in text.chars() {
        match next {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' if last == ']' && !is_attribute => out.push_str("&gt;"),
            '"' if is_attribute => out.push_str("&quot;"),
            '\n' | '\t' if !is_attribute => out.push(next),
            ..' ' => out.push_str(&format!("&#x{:x};", u32::from(next))),
            _ => out.push(next),
        }
        last = next;
    }
    out
}

/// A field's name or a map's key must not become markup, so what no name may hold is spelt as in SQL/XML: `_x0020_`.
fn xml_name(name: &str) -> String {
    let spell = |(at, next): (usize, char)| match next.is_alphabetic()
        || "_:".contains(next)
        || (at > 0 && (next.is_numeric() || "-.".contains(next)))
    {
        true => next.to_string(),
        false => format!("_x{:04X}_", u32::from(next)),
    };
    name.char_indices().map(spell).collect()
}
