//! `CREATE` statements.

use std::sync::Arc;

use super::data_type::TypeUse;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{
    Command, CreateDatabase, CreateTable, CreateTempView, FileRead, IfExists, Plan, Properties, TableFormat,
};
use crate::storage::Options;
use crate::types::StructField;

impl Parser<'_> {
    /// What follows the keyword `CREATE`.
    pub(super) fn create(&mut self) -> Result<Command> {
        let replace = self.eat("or replace");
        if self.eat("temporary view") || self.eat("temp view") {
            return self.create_temp_view(replace).map(Command::CreateTempView);
        }
        if self.peek().is_any("view global") {
            return Err(self.unsupported("persistent or global views; use CREATE TEMPORARY VIEW"));
        }
        if self.peek().is_any("function temporary temp index materialized") || (replace && self.sees("table")) {
            let object = if self.peek().is_any("temporary temp") { self.ahead(1) } else { self.peek() };
            return Err(self.unsupported(format_args!("this form of CREATE {}", object.text.to_uppercase())));
        }
        if !replace && self.eat_any("database schema namespace") {
            self.create_database().map(Command::CreateDatabase)
        } else if !replace && (self.sees("table") || self.sees("external table")) {
            self.create_table().map(Command::CreateTable)
        } else {
            Err(self.expected("TABLE, DATABASE or TEMPORARY VIEW"))
        }
    }

    fn create_database(&mut self) -> Result<CreateDatabase> {
        let mut create =
            CreateDatabase { if_not_exists: self.eat("if not exists"), name: self.name()?, ..Default::default() };
        let mut seen = Vec::new();
        while let Some(clause) =
            self.clause(&["comment", "location", "with dbproperties", "with properties"], &mut seen)?
        {
            match clause {
                "comment" => create.comment = Some(self.string()?),
                "location" => create.location = Some(self.string()?),
                _ => create.properties = self.properties()?,
            }
        }
        Ok(create)
    }

    fn create_table(&mut self) -> Result<CreateTable> {
        let first = self.peek();
        let external = self.eat("external");
        self.expect("table")?;
        let if_exists = if self.eat("if not exists") { IfExists::Ignore } else { IfExists::Fail };
        let mut create = CreateTable { if_exists, name: self.name()?, ..Default::default() };
        if self.sees("(") && !self.sees_subquery() {
            create.columns = self.parenthesized(|parser| parser.list(Self::column_definition))?;
        }
        create.format = self.after("using", Self::name)?.map(|name| TableFormat::Using(name.join(".")));
        self.table_clauses(&mut create)?;
        if self.eat("as") || self.sees_query() {
            if !create.columns.is_empty() {
                return Err(self.here(err!(
                    INVALID_STATEMENT_OR_CLAUSE,
                    "A table made from a query takes its column types from the query."
                )));
            }
            create.query = Some(self.query()?);
        }
        if external && create.location.is_none() && create.options.get("path").is_none() {
            return Err(self
                .at_token(first, err!(CREATE_EXTERNAL_TABLE_WITHOUT_LOCATION, "An external table needs a LOCATION.")));
        }
        Ok(create)
    }

    fn table_clauses(&mut self, create: &mut CreateTable) -> Result<()> {
        let mut seen = Vec::new();
        while let Some(clause) =
            self.clause(&["options", "partitioned by", "location", "comment", "tblproperties", "stored as"], &mut seen)?
        {
            match clause {
                "options" => create.options = self.properties()?.into_iter().collect(),
                "partitioned by" => {
                    let columns = self
                        .parenthesized(|parser| parser.list(|parser| parser.partition_column(&mut create.columns)))?;
                    create.partition_by = columns;
                }
                "location" => create.location = Some(self.string()?),
                "comment" => create.comment = Some(self.string()?),
                "tblproperties" => create.properties = self.properties()?,
                _ if create.format.is_some() => {
                    return Err(self.here(err!(INVALID_STATEMENT_OR_CLAUSE, "Give USING or STORED AS, not both.")));
                }
                _ => {
                    self.refuse(&["inputformat"])?;
                    create.format = Some(TableFormat::StoredAs(self.identifier()?));
                }
            }
        }
        self.refuse(&[
            "like",
            "clustered by",
            "cluster by",
            "skewed by",
            "row format",
            "stored by",
            "default collation",
        ])
    }

    /// A column's name or, in Hive's form, a new column with its type.
    fn partition_column(&mut self, columns: &mut Vec<StructField>) -> Result<String> {
        if self.ahead(1).is("(") {
            return Err(self.unsupported("partition transforms"));
        }
        if self.ahead(1).is_any(", )") {
            return self.identifier();
        }
        let column = self.column_definition()?;
        columns.push(column.clone());
        Ok(column.name)
    }

    fn create_temp_view(&mut self, replace: bool) -> Result<CreateTempView> {
        self.refuse(&["if not exists"])?;
        let (token, name) = (self.peek(), self.identifier()?);
        if self.sees(".") {
            return Err(self.at_token(
                token,
                err!(INVALID_TEMP_OBJ_QUALIFIER, "A temporary view belongs to no database: give it a plain name."),
            ));
        }
        let typed = self.sees("(") && !self.ahead(2).is_any(", ) comment");
        if typed || self.sees("using") {
            return Ok(CreateTempView { name, replace, columns: Vec::new(), plan: self.files_of_view()? });
        }
        let columns = self.optional_names()?;
        self.after("comment", Self::string)?;
        self.expect("as")?;
        Ok(CreateTempView { name, replace, columns, plan: self.query()? })
    }

    /// `[(columns)] USING format OPTIONS (path '…')`.
    fn files_of_view(&mut self) -> Result<Plan> {
        let column =
            |parser: &mut Self| Ok(StructField::new(parser.identifier()?, parser.data_type(TypeUse::Cast)?, true));
        let schema = self.sees("(").then(|| self.parenthesized(|parser| parser.list(column))).transpose()?;
        self.expect("using")?;
        let format = self.name()?.join(".");
        let mut options: Options = self.after("options", Self::properties)?.unwrap_or_default().into_iter().collect();
        let path = options
            .remove("path")
            .ok_or_else(|| self.here(err!(UNABLE_TO_INFER_SCHEMA, "The view needs OPTIONS (path '…').")))?;
        Ok(Plan::Files(Arc::new(FileRead { format, path, schema, options })))
    }

    /// Reads the start of one of `clauses`, which come in any order but only once each.
    fn clause(&mut self, clauses: &[&'static str], seen: &mut Vec<&'static str>) -> Result<Option<&'static str>> {
        let token = self.peek();
        let clause = clauses.iter().copied().find(|clause| self.eat(clause));
        if let Some(clause) = clause.filter(|clause| seen.contains(clause)) {
            return Err(
                self.at_token(token, err!(DUPLICATE_CLAUSES, "The clause {} appears twice.", clause.to_uppercase()))
            );
        }
        seen.extend(clause);
        Ok(clause)
    }

    fn properties(&mut self) -> Result<Properties> {
        let mut properties = Properties::new();
        self.parenthesized(|parser| {
            parser.list(|parser| {
                let token = parser.peek();
                let key = if parser.sees_string() { parser.single_string() } else { parser.name()?.join(".") };
                parser.eat("=");
                let value = match parser.peek().kind == Kind::Number || parser.peek().is_any("true false") {
                    true => parser.advance().text.to_lowercase(),
                    false => parser.string()?,
                };
                match properties.insert(key.clone(), value) {
                    Some(_) => Err(parser.at_token(token, err!(DUPLICATE_KEY, "The key `{key}` appears twice."))),
                    None => Ok(()),
                }
            })
        })?;
        Ok(properties)
    }
}
