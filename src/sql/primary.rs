//! The expressions that operators join: literals, names, `CASE`, `CAST` and subqueries.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;
use crate::plan::{Expr, Name};
use crate::types::{DataType, Value, datetime};

impl Parser<'_> {
    pub(super) fn primary(&mut self) -> Result<Expr> {
        let token = self.peek();
        match token.kind {
            Kind::Number => self.number().map(Expr::Literal),
            Kind::String => self.string().map(Expr::literal),
            Kind::Word => self.keyword_expression()?.map_or_else(|| self.column_or_call(), Ok),
            Kind::QuotedWord => self.column_or_call(),
            _ if token.is("-") => self.number().map(Expr::Literal),
            _ if self.sees_parameter() => self.parameter(),
            _ if self.eat("*") => self.star(Vec::new()),
            _ if self.sees_subquery() => Ok(Expr::ScalarSubquery(Box::new(self.parenthesized(Self::query)?))),
            _ if token.is("(") => {
                let mut items = self.parenthesized(|parser| parser.list(Self::named_expression))?;
                let is_row = items.len() > 1 || matches!(items[0], Expr::Alias(..));
                Ok(if is_row { Expr::Row(items) } else { items.remove(0) })
            }
            _ => Err(self.expected("an expression")),
        }
    }

    /// Few of Spark's keywords are reserved, so what follows a word decides whether it is one.
    fn keyword_expression(&mut self) -> Result<Option<Expr>> {
        let (word, next) = (self.peek().text.to_lowercase(), self.ahead(1));
        let before_string = next.kind == Kind::String;
        let typed_text = |parser: &mut Self, data_type| Ok(Expr::TypedText(data_type, parser.string()?));
        let start = self.at;
        self.advance();
        let expr = match word.as_str() {
            "null" => Ok(Expr::Literal(Value::Null)),
            "true" | "false" => Ok(Expr::literal(word == "true")),
            "date" if before_string => typed_text(self, DataType::Date),
            "timestamp" if before_string => self.string().map(|text| {
                let has_zone = datetime::parse_local_timestamp(&text).is_some_and(|(_, zone)| zone.is_some());
                Expr::TypedText(if has_zone { DataType::Timestamp } else { self.timestamp.clone() }, text)
            }),
            "timestamp_ltz" if before_string => typed_text(self, DataType::Timestamp),
            "timestamp_ntz" if before_string => typed_text(self, DataType::TimestampNtz),
            "time" if before_string => typed_text(self, DataType::Time(6)),
            "x" if before_string => self.binary().map(Expr::Literal),
            "interval" if self.sees_interval_amount(0) => self.interval(),
            "case" if !next.is_any(", ) . from as") && next.kind != Kind::End => self.case(),
            "cast" | "try_cast" if next.is("(") => self.parenthesized(|parser| {
                let input = Box::new(parser.expression()?);
                parser.expect("as")?;
                Ok(Expr::Cast { input, to: parser.data_type()?, is_try: word == "try_cast" })
            }),
            "exists" if self.sees_subquery() => {
                self.parenthesized(Self::query).map(|plan| Expr::Exists(Box::new(plan)))
            }
            "from" | "select" | "where" => {
                self.at = start;
                Err(self.expected("an expression"))
            }
            _ => {
                self.at = start;
                return Ok(None);
            }
        };
        expr.map(Some)
    }

    /// Becomes `when(condition, value, …, [otherwise])`.
    fn case(&mut self) -> Result<Expr> {
        let operand = if self.sees("when") { None } else { Some(self.weighed(Self::expression)?) };
        let mut args = Vec::new();
        while args.is_empty() || self.sees("when") {
            self.expect("when")?;
            let test = self.expression()?;
            args.push(match &operand {
                Some(operand) => Expr::call("=", vec![self.repeat(operand)?, test]),
                None => test,
            });
            self.expect("then")?;
            args.push(self.expression()?);
        }
        args.extend(self.after("else", Self::expression)?);
        self.expect("end")?;
        Ok(Expr::call("when", args))
    }

    fn column_or_call(&mut self) -> Result<Expr> {
        let name = self.name()?;
        if self.eat(". *") {
            self.star(name)
        } else if self.sees("(") {
            self.call(name.join(".")).map(|call| Expr::Call(Box::new(call)))
        } else {
            Ok(Expr::Column(name))
        }
    }

    fn star(&mut self, target: Name) -> Result<Expr> {
        let excludes = self.sees("except (") && !self.subquery_starts_at(self.at + 1) && self.eat("except");
        let except = if excludes { self.parenthesized(|parser| parser.list(Self::name))? } else { Vec::new() };
        Ok(Expr::Star { target, except })
    }
}
