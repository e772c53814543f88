//! `SHOW` and `DESCRIBE`.

use super::ddl::DATABASE;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Describe, Listing, Name, Show};

impl Parser<'_> {
    pub(super) fn show(&mut self) -> Result<Show> {
        Ok(if self.eat_any("databases schemas namespaces") {
            if self.eat_any("from in") {
                self.expect(crate::catalog::CATALOG_NAME)?;
            }
            Show::Databases(self.pattern()?)
        } else if self.eat("catalogs") {
            Show::Catalogs(self.pattern()?)
        } else if self.eat("current") {
            self.eat_any(DATABASE).then_some(Show::CurrentDatabase).ok_or_else(|| self.expected("NAMESPACE"))?
        } else if self.eat("tables") {
            Show::Tables(self.listing()?)
        } else if self.eat("table extended") {
            let database = self.in_database()?;
            self.expect("like")?;
            Show::TablesExtended(Listing { database, pattern: Some(self.string()?) }, self.partition_spec()?)
        } else if self.eat("views") {
            Show::Views(self.listing()?)
        } else if self.eat("partitions") {
            Show::Partitions(self.name()?, self.partition_spec()?)
        } else if self.eat("columns") {
            let table = self.in_database()?.ok_or_else(|| self.expected("FROM or IN"))?;
            Show::Columns { table, database: self.in_database()? }
        } else if self.eat("tblproperties") {
            let table = self.name()?;
            Show::Properties { table, key: self.sees("(").then(|| self.parenthesized(Self::property_key)).transpose()? }
        } else if self.eat("create table") {
            Show::CreateTable { name: self.name()?, as_serde: self.eat("as serde") }
        } else if self.sees("functions") || self.ahead(1).is("functions") {
            self.show_functions()?
        } else if self.peek().is_any("procedures collations locks roles grant indexes transactions compactions cached")
        {
            return Err(self.unsupported(format_args!("SHOW {}", self.peek().text.to_uppercase())));
        } else {
            return Err(self.expected("what to show, such as DATABASES, TABLES or PARTITIONS"));
        })
    }

    fn show_functions(&mut self) -> Result<Show> {
        let (user, system) = (!self.sees("system"), !self.sees("user"));
        self.eat_any("user system all");
        self.expect("functions")?;
        let database = self.in_database()?;
        self.eat("like");
        let pattern = if self.sees_identifier() { self.name()?.pop() } else { self.pattern()? };
        Ok(Show::Functions { listing: Listing { database, pattern }, user, system })
    }

    pub(super) fn in_database(&mut self) -> Result<Option<Name>> {
        self.eat_any("from in").then(|| self.name()).transpose()
    }

    fn listing(&mut self) -> Result<Listing> {
        Ok(Listing { database: self.in_database()?, pattern: self.pattern()? })
    }

    fn pattern(&mut self) -> Result<Option<String>> {
        (self.eat("like") || self.sees_string()).then(|| self.string()).transpose()
    }

    pub(super) fn describe(&mut self) -> Result<Describe> {
        // A table may be called `schema` or `query`: these are keywords only if more follows.
        let keyword = |parser: &mut Self, words| {
            !parser.ahead(1).is_any(". ;") && parser.ahead(1).kind != Kind::End && parser.eat_any(words)
        };
        if keyword(self, DATABASE) {
            return Ok(Describe::Database { extended: keyword(self, "extended"), name: self.name()? });
        }
        if keyword(self, "function") {
            let extended = keyword(self, "extended");
            let name = if self.peek().kind == Kind::Symbol { vec![self.advance().text.into()] } else { self.name()? };
            return Ok(Describe::Function { extended, name });
        }
        if keyword(self, "query") || (self.sees_query() && !self.sees("table")) {
            return self.query().map(Describe::Query);
        }
        keyword(self, "table");
        let (extended, name) = (keyword(self, "extended formatted"), self.name()?);
        let partition = if self.sees("partition (") { self.partition_spec()? } else { Vec::new() };
        if self.sees("as json") && !extended {
            return Err(self.here(err!(DESCRIBE_JSON_NOT_EXTENDED, "AS JSON needs DESCRIBE EXTENDED.")));
        }
        if self.eat("as json") {
            return Ok(Describe::Json { name, partition });
        }
        if !self.sees_identifier() {
            return Ok(Describe::Table { name, partition, extended });
        }
        let mut path = self.name()?;
        let column = path.pop().unwrap_or_default();
        let is_column =
            path.last().zip(name.last()).is_none_or(|(qualifier, table)| crate::types::same_name(qualifier, table));
        if !partition.is_empty() || !is_column {
            return Err(self.unsupported("DESCRIBE of a partition's column, or of a struct's field"));
        }
        Ok(Describe::Column { table: name, column, extended })
    }
}
