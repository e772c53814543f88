//! The `FROM` clause.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Expr, Join, JoinCriteria, JoinKind, LateralView, Plan};

impl Parser<'_> {
    /// A comma binds like any other join, as in Spark.
    pub(super) fn relations(&mut self) -> Result<Plan> {
        self.nested(|parser| {
            let mut plan = parser.relation()?;
            loop {
                plan = if parser.eat(",") {
                    Plan::Join(Box::new(Join {
                        left: plan,
                        right: parser.relation()?,
                        kind: JoinKind::Inner,
                        criteria: None,
                    }))
                } else if parser.eat("lateral view") {
                    parser.lateral_view(plan)?
                } else if parser.sees_extension() {
                    parser.extension(plan)?
                } else {
                    return Ok(plan);
                };
                parser.deepen()?;
            }
        })
    }

    pub(super) fn sees_extension(&self) -> bool {
        self.peek().is_any("join natural inner cross left right full semi anti pivot unpivot")
    }

    /// A join, `PIVOT` or `UNPIVOT`.
    pub(super) fn extension(&mut self, input: Plan) -> Result<Plan> {
        let turned = match self.peek().is_any("pivot unpivot").then(|| self.advance().is("pivot")) {
            Some(true) => self.pivot(input)?,
            Some(false) => self.unpivot(input)?,
            None => return self.join(input),
        };
        self.aliased(turned)
    }

    fn aliased(&mut self, plan: Plan) -> Result<Plan> {
        Ok(match self.optional_alias()? {
            Some(name) => Plan::Alias { input: Box::new(plan), name, columns: self.optional_names()? },
            None => plan,
        })
    }

    /// The relation, or its `TABLESAMPLE` if one follows.
    pub(super) fn sampled(&mut self, input: Plan) -> Result<Plan> {
        if !self.eat("tablesample") {
            return Ok(input);
        }
        self.refuse(&["system"])?;
        self.eat("bernoulli");
        self.expect("(")?;
        let fraction = if self.eat("bucket") {
            let (bucket, count) = (self.whole_number()?, self.expect("out of").and_then(|()| self.whole_number())?);
            self.refuse(&["on"]).map(|()| Some(f64::from(bucket) / f64::from(count)))?
        } else if self.ahead(1).is("percent") {
            let (percent, _) = (self.advance().text.parse().unwrap_or(f64::NAN), self.advance());
            Some(percent / 100.0)
        } else {
            None
        };
        let count = fraction
            .is_none()
            .then(|| self.expression().and_then(|count| self.expect("rows").map(|()| count)))
            .transpose()?;
        self.expect(")")?;
        let seed = self.after("repeatable", |parser| parser.parenthesized(Self::value))?;
        match fraction {
            None => Ok(Plan::Limit { input: Box::new(input), offset: None, count }),
            Some(fraction @ 0.0..=1.0) => {
                let condition =
                    Expr::call("<", vec![Expr::call("rand", Vec::from_iter(seed)), Expr::literal(fraction)]);
                Ok(Plan::Filter { input: Box::new(input), condition })
            }
            Some(_) => Err(self.here(err!(INVALID_TABLESAMPLE_FRACTION, "A sample is 0 to 100 percent."))),
        }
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
            let subquery = self.parenthesized(Self::query).and_then(|subquery| self.sampled(subquery))?;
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
        self.refuse(&["version as of", "timestamp as of", "for version", "for timestamp", "with ("])?;
        self.sampled(plan).and_then(|plan| self.aliased(plan))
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
