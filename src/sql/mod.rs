//! Spark SQL text to the unresolved plan: a lexer, and a recursive-descent parser with a file per part of the grammar.

mod data_type;
mod ddl;
mod expression;
mod function;
mod lexer;
mod literal;
mod parameters;
mod parser;
mod primary;
mod query;
mod relation;
mod statement;
mod substitution;

pub(crate) use lexer::split_script;
pub use parameters::Args;

use crate::conf::Conf;
use crate::error::Result;
use crate::plan::{Name, Statement};
use crate::types::StructField;
use parser::Parser;

/// Parses one statement. Parameters become literals of the plan, so their values are never SQL text.
pub(crate) fn parse_statement(text: &str, args: &Args, conf: &Conf) -> Result<Statement> {
    Parser::parse_all(&substitution::substitute(text, conf)?, args, |parser| {
        let statement = parser.statement()?;
        while parser.eat(";") {}
        Ok(statement)
    })
}

/// Parses a name such as ``sales.`order` ``.
pub(crate) fn parse_name(text: &str) -> Result<Name> {
    Parser::parse_all(text, &Args::default(), |parser| parser.name())
}

/// Parses a column list such as `id INT, tags ARRAY<STRING>`.
pub(crate) fn parse_schema(text: &str) -> Result<Vec<StructField>> {
    Parser::parse_all(text, &Args::default(), |parser| parser.list(Parser::column_definition))
}

/// A column of the type that `type_text` spells.
pub(crate) fn parse_column(name: &str, type_text: &str) -> Result<StructField> {
    Parser::parse_all(type_text, &Args::default(), |parser| parser.column_of_type(name.to_owned()))
}
