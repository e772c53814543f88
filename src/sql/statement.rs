//! Tells statements apart, and parses the short ones.

use super::ddl::DATABASE;
use super::lexer::Kind;
use super::parser::Parser;
use super::query::with;
use crate::catalog::CATALOG_NAME;
use crate::conf::TIME_ZONE;
use crate::error::{Error, Result, err};
use crate::plan::{Analyze, Cache, Command, Expr, Statement};
use crate::storage::Repair;
use crate::types::{DataType, Zone, datetime::MICROS_PER_SECOND};

/// How Spark's other statements start.
const OTHER_STATEMENTS: &str = "update delete merge add list replace call begin grant revoke";

impl<'a> Parser<'a> {
    pub(super) fn statement(&mut self) -> Result<Statement> {
        let start = self.at;
        let ctes = self.ctes()?;
        let inserts = self.inserts(&ctes)?;
        let command = if !inserts.is_empty() {
            Command::Insert(inserts)
        } else if !ctes.is_empty() || self.sees_query() || self.sees("(") {
            return Ok(Statement::Query(with(ctes, self.query()?)));
        } else if self.peek().kind == Kind::End || self.sees(";") {
            return Err(err!(PARSE_EMPTY_STATEMENT, "The statement is empty."));
        } else {
            self.command(start)?
        };
        Ok(Statement::Command(Box::new(command)))
    }

    fn command(&mut self, start: usize) -> Result<Command> {
        let keyword = self.advance();
        match keyword.text.to_lowercase().as_str() {
            "create" => self.create(),
            "drop" => self.drop_object(),
            "alter" => self.alter(),
            "comment" => self.expect("on").and_then(|()| self.comment_on()),
            "show" => self.show().map(Command::Show),
            "describe" | "desc" => self.describe().map(Command::Describe),
            "load" => self.expect("data").and_then(|()| self.load()).map(Command::Load),
            "truncate" => {
                self.expect("table").and_then(|()| Ok(Command::Truncate(self.name()?, self.partition_spec()?)))
            }
            "optimize" => self.optimize(),
            "msck" => self.expect("repair").and_then(|()| self.repair()),
            "repair" => self.repair(),
            "analyze" => self.analyze().map(Command::Analyze),
            "cache" => self.cache().map(Command::Cache),
            "uncache" => self.expect("table").and_then(|()| {
                Ok(Command::Cache(Cache::Forget { if_exists: self.eat("if exists"), name: self.name()? }))
            }),
            "clear" => self.expect("cache").map(|()| Command::Cache(Cache::Clear)),
            "refresh" => self.refresh().map(Command::Cache),
            "use" => {
                if matches!(self.ahead(1).kind, Kind::Word | Kind::QuotedWord) {
                    self.eat_any(DATABASE);
                }
                self.name().map(Command::Use)
            }
            "set" => self.set(),
            "declare" => self.declare(),
            "execute" => self.expect("immediate").and_then(|()| self.execute_immediate()),
            "reset" => Ok(Command::Reset(Some(unquoted(self.rest())).filter(|key| !key.is_empty()))),
            "explain" => {
                self.refuse(&["codegen", "cost"])?;
                let extended = self.eat("extended");
                self.eat("formatted");
                Ok(Command::Explain { statement: self.nested(Self::statement)?, extended })
            }
            _ if keyword.is_any(OTHER_STATEMENTS) => Err(self.other_statement(start)),
            _ => {
                self.at = start;
                Err(self.expected("a statement"))
            }
        }
    }

    /// Refuses a statement by its first words.
    fn other_statement(&self, start: usize) -> Error {
        let objects = "table view database schema namespace function data into from cache";
        let words = self.tokens[start..]
            .iter()
            .enumerate()
            .take_while(|(at, word)| *at == 0 || (*at == 1 && word.is_any(objects)));
        let words: Vec<String> = words.map(|(_, word)| word.text.to_uppercase()).collect();
        self.at_token(self.tokens[start], crate::error::unsupported(words.join(" ")))
    }

    fn optimize(&mut self) -> Result<Command> {
        let command = Command::Optimize(self.name()?, self.after("where", Self::expression)?);
        self.refuse(&["zorder by"]).map(|()| command)
    }

    fn repair(&mut self) -> Result<Command> {
        self.expect("table")?;
        let table = self.name()?;
        let choices =
            [("add partitions", Repair::Add), ("drop partitions", Repair::Drop), ("sync partitions", Repair::Sync)];
        Ok(Command::Repair(
            table,
            choices.into_iter().find(|(words, _)| self.eat(words)).map_or(Repair::Add, |(_, repair)| repair),
        ))
    }

    fn analyze(&mut self) -> Result<Analyze> {
        if self.eat("tables") {
            let database = self.in_database()?;
            self.expect("compute statistics")?;
            return Ok(Analyze::Tables { database, scan: self.scans()? });
        }
        self.expect("table")?;
        let (name, partition) = (self.name()?, self.partition_spec()?);
        self.expect("compute statistics")?;
        // Columns have statistics for the whole table only, so Spark takes no notice of a PARTITION beside them.
        Ok(match self.after("for columns", |parser| parser.list(Self::identifier))? {
            Some(columns) => Analyze::Columns { name, columns },
            None if self.eat("for all columns") => Analyze::Columns { name, columns: Vec::new() },
            None => Analyze::Table { name, partition, scan: self.scans()? },
        })
    }

    fn scans(&mut self) -> Result<bool> {
        if self.sees_identifier() && !self.sees("noscan") {
            return Err(
                self.here(err!(INVALID_SQL_SYNTAX.ANALYZE_TABLE_UNEXPECTED_NOSCAN, "Only NOSCAN can stand here."))
            );
        }
        Ok(!self.eat("noscan"))
    }

    fn cache(&mut self) -> Result<Cache> {
        let lazy = self.eat("lazy");
        self.expect("table")?;
        let name = self.name()?;
        let options = self.optional_options()?;
        let level = options.get("storageLevel").unwrap_or("none").to_lowercase();
        if !["none", "off_heap", "disk_only", "memory_only", "memory_and_disk"]
            .iter()
            .any(|start| level.starts_with(start))
        {
            return Err(self.here(err!(INVALID_OPTIONS, "There is no storage level `{level}`.")));
        }
        Ok(Cache::Table { name, lazy, query: (self.eat("as") || self.sees_query()).then(|| self.query()).transpose()? })
    }

    fn refresh(&mut self) -> Result<Cache> {
        if self.eat("table") {
            Ok(Cache::Refresh(Some(self.name()?)))
        } else if self.eat("function") {
            self.name().map(Cache::RefreshFunction)
        } else if self.rest().is_empty() {
            Err(self.expected("TABLE, FUNCTION or a path"))
        } else {
            Ok(Cache::Refresh(None))
        }
    }

    fn time_zone(&mut self) -> Result<String> {
        const MAX_OFFSET: i64 = 18 * 3600 * MICROS_PER_SECOND;
        if self.eat("local") {
            return Ok(crate::conf::system_zone_name());
        }
        match self.after("interval", Self::interval)? {
            None => self.string(),
            Some(Expr::Interval(micros, DataType::DayTimeInterval(..)))
                if micros.unsigned_abs() <= MAX_OFFSET as u64 && micros % MICROS_PER_SECOND == 0 =>
            {
                Ok(Zone::Fixed((micros / MICROS_PER_SECOND) as i32).to_string())
            }
            Some(_) => Err(self.here(err!(
                INVALID_INTERVAL_FORMAT.TIMEZONE_INTERVAL_OUT_OF_RANGE,
                "An offset is whole seconds, up to 18 hours."
            ))),
        }
    }

    fn set(&mut self) -> Result<Command> {
        if self.eat("time zone") {
            return Ok(Command::Set { key: TIME_ZONE.key.into(), value: self.time_zone()? });
        }
        if self.sees("catalog") && !self.ahead(1).is_any("= .") {
            self.advance();
            return match self.property_key()? {
                name if name.eq_ignore_ascii_case(CATALOG_NAME) => Ok(Command::Use(vec![name])),
                name => Err(err!(CATALOG_NOT_FOUND, "There is no catalog `{name}`, only {CATALOG_NAME}.")),
            };
        }
        if !self.ahead(1).is_any("= .") && self.eat_any("var variable") {
            return self.assign();
        }
        if (self.sees("role") && !self.ahead(1).is_any("= .")) || self.sees("- v") {
            return Err(self.unsupported("this form of SET"));
        }
        let (first, rest) = (self.peek(), self.rest());
        let (key, value) = rest.split_once('=').map_or((rest, None), |(key, value)| (key.trim(), Some(value)));
        if (key.contains(char::is_whitespace) && !key.starts_with('`')) || (key.is_empty() && value.is_some()) {
            return Err(self.at_token(first, err!(INVALID_SET_SYNTAX, "Write SET, SET key or SET key=value.")));
        }
        Ok(match value {
            Some(value) => Command::Set { key: unquoted(key), value: unquoted(value) },
            None => Command::ShowSettings(Some(unquoted(key)).filter(|key| !key.is_empty())),
        })
    }

    /// The text that is left, without closing semicolons. Settings are not made of tokens.
    pub(super) fn rest(&mut self) -> &'a str {
        let start = self.peek().start;
        self.at = self.tokens.len() - 1;
        self.text[start..].trim_end_matches(|c: char| c == ';' || c.is_whitespace())
    }
}

fn unquoted(text: &str) -> String {
    let text = text.trim();
    text.strip_prefix('`').and_then(|text| text.strip_suffix('`')).unwrap_or(text).to_owned()
}
