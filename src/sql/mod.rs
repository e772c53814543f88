//! Spark SQL text to the unresolved plan: a lexer, and a recursive-descent parser with a file per part of the grammar.

mod alter;
mod create_table;
mod data_type;
mod ddl;
mod expression;
mod function;
mod hive;
mod insert;
mod inspect;
mod lexer;
mod literal;
mod parameters;
mod parser;
mod primary;
mod query;
mod relation;
mod routine;
mod statement;
mod substitution;
mod view;

pub(crate) use lexer::split_script;
pub use parameters::Args;

use crate::conf::Conf;
use crate::error::Result;
use crate::plan::{Expr, Name, Plan, Statement};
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

/// Like [`parse_schema`], but the list may be empty.
pub(crate) fn parse_columns(text: &str) -> Result<Vec<StructField>> {
    Parser::parse_all(text, &Args::default(), |parser| parser.optional_columns())
}

/// Parses text that a view or function keeps, in which settings have been substituted already.
pub(crate) fn parse_query(text: &str) -> Result<Plan> {
    Parser::parse_all(text, &Args::default(), |parser| parser.query())
}

pub(crate) fn parse_expression(text: &str) -> Result<Expr> {
    Parser::parse_all(text, &Args::default(), |parser| parser.expression())
}
