//! XML in a column of strings, with Spark's options.

mod read;
mod write;

pub(crate) use read::parse;

use super::text::Common;
use crate::conf::Conf;
use crate::error::Result;
use crate::storage::Options;

pub(super) struct Xml {
    pub common: Common,
    pub row_tag: String,
    attribute_prefix: String,
    value_tag: String,
    null_value: Option<String>,
    excludes_attributes: bool,
    trims: bool,
    infers_types: bool,
    prefers_dates: bool,
    prefers_decimals: bool,
    ignores_namespaces: bool,
    /// The name of the elements of an array in an array.
    item_name: String,
    /// Empty for a document on one line.
    pub indent: String,
}

impl Xml {
    pub(super) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        let fixed = [
            ("rowValidationXSDPath", ""),
            ("wildcardColName", "xs_any"),
            ("validateName", "true"),
            ("singleVariantColumn", ""),
        ];
        fixed.into_iter().try_for_each(|(key, default)| options.require_default(key, default))?;
        let common = Common::take(options, conf)?;
        Ok(Self {
            row_tag: options.remove("rowTag").unwrap_or("ROW".into()),
            attribute_prefix: options.remove("attributePrefix").unwrap_or("_".into()),
            value_tag: options.remove("valueTag").unwrap_or("_VALUE".into()),
            null_value: options.remove("nullValue"),
            excludes_attributes: options.take_flag("excludeAttribute")?,
            trims: options.take_choice("ignoreSurroundingSpaces")?.unwrap_or(true),
            infers_types: options.take_choice("inferSchema")?.unwrap_or(true),
            prefers_dates: common.dates.take_preference(options)?,
            prefers_decimals: options.take_flag("prefersDecimal")?,
            ignores_namespaces: options.take_flag("ignoreNamespace")?,
            item_name: options.remove("arrayElementName").unwrap_or("item".into()),
            indent: options.remove("indent").unwrap_or("    ".into()),
            common,
        })
    }
}
