//! The text formats for single values, as `from_json`, `to_csv` and their kin use them.

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray};

use super::csv::Csv;
use super::infer::settle;
use super::json::Json;
use super::text::OnMalformed;
use super::xml::Xml;
use crate::conf::Conf;
use crate::error::{Result, bail};
use crate::storage::Options;
use crate::types::DataType;

pub(crate) struct ValueFormat(Notation);

enum Notation {
    Json(Json),
    Csv(Csv),
    Xml(Xml),
}

impl ValueFormat {
    pub(crate) fn new(name: &str, mut options: Options, conf: &Conf) -> Result<Self> {
        let notation = match name {
            "json" => Notation::Json(Json::of_values(&mut options, conf)?),
            "csv" => Notation::Csv(Csv::new(&mut options, conf)?),
            _ => Notation::Xml(Xml::new(&mut options, conf)?),
        };
        let (Notation::Json(Json { common, .. })
        | Notation::Csv(Csv { common, .. })
        | Notation::Xml(Xml { common, .. })) = &notation;
        if common.on_malformed == OnMalformed::Drop {
            bail!(PARSE_MODE_UNSUPPORTED, "A function cannot drop a row. Its mode is PERMISSIVE or FAILFAST.");
        }
        Ok(Self(notation))
    }

    pub(crate) fn read(&self, texts: &StringViewArray, to: &DataType) -> Result<ArrayRef> {
        match &self.0 {
            Notation::Json(json) => json.read_values(texts, to),
            Notation::Csv(csv) => csv.read_values(texts, to.fields()),
            Notation::Xml(xml) => xml.read_values(texts, to),
        }
    }

    pub(crate) fn write(&self, array: &dyn Array, row: usize, data_type: &DataType) -> String {
        let mut out = String::with_capacity(256);
        match &self.0 {
            Notation::Json(json) => json.write_value(&mut out, array, row, data_type, 0),
            Notation::Csv(csv) => csv.write_fields(&mut out, data_type.fields(), array.as_struct().columns(), row),
            Notation::Xml(xml) => {
                xml.write_element(&mut out, &xml.row_tag, array, row, data_type, 0);
                // Spark ends a document that is not indented with a line break.
                out.extend(xml.indent.is_empty().then_some('\n'));
            }
        }
        out
    }

    pub(crate) fn infer(&self, text: &str) -> Result<DataType> {
        let found = match &self.0 {
            Notation::Json(json) => json.infer_value(text),
            Notation::Csv(csv) => Some(csv.infer_value(text)?),
            Notation::Xml(xml) => xml.infer_value(text),
        };
        let Some(found) = found else { bail!(MALFORMED_RECORD_IN_PARSING, "The example is not well formed.") };
        Ok(settle(found, matches!(&self.0, Notation::Json(json) if json.drops_nulls))
            .unwrap_or(DataType::Struct(Vec::new())))
    }
}
