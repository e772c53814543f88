//! A variant's tree from and to JSON.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::atom_type;
use crate::types::decimal::Digits;
use crate::types::json_text::{MAX_DEPTH, elements, members, string};
use crate::types::text::{TextFormat, write_json_string, write_list};
use crate::types::{Value, Zone};

/// `None` for a key that comes twice, too. `text` is one valid JSON value.
pub(crate) fn parse(text: &str, depth: usize) -> Option<Value> {
    Some(match text.as_bytes() {
        _ if depth >= MAX_DEPTH => return None,
        b"null" => Value::Null,
        b"true" | b"false" => (text == "true").into(),
        [b'"', ..] => string(text)?.into_owned().into(),
        [b'[', ..] => {
            Value::Array(elements(text)?.iter().map(|item| parse(item.get(), depth + 1)).collect::<Option<_>>()?)
        }
        [b'{', ..] => {
            let members =
                members(text)?.into_iter().map(|(name, value)| Some((name.into(), parse(value.get(), depth + 1)?)));
            let mut members: Vec<(String, Value)> = members.collect::<Option<_>>()?;
            members.sort_by(|a, b| a.0.cmp(&b.0));
            members.windows(2).all(|pair| pair[0].0 != pair[1].0).then_some(Value::Struct(members))?
        }
        _ => {
            let exact = || Digits::parse(text).filter(|_| !text.contains(['e', 'E']))?.exact();
            let decimal = || exact().map(|(unscaled, _, scale)| Value::Decimal(unscaled, scale));
            text.parse().ok().map(Value::Long).or_else(decimal).or_else(|| text.parse().ok().map(Value::Double))?
        }
    })
}

pub(crate) fn write(out: &mut String, tree: &Value, zone: Zone) {
    match tree {
        Value::Array(items) => write_list(out, ["[", ",", "]"], items.iter(), |out, item| write(out, item, zone)),
        Value::Struct(members) => write_list(out, ["{", ",", "}"], members.iter(), |out, (name, value)| {
            write_json_string(out, name);
            out.push(':');
            write(out, value, zone);
        }),
        Value::String(text) => write_json_string(out, text),
        Value::Binary(bytes) => write_json_string(out, &BASE64_STANDARD.encode(bytes)),
        atom => {
            let (data_type, mut text) = (atom_type(atom), String::new());
            TextFormat::cast(zone).write_atom(&mut text, atom, &data_type);
            if let Value::Timestamp(instant) = atom {
                text.push_str(&Zone::Fixed(zone.offset_at(*instant)).to_string());
            }
            let is_number = data_type.is_numeric() && text.ends_with(|last: char| last.is_ascii_digit());
            let is_bare = is_number || matches!(atom, Value::Null | Value::Boolean(_));
            if is_bare { out.push_str(&text) } else { write_json_string(out, &text) }
        }
    }
}
