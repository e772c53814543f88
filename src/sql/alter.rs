//! `ALTER` and `COMMENT ON`.

use super::ddl::DATABASE;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Alteration, ColumnChange, Command, HiveStorage, Name, Object, PartitionSpec, Patch};
use crate::storage::Repair;

/// Spark parses these, and then refuses them for its own tables.
const IMPOSSIBLE: [(&str, &str); 6] = [
    ("rename column", "RENAME COLUMN"),
    ("drop column", "DROP COLUMN"),
    ("drop columns", "DROP COLUMN"),
    ("replace columns", "REPLACE COLUMNS"),
    ("add constraint", "ADD CONSTRAINT"),
    ("drop constraint", "DROP CONSTRAINT"),
];

impl Parser<'_> {
    /// What follows the keyword `ALTER`.
    pub(super) fn alter(&mut self) -> Result<Command> {
        if self.eat_any(DATABASE) {
            let name = self.name()?;
            self.refuse(&["set owner", "default collation"])?;
            let patch = self.patch("dbproperties properties")?.ok_or_else(|| self.expected("SET or UNSET"))?;
            return Ok(Command::AlterDatabase(name, patch));
        }
        let object = if self.eat("view") { Object::View } else { self.expect("table").map(|()| Object::Table)? };
        let name = self.name()?;
        let alteration = if let Some(patch) = self.patch("tblproperties")? {
            Alteration::Patch(patch)
        } else if self.eat("rename to") {
            Alteration::Rename(self.name()?)
        } else if object == Object::Table {
            return self.alter_table(name);
        } else if self.eat("with schema") {
            Alteration::SchemaMode(self.schema_mode()?)
        } else {
            self.eat("as");
            Alteration::Query(self.view_body()?)
        };
        Ok(Command::Alter(name, object, alteration))
    }

    /// What follows `COMMENT ON`.
    pub(super) fn comment_on(&mut self) -> Result<Command> {
        let object = self.peek();
        if !self.eat_any(DATABASE) && !self.eat_any("table column") {
            return Err(self.expected("TABLE, COLUMN or DATABASE"));
        }
        let mut name = self.name()?;
        self.expect("is")?;
        let comment = if self.eat("null") { None } else { Some(self.string()?) };
        if let Some(column) = name.pop_if(|_| object.is("column")) {
            return Ok(Command::Alter(
                name,
                Object::Table,
                Alteration::Columns(vec![(column, ColumnChange::Comment(comment))]),
            ));
        }
        let patch = Patch { comment: Some(comment.or(Some(String::new()))), ..Patch::default() };
        Ok(if object.is("table") {
            Command::Alter(name, Object::Table, Alteration::Patch(patch))
        } else {
            Command::AlterDatabase(name, patch)
        })
    }

    /// `SET LOCATION`, or `SET` or `UNSET` with one of `keywords`.
    fn patch(&mut self, keywords: &str) -> Result<Option<Patch>> {
        let mut patch = Patch { location: self.after("set location", Self::string)?, ..Patch::default() };
        if patch.location.is_some() {
            return Ok(Some(patch));
        }
        if !self.peek().is_any("set unset") || !self.ahead(1).is_any(keywords) {
            return Ok(None);
        }
        let (sets, _) = (self.advance().is("set"), self.advance());
        if sets {
            patch.properties.extend(self.properties()?.into_iter().map(|(key, value)| (key, Some(value))));
        } else {
            self.eat("if exists");
            patch.properties.extend(
                self.parenthesized(|parser| parser.list(Self::property_key))?.into_iter().map(|key| (key, None)),
            );
        }
        Ok(Some(patch))
    }

    fn alter_table(&mut self, table: Name) -> Result<Command> {
        let spec = self.partition_spec()?;
        let alteration = if !spec.is_empty() && self.eat("rename to") {
            return Ok(Command::RenamePartition { table, from: spec, to: self.required_partition_spec()? });
        } else if self.sees("set") {
            self.storage_change(spec)?
        } else if !spec.is_empty() {
            return Err(self.expected("SET or RENAME TO"));
        } else if self.eat("recover partitions") {
            return Ok(Command::Repair(table, Repair::Add));
        } else if let Some((_, name)) = IMPOSSIBLE.iter().find(|(words, _)| self.sees(words)) {
            self.impossible(name)
        } else if self.eat("add column") || self.eat("add columns") {
            self.add_columns()?
        } else if self.eat("add") {
            return self.add_partitions(table);
        } else if self.eat("drop") {
            let (if_exists, specs) = (self.eat("if exists"), self.list(Self::required_partition_spec)?);
            self.eat("purge");
            return Ok(Command::DropPartitions { table, if_exists, specs });
        } else if self.eat_any("alter change") {
            self.eat("column");
            self.alter_columns()?
        } else {
            self.refuse(&[
                "cluster by",
                "clustered by",
                "not",
                "skewed by",
                "touch",
                "archive",
                "unarchive",
                "compact",
            ])?;
            self.refuse(&["concatenate", "exchange", "default collation"])?;
            return Err(self.expected("ADD, ALTER, DROP, RECOVER, RENAME, SET or UNSET"));
        };
        Ok(Command::Alter(table, Object::Table, alteration))
    }

    fn impossible(&mut self, name: &'static str) -> Alteration {
        self.rest();
        Alteration::Impossible(name)
    }

    fn storage_change(&mut self, spec: PartitionSpec) -> Result<Alteration> {
        self.expect("set")?;
        let mut storage = HiveStorage::default();
        if self.eat("location") {
            return Ok(Alteration::PartitionLocation(spec, self.string()?));
        } else if self.eat("serde") {
            self.serde(&mut storage)?;
        } else if self.eat("serdeproperties") {
            storage.properties = self.properties()?;
        } else if self.eat("fileformat") {
            self.stored_as(&mut storage)?;
            storage.serde = self.after("serde", Self::string)?;
        } else {
            return Err(self.expected("TBLPROPERTIES, LOCATION, SERDE, SERDEPROPERTIES or FILEFORMAT"));
        }
        Ok(Alteration::Storage(spec, storage))
    }

    fn add_partitions(&mut self, table: Name) -> Result<Command> {
        let (if_not_exists, mut partitions) = (self.eat("if not exists"), Vec::new());
        while partitions.is_empty() || self.sees("partition") {
            partitions.push((self.required_partition_spec()?, self.after("location", Self::string)?));
        }
        Ok(Command::AddPartitions { table, if_not_exists, partitions })
    }

    fn add_columns(&mut self) -> Result<Alteration> {
        let (enclosed, mut columns) = (self.eat("("), Vec::new());
        while columns.is_empty() || self.eat(",") {
            if self.ahead(1).is(".") {
                return Ok(self.impossible("ADD COLUMN of a struct's field"));
            }
            columns.push(self.column_definition()?);
            if self.peek().is_any("first after") {
                return Ok(self.impossible("ADD COLUMN with FIRST or AFTER"));
            }
        }
        if enclosed {
            self.expect(")")?;
        }
        Ok(Alteration::AddColumns(columns))
    }

    fn alter_columns(&mut self) -> Result<Alteration> {
        let mut changes = Vec::new();
        while changes.is_empty() || self.eat(",") {
            let name = self.identifier()?;
            let mut change = |change| changes.push((name.clone(), change));
            if self.sees(".") || self.sees("set not null") || self.sees("drop not null") {
                return Ok(self.impossible("ALTER COLUMN of a struct's field, or of NOT NULL"));
            } else if self.sees("comment") && self.ahead(1).kind != Kind::Word {
                change(ColumnChange::Comment(self.after("comment", Self::string)?));
            } else if self.sees("type") && !name.eq_ignore_ascii_case("type") {
                self.advance();
                change(ColumnChange::Type(self.column_of_type(name.clone())?));
            } else if self.eat("set default") {
                change(ColumnChange::Default(Some(self.text_of(Self::expression)?.1)));
            } else if self.eat("drop default") {
                change(ColumnChange::Default(None));
            } else if !self.peek().is_any("first after") {
                // Hive's form, which repeats the whole definition.
                let column = self.column_definition()?;
                if !crate::types::same_name(&column.name, &name) {
                    return Err(
                        self.here(err!(UNSUPPORTED_FEATURE.TABLE_OPERATION, "A table's columns cannot be renamed."))
                    );
                }
                column.comment.iter().for_each(|comment| change(ColumnChange::Comment(Some(comment.clone()))));
                column.default.iter().for_each(|default| change(ColumnChange::Default(Some(default.clone()))));
                change(ColumnChange::Type(column));
            }
            if self.peek().is_any("first after") {
                return Ok(self.impossible("ALTER COLUMN with FIRST or AFTER"));
            }
        }
        Ok(Alteration::Columns(changes))
    }
}
