//! JSON in a column of strings.

use std::borrow::Cow;

use arrow::array::{ArrayRef, StringViewArray};

use serde_json::value::RawValue;

use super::Json;
use super::columns::{Builder, Cell};
use crate::conf::Conf;
use crate::error::Result;
use crate::storage::Options;
use crate::types::DataType;
use crate::types::json_text::{first_value, members};

impl Json {
    pub(in crate::storage::format) fn of_values(options: &mut Options, conf: &Conf) -> Result<Self> {
        Ok(Self { respells: true, ..Self::new(options, conf)? })
    }

    /// The text as strict JSON, if it is valid.
    fn valid<'a>(&self, text: &'a str) -> Option<Cow<'a, RawValue>> {
        let rewritten =
            || first_value(&String::from_utf8(self.allowed.rewrite(text.as_bytes())).ok()?).map(ToOwned::to_owned);
        first_value(text).map(Cow::Borrowed).or_else(|| rewritten().map(Cow::Owned))
    }

    pub(in crate::storage::format) fn infer_value(&self, text: &str) -> Option<DataType> {
        if text.trim().is_empty() { Some(DataType::Null) } else { self.type_of(&self.valid(text)?, 0) }
    }

    pub(in crate::storage::format) fn read_values(&self, texts: &StringViewArray, to: &DataType) -> Result<ArrayRef> {
        let texts: Vec<Option<&str>> =
            texts.iter().map(|text| text.filter(|text| !text.trim_ascii().is_empty())).collect();
        let mut builder = Builder::new(self);
        let is_of_structs = matches!(to.element(), Some(DataType::Struct(_)));
        let value = |text: &Option<_>| match self.valid((*text)?)? {
            // One object stands for an array of one.
            one if is_of_structs && one.get().starts_with('{') => {
                RawValue::from_string(format!("[{}]", one.get())).ok().map(Cow::Owned)
            }
            value => Some(value),
        };
        let values: Vec<Option<Cow<RawValue>>> = texts.iter().map(value).collect();
        for (text, value) in texts.iter().zip(&values) {
            let row = builder.records.push(1);
            let is_unfit = |value: &Cow<RawValue>| matches!(to, DataType::Struct(_)) && !value.get().starts_with('{');
            if text.is_some() && value.as_ref().is_none_or(is_unfit) {
                builder.records.reject(row, || "the JSON is not valid, or not of the schema's shape".into());
            }
        }
        if let DataType::Struct(fields) = to {
            let objects: Vec<_> = values.iter().map(|value| members(value.as_ref()?.get())).enumerate().collect();
            let columns = builder.fields(&objects, fields, "")?;
            return builder.records.into_structs(&self.common, fields, columns, &texts);
        }
        let cells: Vec<Cell> = values.iter().map(Option::as_deref).enumerate().collect();
        let column = builder.column(&cells, to, "value")?;
        builder.records.check(&self.common)?;
        Ok(column)
    }
}
