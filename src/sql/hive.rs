//! Hive's `STORED AS` and `ROW FORMAT`.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::HiveStorage;

/// The clauses of `ROW FORMAT DELIMITED` in their order, with the serde properties that they set.
const DELIMITERS: [(&str, &str); 6] = [
    ("fields terminated by", "field.delim"),
    ("escaped by", "escape.delim"),
    ("collection items terminated by", "colelction.delim"),
    ("map keys terminated by", "mapkey.delim"),
    ("lines terminated by", "line.delim"),
    ("null defined as", "serialization.null.format"),
];

impl Parser<'_> {
    pub(super) fn stored_as(&mut self, storage: &mut HiveStorage) -> Result<()> {
        match self.after("inputformat", Self::string)? {
            Some(input) => {
                self.expect("outputformat")?;
                storage.input_and_output = Some((input, self.string()?));
            }
            None => storage.name = Some(self.identifier()?),
        }
        Ok(())
    }

    pub(super) fn row_format(&mut self, storage: &mut HiveStorage) -> Result<()> {
        if self.eat("serde") {
            return self.serde(storage);
        }
        self.expect("delimited")?;
        for (clause, property) in DELIMITERS {
            storage.properties.extend(self.after(clause, Self::string)?.map(|text| (property.to_owned(), text)));
        }
        if storage.properties.get("line.delim").is_some_and(|delimiter| delimiter != "\n") {
            return Err(self.here(err!(
                INVALID_SQL_SYNTAX.UNSUPPORTED_ROW_FORMAT_LINES_TERMINATED_BY,
                "Hive's lines can only be terminated by '\\n'."
            )));
        }
        let fields = storage.properties.get("field.delim").cloned().unwrap_or("1".into());
        storage.properties.insert("serialization.format".into(), fields);
        Ok(())
    }

    /// `'class' [WITH SERDEPROPERTIES (…)]`.
    pub(super) fn serde(&mut self, storage: &mut HiveStorage) -> Result<()> {
        storage.serde = Some(self.string()?);
        storage.properties = self.after("with serdeproperties", Self::properties)?.unwrap_or_default();
        Ok(())
    }

    /// The other formats bring their own serde.
    pub(super) fn check_storage(&self, storage: &HiveStorage) -> Result<()> {
        let takes_serde =
            |name: &&String| ["textfile", "sequencefile", "rcfile"].contains(&name.to_lowercase().as_str());
        match storage.name.as_ref().filter(|name| !takes_serde(name)) {
            Some(name) if storage.serde.is_some() || !storage.properties.is_empty() => {
                Err(self.here(err!(INVALID_STATEMENT_OR_CLAUSE, "ROW FORMAT goes with TEXTFILE, not with {name}.")))
            }
            _ => Ok(()),
        }
    }
}
