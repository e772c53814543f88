//! `PIVOT` and `UNPIVOT`.

use super::parser::Parser;
use crate::error::Result;
use crate::plan::{Expr, Pivot, Plan, Unpivot};

impl Parser<'_> {
    /// One item, or several in parentheses.
    fn one_or_more<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.sees("(") { self.parenthesized(|parser| parser.list(rule)) } else { Ok(vec![rule(self)?]) }
    }

    pub(super) fn pivot(&mut self, input: Plan) -> Result<Plan> {
        self.parenthesized(|parser| {
            let aggregates = parser.list(Self::named_expression)?;
            parser.expect("for")?;
            let mut columns = parser.one_or_more(|parser| parser.name().map(Expr::Column))?;
            let column = if columns.len() == 1 { columns.remove(0) } else { Expr::Row(columns) };
            parser.expect("in")?;
            let values = parser
                .parenthesized(|parser| parser.list(|parser| Ok((parser.expression()?, parser.optional_alias()?))))?;
            Ok(Plan::Pivot(Box::new(Pivot { input, keys: None, aggregates, column, values })))
        })
    }

    pub(super) fn unpivot(&mut self, input: Plan) -> Result<Plan> {
        let keeps_nulls = !self.eat("exclude nulls") && self.eat("include nulls");
        self.parenthesized(|parser| {
            let values = parser.one_or_more(Self::identifier)?;
            parser.expect("for")?;
            let label = parser.identifier()?;
            parser.expect("in")?;
            let sets = parser.parenthesized(|parser| {
                parser.list(|parser| Ok((parser.one_or_more(Self::name)?, parser.optional_alias()?)))
            })?;
            Ok(Plan::Unpivot(Box::new(Unpivot { input, keeps_nulls, values, label, sets })))
        })
    }
}
