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
mod pipe;
mod pivot;
mod primary;
mod query;
mod relation;
mod routine;
mod secrets;
mod statement;
mod substitution;
mod variable;
mod view;
pub(crate) mod words;

pub(crate) use lexer::split_script;
pub use parameters::Args;
pub(crate) use secrets::without_passwords;

use crate::conf::Conf;
use crate::error::{Result, err};
use crate::plan::{Expr, Name, Plan, Statement};
use crate::types::{DataType, StructField};
use parser::{Evaluate, Parser};

/// Parses one statement. Parameters become literals of the plan, so their values are never SQL text.
pub(crate) fn parse_statement(text: &str, args: &Args, conf: &Conf, evaluate: Evaluate) -> Result<Statement> {
    Parser::parse_all(&substitution::substitute(text, conf)?, args, |parser| {
        parser.under(conf).evaluate = Some(evaluate);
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
pub(crate) fn parse_query(text: &str, conf: &Conf) -> Result<Plan> {
    Parser::parse_all(text, &Args::default(), |parser| parser.under(conf).query())
}

pub(crate) fn parse_expression(text: &str, conf: &Conf) -> Result<Expr> {
    Parser::parse_all(text, &Args::default(), |parser| parser.under(conf).expression())
}

/// The same, with an optional alias.
pub(crate) fn parse_item(text: &str, conf: &Conf) -> Result<Expr> {
    Parser::parse_all(text, &Args::default(), |parser| parser.under(conf).named_expression())
}

pub(crate) fn parse_type(text: &str, conf: &Conf) -> Result<DataType> {
    Parser::parse_all(text, &Args::default(), |parser| parser.under(conf).data_type())
}

/// Splits a `DataFrame`'s name for a column at its dots. Any other character needs no backticks.
pub(crate) fn parse_column_name(text: &str) -> Result<Name> {
    let wrong = || err!(INVALID_ATTRIBUTE_NAME_SYNTAX, "Cannot read the name '{text}'. Check its backticks and dots.");
    let (mut parts, mut rest) = (Name::new(), text);
    loop {
        let end = match rest.strip_prefix('`') {
            // A doubled backtick stands for one.
            Some(inner) => inner.replace("``", "  ").find('`').ok_or_else(wrong)? + 2,
            None => rest.find(['.', '`']).unwrap_or(rest.len()),
        };
        let part = &rest[..end];
        parts.push(if part.starts_with('`') { part[1..end - 1].replace("``", "`") } else { part.to_owned() });
        match &rest[end..] {
            "" if end > 0 || text.is_empty() => return Ok(parts),
            more => rest = more.strip_prefix('.').filter(|_| end > 0).ok_or_else(wrong)?,
        }
    }
}

/// A `DataFrame`'s column, or its `*` or `name.*`.
pub(crate) fn parse_column_reference(text: &str) -> Result<Expr> {
    match text.strip_suffix(".*") {
        _ if text == "*" => Ok(Expr::star()),
        Some(target) => Ok(Expr::Star { target: parse_column_name(target)?, except: Vec::new() }),
        None => parse_column_name(text).map(Expr::Column),
    }
}

/// Parses what a function takes for a schema: a type, a list of columns, or Spark's JSON for either.
pub(crate) fn parse_type_or_schema(text: &str, conf: &Conf) -> Result<DataType> {
    let columns =
        || Parser::parse_all(text, &Args::default(), |parser| parser.under(conf).list(Parser::column_definition));
    match crate::types::json::read_any_type(text) {
        Some(data_type) => Ok(data_type),
        None => columns().map(DataType::Struct).or_else(|_| parse_type(text, conf)),
    }
}
