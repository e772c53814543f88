//! Tells statements apart, and parses those that define nothing.

use super::lexer::Kind;
use super::parser::Parser;
use super::query::with;
use crate::conf::TIME_ZONE;
use crate::error::{Error, Result, err};
use crate::plan::{ColumnMatching, Command, Cte, Insert, PartitionSpec, Statement};
use crate::types::same_name;

const DATABASE: &str = "database schema namespace";

/// How Spark's other statements start.
const OTHER_STATEMENTS: &str = "alter analyze truncate cache uncache clear refresh load update delete merge \
    declare execute add list comment replace call begin grant revoke optimize";

impl<'a> Parser<'a> {
    pub(super) fn statement(&mut self) -> Result<Statement> {
        let start = self.at;
        let ctes = self.ctes()?;
        let command = if self.sees("insert") {
            self.insert(ctes)?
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
        if self.eat("create") {
            self.create()
        } else if self.eat("drop") {
            self.drop_object()
        } else if self.eat("show") {
            self.show()
        } else if self.eat_any("describe desc") {
            self.describe()
        } else if self.eat("use") {
            if matches!(self.ahead(1).kind, Kind::Word | Kind::QuotedWord) {
                self.eat_any(DATABASE);
            }
            self.name().map(Command::Use)
        } else if self.eat("set") {
            self.set()
        } else if self.eat("reset") {
            Ok(Command::Reset(Some(unquoted(self.rest())).filter(|key| !key.is_empty())))
        } else if self.eat("explain") {
            self.refuse(&["codegen", "cost"])?;
            let extended = self.eat("extended");
            self.eat("formatted");
            Ok(Command::Explain { statement: self.nested(Self::statement)?, extended })
        } else if self.eat("msck repair table") || self.eat("repair table") {
            let table = self.name()?;
            self.refuse(&["drop partitions", "sync partitions"])?;
            self.eat("add partitions");
            Ok(Command::RecoverPartitions(table))
        } else if self.eat("alter table") {
            let table = self.name()?;
            if self.eat("recover partitions") {
                Ok(Command::RecoverPartitions(table))
            } else {
                Err(self.other_statement(start))
            }
        } else if self.peek().is_any(OTHER_STATEMENTS) {
            Err(self.other_statement(start))
        } else {
            Err(self.expected("a statement"))
        }
    }

    /// Refuses a statement by its first words.
    fn other_statement(&self, start: usize) -> Error {
        let objects = "table view database schema namespace function variable immediate data into from cache";
        let words = self.tokens[start..]
            .iter()
            .enumerate()
            .take_while(|(at, word)| *at == 0 || (*at == 1 && word.is_any(objects)));
        let words: Vec<String> = words.map(|(_, word)| word.text.to_uppercase()).collect();
        self.at_token(self.tokens[start], crate::error::unsupported(words.join(" ")))
    }

    fn insert(&mut self, ctes: Vec<Cte>) -> Result<Command> {
        self.refuse(&["insert overwrite directory", "insert overwrite local directory"])?;
        self.expect("insert")?;
        let overwrite = self.eat("overwrite");
        if !overwrite {
            self.expect("into")?;
        }
        self.eat("table");
        let table = self.name()?;
        let partition = self.partition_spec()?;
        self.refuse(&["if not exists", "replace where", "replace using", "replace on"])?;
        let matching = if self.eat("by name") {
            ColumnMatching::ByName
        } else if self.sees("(") && !self.sees_subquery() {
            ColumnMatching::Listed(self.optional_names()?)
        } else {
            ColumnMatching::ByPosition
        };
        Ok(Command::Insert(Insert { table, overwrite, partition, matching, query: with(ctes, self.query()?) }))
    }

    fn partition_spec(&mut self) -> Result<PartitionSpec> {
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

    fn drop_object(&mut self) -> Result<Command> {
        let object = self.peek();
        if object.is_any("function temporary index variable") {
            return Err(self.unsupported(format_args!("DROP {}", object.text.to_uppercase())));
        }
        if !self.eat_any(DATABASE) && !self.eat_any("table view") {
            return Err(self.expected("TABLE, VIEW or DATABASE"));
        }
        let (if_exists, name) = (self.eat("if exists"), self.name()?);
        Ok(if object.is("table") {
            self.eat("purge");
            Command::DropTable { name, if_exists }
        } else if object.is("view") {
            Command::DropView { name, if_exists }
        } else {
            Command::DropDatabase { name, if_exists, cascade: !self.eat("restrict") && self.eat("cascade") }
        })
    }

    fn show(&mut self) -> Result<Command> {
        if self.eat_any("databases schemas namespaces") {
            if self.eat_any("from in") {
                self.expect(crate::catalog::CATALOG_NAME)?;
            }
            Ok(Command::ShowDatabases { pattern: self.pattern()? })
        } else if self.eat("tables") {
            let database = self.eat_any("from in").then(|| self.name()).transpose()?;
            Ok(Command::ShowTables { database, pattern: self.pattern()? })
        } else if self.eat("partitions") {
            Ok(Command::ShowPartitions { table: self.name()?, spec: self.partition_spec()? })
        } else if self
            .peek()
            .is_any("views columns create functions user system all tblproperties table catalogs current procedures")
        {
            Err(self.unsupported(format_args!("SHOW {}", self.peek().text.to_uppercase())))
        } else {
            Err(self.expected("DATABASES, TABLES or PARTITIONS"))
        }
    }

    fn pattern(&mut self) -> Result<Option<String>> {
        (self.eat("like") || self.sees_string()).then(|| self.string()).transpose()
    }

    fn describe(&mut self) -> Result<Command> {
        // A table may be called `schema` or `query`: these are keywords only if more follows.
        let keyword = |parser: &mut Self, words| {
            !parser.ahead(1).is_any(". ;") && parser.ahead(1).kind != Kind::End && parser.eat_any(words)
        };
        if keyword(self, DATABASE) {
            return Ok(Command::DescribeDatabase { extended: keyword(self, "extended"), name: self.name()? });
        }
        if keyword(self, "function") {
            return Err(self.unsupported("DESCRIBE FUNCTION"));
        }
        if keyword(self, "query") || (self.sees_query() && !self.sees("table")) {
            return self.query().map(Command::DescribeQuery);
        }
        keyword(self, "table");
        let (extended, name) = (keyword(self, "extended formatted"), self.name()?);
        self.refuse(&["partition (", "as json"])?;
        if !self.sees_identifier() {
            return Ok(Command::DescribeTable { name, extended });
        }
        if extended {
            return Err(self.unsupported("DESCRIBE EXTENDED of a column"));
        }
        Ok(Command::DescribeColumn { table: name, column: self.identifier()? })
    }

    fn set(&mut self) -> Result<Command> {
        if self.eat("time zone") {
            self.refuse(&["interval"])?;
            let value = if self.eat("local") { crate::conf::system_zone_name() } else { self.string()? };
            return Ok(Command::Set { key: TIME_ZONE.key.into(), value });
        }
        if (self.peek().is_any("var variable catalog role") && !self.ahead(1).is_any("= .")) || self.sees("- v") {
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
    fn rest(&mut self) -> &'a str {
        let start = self.peek().start;
        self.at = self.tokens.len() - 1;
        self.text[start..].trim_end_matches(|c: char| c == ';' || c.is_whitespace())
    }
}

fn unquoted(text: &str) -> String {
    let text = text.trim();
    text.strip_prefix('`').and_then(|text| text.strip_suffix('`')).unwrap_or(text).to_owned()
}
