//! Pipe syntax: `FROM t |> WHERE … |> SELECT …`.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::functions::{Kind, kind_of};
use crate::plan::{Expr, Grouping, Node, Plan, Select, SetOperator};
use crate::types::Value;

fn star(except: Vec<String>) -> Expr {
    Expr::Star { target: Vec::new(), except: except.into_iter().map(|name| vec![name]).collect() }
}

fn aggregates(expr: &Expr) -> bool {
    let mut found = false;
    expr.walk(&mut |node| {
        found |= matches!(node, Node::Call(call) if call.over.is_none() && kind_of(&call.name) == Some(Kind::Aggregate))
    });
    found
}

impl Parser<'_> {
    /// What follows `|>`.
    pub(super) fn pipe_operator(&mut self, input: Plan) -> Result<Plan> {
        // A step sees only the columns that the one before gives, so it must not merge with a SELECT there.
        let sealed = |input| Select::of(input, vec![star(Vec::new())]);
        if self.sees("select") {
            self.select(Some(input))
        } else if self.eat("extend") {
            Ok(Select::of(input, [vec![star(Vec::new())], self.list(Self::named_expression)?].concat()))
        } else if self.eat("drop") {
            Ok(Select::of(input, vec![star(self.list(Self::identifier)?)]))
        } else if self.eat("set") {
            let assign = |input, (name, value)| Plan::Assign { input: Box::new(input), name, value };
            let assignments = self.list(|parser| {
                Ok((
                    parser.identifier()?,
                    parser.deepen().and_then(|()| parser.expect("=")).and_then(|()| parser.expression())?,
                ))
            })?;
            Ok(assignments.into_iter().fold(input, assign))
        } else if self.eat("as") {
            Ok(Plan::Alias { input: Box::new(input), name: self.identifier()?, columns: Vec::new() })
        } else if self.eat("where") {
            Ok(Plan::Filter { input: Box::new(input), condition: self.expression()? })
        } else if self.eat("aggregate") {
            self.pipe_aggregate(input)
        } else if self.sees("tablesample") {
            self.sampled(input)
        } else if self.peek().is_any("order sort distribute cluster limit offset") {
            self.ordered_and_limited(sealed(input))
        } else if let Some(operator) =
            self.set_operator(SetOperator::Union).or_else(|| self.set_operator(SetOperator::Intersect))
        {
            let all = !self.eat("distinct") && self.eat("all");
            Ok(Plan::SetOperation { operator, all, inputs: vec![input, self.query_term()?] })
        } else if self.sees_extension() {
            self.extension(input)
        } else {
            Err(self.expected("an operator such as SELECT, WHERE, EXTEND, AGGREGATE or JOIN"))
        }
    }

    /// The keys come first, and then the aggregates.
    fn pipe_aggregate(&mut self, input: Plan) -> Result<Plan> {
        let computed = if self.sees("group by") { Vec::new() } else { self.list(Self::named_expression)? };
        if !computed.iter().all(aggregates) {
            return Err(self.here(err!(
                PIPE_OPERATOR_AGGREGATE_EXPRESSION_CONTAINS_NO_AGGREGATE_FUNCTION,
                "Each expression of AGGREGATE must aggregate. The keys of GROUP BY come by themselves."
            )));
        }
        let named = self.after("group by", |parser| parser.list(Self::named_expression))?.unwrap_or_default();
        let key = |item: Expr| match item {
            Expr::Literal(Value::Integer(position)) => Expr::Position(position),
            other => other,
        };
        let named: Vec<Expr> = named.into_iter().map(key).collect();
        let keys = (1..).take(named.len()).map(Expr::literal).collect();
        let (items, grouping) = ([named, computed].concat(), Some(Grouping::Keys(keys)));
        Ok(Plan::Select(Box::new(Select { grouping, ..Select::new(input, items) })))
    }
}
