//! `INSERT`, `LOAD DATA`, and the `PARTITION` clause.

use super::parser::Parser;
use super::query::with;
use crate::error::{Result, err};
use crate::plan::{ColumnMatching, Cte, HiveStorage, Insert, Load, PartitionSpec, TableFormat, TableTarget, Target};
use crate::storage::Options;
use crate::types::same_name;

impl Parser<'_> {
    /// Nothing if this is no `INSERT`, and several for `FROM … INSERT … INSERT …`.
    pub(super) fn inserts(&mut self, ctes: &[Cte]) -> Result<Vec<Insert>> {
        if self.sees("insert") {
            return Ok(vec![Insert { target: self.target()?, query: with(ctes.to_vec(), self.query()?) }]);
        }
        let (start, mut inserts) = ((self.at, self.positional), Vec::new());
        let Some(from) = self.after("from", Self::relations)? else { return Ok(inserts) };
        while self.sees("insert") {
            let target = self.target()?;
            let query = self.nested(|parser| {
                parser.select(Some(from.clone())).and_then(|select| parser.ordered_and_limited(select))
            })?;
            inserts.push(Insert { target, query: with(ctes.to_vec(), query) });
        }
        if inserts.is_empty() {
            (self.at, self.positional) = start;
        }
        Ok(inserts)
    }

    fn target(&mut self) -> Result<Target> {
        self.expect("insert")?;
        if self.eat("overwrite local directory") {
            return self.directory(true);
        }
        if (self.ahead(2).is("using") || self.ahead(2).kind == super::lexer::Kind::String)
            && self.eat("overwrite directory")
        {
            return self.directory(false);
        }
        let overwrite = self.eat("overwrite");
        if !overwrite {
            self.expect("into")?;
        }
        self.eat("table");
        let table = self.name()?;
        let options = if self.sees("with (") { self.after("with", Self::properties)? } else { None };
        let partition = self.partition_spec()?;
        let is_one_partition = !partition.is_empty() && partition.iter().all(|(_, value)| value.is_some());
        if self.sees("if not exists") && !(overwrite && is_one_partition) {
            return Err(self.here(err!(
                INVALID_STATEMENT_OR_CLAUSE,
                "IF NOT EXISTS needs OVERWRITE, and a value for each partition column."
            )));
        }
        let if_not_exists = self.eat("if not exists");
        self.refuse(&["replace where", "replace using", "replace on"])?;
        let matching = if self.eat("by name") {
            ColumnMatching::ByName
        } else if self.sees("(") && !self.sees_subquery() {
            ColumnMatching::Listed(self.optional_names()?)
        } else {
            ColumnMatching::ByPosition
        };
        let options = options.unwrap_or_default().into_iter().collect();
        Ok(Target::Table(TableTarget { table, overwrite, partition, if_not_exists, matching, options }))
    }

    fn directory(&mut self, local: bool) -> Result<Target> {
        let given = (!self.sees("using")).then(|| self.string()).transpose()?;
        let (mut hive, mut options) = (HiveStorage::default(), Options::default());
        let format = if self.eat("using") {
            let format = self.name()?.join(".");
            options = self.optional_options()?;
            TableFormat::Using(format)
        } else {
            self.after("row format", |parser| parser.row_format(&mut hive))?;
            self.after("stored as", |parser| parser.stored_as(&mut hive))?;
            self.check_storage(&hive).map(|()| TableFormat::Hive(hive))?
        };
        match (given, options.remove("path")) {
            (Some(path), None) | (None, Some(path)) => {
                Ok(Target::Directory { path: self.placed(path, local)?, format, options })
            }
            _ => {
                Err(self
                    .here(err!(INVALID_STATEMENT_OR_CLAUSE, "Give the directory or the option `path`, one of them.")))
            }
        }
    }

    fn placed(&self, path: String, local: bool) -> Result<String> {
        if local && path.contains("://") && !path.starts_with("file:") {
            return Err(self.here(err!(LOCAL_MUST_WITH_SCHEMA_FILE, "LOCAL needs a path on this machine.")));
        }
        Ok(path)
    }

    /// What follows `LOAD DATA`.
    pub(super) fn load(&mut self) -> Result<Load> {
        let local = self.eat("local");
        self.expect("inpath")?;
        let (path, overwrite) = (self.string().and_then(|path| self.placed(path, local))?, self.eat("overwrite"));
        self.expect("into table")?;
        Ok(Load { path, local, overwrite, table: self.name()?, partition: self.partition_spec()? })
    }

    pub(super) fn required_partition_spec(&mut self) -> Result<PartitionSpec> {
        if self.sees("partition") { self.partition_spec() } else { Err(self.expected("PARTITION")) }
    }

    pub(super) fn partition_spec(&mut self) -> Result<PartitionSpec> {
        let mut spec = PartitionSpec::new();
        if self.eat("partition") {
            self.parenthesized(|parser| {
                parser.list(|parser| {
                    let (token, column) = (parser.peek(), parser.identifier()?);
                    if spec.iter().any(|(other, _)| same_name(other, &column)) {
                        return Err(parser
                            .at_token(token, err!(DUPLICATE_KEY, "The partition column `{column}` is named twice.")));
                    }
                    spec.push((column, parser.after("=", Self::primary)?));
                    Ok(())
                })
            })?;
        }
        Ok(spec)
    }
}
