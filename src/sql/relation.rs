//! The `FROM` clause.

use super::parser::Parser;
use crate::error::Result;
use crate::plan::{Expr, Join, JoinCriteria, JoinKind, LateralView, Plan};

impl Parser<'_> {
    /// A comma binds like any other join, as in Spark.
    pub(super) fn relations(&mut self) -> Result<Plan> {
        self.nested(|parser| {
            let mut plan = parser.relation()?;
            loop {
                parser.refuse(&["pivot", "unpivot", "tablesample"])?;
                plan = if parser.eat(",") {
                    Plan::Join(Box::new(Join {
                        left: plan,
                        right: parser.relation()?,
                        kind: JoinKind::Inner,
                        criteria: None,
                    }))
                } else if parser.eat("lateral view") {
                    parser.lateral_view(plan)?
                } else if parser.peek().is_any("join natural inner cross left right full semi anti") {
                    parser.join(plan)?
                } else {
                    return Ok(plan);
                };
                parser.deepen()?;
            }
        })
    }

    fn join(&mut self, left: Plan) -> Result<Plan> {
        let natural = self.eat("natural");
        let kind = if self.eat("left semi") || self.eat("semi") {
            JoinKind::Semi
        } else if self.eat("left anti") || self.eat("anti") {
            JoinKind::Anti
        } else {
            let sides = [("left", JoinKind::Left), ("right", JoinKind::Right), ("full", JoinKind::Full)];
            let outer = sides.into_iter().find(|(word, _)| self.eat(word));
            self.eat_any(if outer.is_some() { "outer" } else { "inner cross" });
            outer.map_or(JoinKind::Inner, |(_, kind)| kind)
        };
        self.expect("join")?;
        let right = self.relation()?;
        let criteria = if natural {
            Some(JoinCriteria::Natural)
        } else if self.eat("using") {
            Some(JoinCriteria::Using(self.parenthesized(|parser| parser.list(Self::identifier))?))
        } else {
            self.after("on", Self::expression)?.map(JoinCriteria::On)
        };
        Ok(Plan::Join(Box::new(Join { left, right, kind, criteria })))
    }

    pub(super) fn lateral_view(&mut self, input: Plan) -> Result<Plan> {
        let outer = self.eat("outer");
        let function = self.identifier()?;
        let generator = self.call(function)?;
        let name = if self.sees("as") { None } else { self.optional_alias()? };
        let mut columns = Vec::from_iter(self.optional_alias()?);
        while !columns.is_empty() && self.eat(",") {
            columns.push(self.identifier()?);
        }
        Ok(Plan::LateralView(Box::new(LateralView { input, generator, outer, name, columns })))
    }

    fn relation(&mut self) -> Result<Plan> {
        if self.eat("lateral") {
            return self.nested(Self::relation).map(|plan| Plan::Lateral(Box::new(plan)));
        }
        let plan = if self.sees("values") {
            return self.inline_table();
        } else if self.sees_subquery() {
            // Without an alias too, a subquery hides the names of its tables.
            let subquery = self.parenthesized(Self::query)?;
            self.refuse(&["tablesample"])?;
            let name = self.optional_alias()?;
            let columns = if name.is_some() { self.optional_names()? } else { Vec::new() };
            let name = name.unwrap_or_else(|| "__auto_generated_subquery_name".into());
            return Ok(Plan::Alias { input: Box::new(subquery), name, columns });
        } else if self.sees("(") {
            self.parenthesized(Self::relations)?
        } else {
            let name = self.name()?;
            if self.sees("(") { Plan::Function(Box::new(self.call(name.join("."))?)) } else { Plan::Table(name) }
        };
        self.refuse(&["tablesample", "version as of", "timestamp as of", "for version", "for timestamp", "with ("])?;
        Ok(match self.optional_alias()? {
            Some(name) => Plan::Alias { input: Box::new(plan), name, columns: self.optional_names()? },
            None => plan,
        })
    }

    pub(super) fn inline_table(&mut self) -> Result<Plan> {
        self.expect("values")?;
        let rows = self.list(|parser| {
            Ok(match parser.expression()? {
                Expr::Row(items) => items,
                single => vec![single],
            })
        })?;
        let Some(name) = self.optional_alias()? else { return Ok(Plan::Values { rows, columns: Vec::new() }) };
        let values = Plan::Values { rows, columns: self.optional_names()? };
        Ok(Plan::Alias { input: Box::new(values), name, columns: Vec::new() })
    }
}
