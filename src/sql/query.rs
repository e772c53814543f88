//! Queries: CTEs, set operations, `SELECT` and its clauses.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{
    Cte, Direction, Expr, Grouping, Order, Plan, Select, SetOperator, SortKey, cube, each_alone, limit_sets, rollup,
};

impl Parser<'_> {
    pub(super) fn sees_query(&self) -> bool {
        self.peek().is_any("select with values table from") || self.sees_subquery()
    }

    pub(super) fn sees_subquery(&self) -> bool {
        self.subquery_starts_at(self.at)
    }

    /// Tells `((SELECT 1) UNION …)`, a query in parentheses, from `((SELECT 1) + 1)`, without backtracking.
    pub(super) fn subquery_starts_at(&self, start: usize) -> bool {
        let opening = self.tokens[start..].iter().take_while(|token| token.is("(")).count();
        let [first, second, ..] = &self.tokens[start + opening..] else { return false };
        let could_be_name = second.kind == Kind::Symbol && !second.is_any("( - ? :");
        if opening == 0 || !(first.is("select") || (first.is_any("with values table from") && !could_be_name)) {
            return false;
        }
        let (mut depth, mut unclosed) = (opening, opening);
        for pair in self.tokens[start + opening..].windows(2) {
            if unclosed == 1 {
                break;
            }
            depth = depth + usize::from(pair[0].is("(")) - usize::from(pair[0].is(")"));
            if depth < unclosed {
                unclosed = depth;
                if !pair[1].is_any(") union intersect except minus order limit offset sort distribute cluster |>") {
                    return false;
                }
            }
        }
        true
    }

    pub(super) fn query(&mut self) -> Result<Plan> {
        self.nested(|parser| {
            let ctes = parser.ctes()?;
            let body = parser.set_operations(SetOperator::Union)?;
            let mut body = parser.ordered_and_limited(body)?;
            while parser.eat("|>") {
                body = parser.deepen().and_then(|()| parser.pipe_operator(body))?;
            }
            Ok(with(ctes, body))
        })
    }

    pub(super) fn ctes(&mut self) -> Result<Vec<Cte>> {
        let may_recurse = self.sees("with recursive") && !self.ahead(2).is_any("as (");
        let (mut ctes, mut names) = (Vec::new(), std::collections::HashSet::new());
        while self.eat(if !ctes.is_empty() {
            ","
        } else if may_recurse {
            "with recursive"
        } else {
            "with"
        }) {
            let (token, name) = (self.peek(), self.identifier()?);
            if !names.insert(name.to_lowercase()) {
                return Err(self.at_token(token, err!(DUPLICATED_CTE_NAMES, "Two CTEs are named `{name}`.")));
            }
            let columns = if self.sees_subquery() { Vec::new() } else { self.optional_names()? };
            let max_levels = self.after("max recursion level", Self::whole_number)?;
            self.eat("as");
            ctes.push(Cte { name, columns, may_recurse, max_levels, plan: self.parenthesized(Self::query)? });
        }
        Ok(ctes)
    }

    /// A chain of `INTERSECT`s, or of the `UNION`s and `EXCEPT`s that bind less tightly.
    fn set_operations(&mut self, level: SetOperator) -> Result<Plan> {
        let operand = |parser: &mut Self| match level {
            SetOperator::Intersect => parser.query_term(),
            _ => parser.set_operations(SetOperator::Intersect),
        };
        let mut plan = operand(self)?;
        loop {
            let Some(operator) = self.set_operator(level) else { return Ok(plan) };
            let all = !self.eat("distinct") && self.eat("all");
            let right = operand(self)?;
            match &mut plan {
                Plan::SetOperation { operator: SetOperator::Union, all: same, inputs }
                    if operator == SetOperator::Union && *same == all =>
                {
                    inputs.push(right);
                }
                _ => {
                    self.deepen()?;
                    plan = Plan::SetOperation { operator, all, inputs: vec![plan, right] };
                }
            }
        }
    }

    pub(super) fn set_operator(&mut self, level: SetOperator) -> Option<SetOperator> {
        match level {
            SetOperator::Intersect => self.eat("intersect").then_some(SetOperator::Intersect),
            _ if self.eat("union") => Some(SetOperator::Union),
            _ => self.eat_any("except minus").then_some(SetOperator::Except),
        }
    }

    pub(super) fn query_term(&mut self) -> Result<Plan> {
        if self.sees("(") {
            self.parenthesized(Self::query)
        } else if self.eat("table") {
            self.name().map(Plan::Table)
        } else if self.sees("values") {
            self.inline_table()
        } else if self.sees("select") {
            self.select(None)
        } else if self.eat("from") {
            let from = self.relations()?;

            if self.sees("select") { self.select(Some(from)) } else { Ok(from) }
        } else {
            Err(self.expected("a query"))
        }
    }

    pub(super) fn select(&mut self, from: Option<Plan>) -> Result<Plan> {
        self.expect("select")?;
        let distinct = self.eat("distinct");
        if !self.ahead(1).is_any(", . from") {
            self.eat("all");
        }
        let is_transform = self.sees("transform (");
        let items = self.list(Self::named_expression)?;
        if is_transform && (self.sees("using") || self.sees("format")) {
            return Err(self.unsupported("SELECT TRANSFORM, which runs a program"));
        }
        let from = match from {
            Some(mut from) => {
                while self.eat("lateral view") {
                    self.deepen()?;
                    from = self.lateral_view(from)?;
                }
                from
            }
            None => self.after("from", Self::relations)?.unwrap_or(Plan::OneRow),
        };
        let input = match self.after("where", Self::expression)? {
            Some(condition) => Plan::Filter { input: Box::new(from), condition },
            None => from,
        };
        let grouping = self.after("group by", Self::grouping)?;
        let having = self.after("having", Self::expression)?;
        let named_window = |parser: &mut Self| {
            let name = parser.identifier()?;
            parser.expect("as")?;
            Ok((name, parser.window()?))
        };
        let windows = self.after("window", |parser| parser.list(named_window))?.unwrap_or_default();
        let qualify = self.after("qualify", Self::expression)?;
        Ok(Plan::Select(Box::new(Select { input, distinct, items, grouping, having, windows, qualify })))
    }

    pub(super) fn ordered_and_limited(&mut self, mut plan: Plan) -> Result<Plan> {
        let start = self.at;
        if self.eat("order by") {
            let keys = self.list(Self::sort_key)?;
            let order = match keys.as_slice() {
                [only] if is_all(&only.expr) => Order::All(only.direction),
                _ => Order::Keys(keys),
            };
            plan = Plan::Sort { input: Box::new(plan), order };
        }
        // The result is one partition, so sorting each is sorting all, and the keys that spread the rows break ties.
        let spread = match self.after("distribute by", |parser| parser.list(Self::expression))? {
            Some(keys) => Some(keys.into_iter().map(Expr::clustering_key).collect()),
            None => self.after("cluster by", |parser| parser.list(Self::expression))?,
        };
        let mut keys = self.after("sort by", |parser| parser.list(Self::sort_key))?.unwrap_or_default();
        let direction = Direction::ASCENDING;
        keys.extend(spread.into_iter().flatten().map(|expr| SortKey { expr, direction }));
        if !keys.is_empty() {
            if matches!(plan, Plan::Sort { .. }) && self.tokens[start].is("order") {
                return Err(self.here(err!(
                    UNSUPPORTED_FEATURE.COMBINATION_QUERY_RESULT_CLAUSES,
                    "ORDER BY stands without SORT BY."
                )));
            }
            plan = Plan::Sort { input: Box::new(plan), order: Order::Keys(keys) };
        }
        let count = if self.eat("limit all") { None } else { self.after("limit", Self::expression)? };
        let offset = self.after("offset", Self::expression)?;

        Ok(if count.is_some() || offset.is_some() {
            Plan::Limit { input: Box::new(plan), offset, count }
        } else {
            plan
        })
    }

    fn grouping(&mut self) -> Result<Grouping> {
        let mut keys = Vec::new();
        let mut sets = vec![Vec::new()];
        let mut plain = true;
        self.list(|parser| {
            plain &= !parser.sees_grouping_sets();
            let more = parser.grouping_sets(&mut keys)?;
            limit_sets(sets.len() * more.len())?;
            sets = sets.iter().flat_map(|set| more.iter().map(|other| [&set[..], other].concat())).collect();
            Ok(())
        })?;
        if self.eat("with rollup") {
            sets = rollup(&each_alone(keys.len()));
        } else if self.eat("with cube") {
            sets = cube(&each_alone(keys.len()))?;
        } else if self.sees("grouping sets") {
            sets = self.grouping_sets(&mut keys)?;
        } else if plain {
            return Ok(if matches!(keys.as_slice(), [only] if is_all(only)) {
                Grouping::All
            } else {
                Grouping::Keys(keys)
            });
        }
        Ok(Grouping::Sets { keys, sets })
    }

    fn sees_grouping_sets(&self) -> bool {
        self.sees("rollup (") || self.sees("cube (") || self.sees("grouping sets") || self.sees("( )")
    }

    /// The sets of one item of `GROUP BY`, as positions in `keys`, which grows.
    fn grouping_sets(&mut self, keys: &mut Vec<Expr>) -> Result<Vec<Vec<usize>>> {
        if self.eat("grouping sets") {
            let each =
                self.parenthesized(|parser| parser.list(|parser| parser.nested(|parser| parser.grouping_sets(keys))))?;
            return Ok(each.concat());
        }
        if self.sees("rollup (") || self.sees("cube (") {
            let is_cube = self.advance().is("cube");
            let groups = self.parenthesized(|parser| parser.list(|parser| parser.key_group(keys)))?;
            limit_sets(groups.len())?;
            return if is_cube { cube(&groups) } else { Ok(rollup(&groups)) };
        }
        Ok(vec![self.key_group(keys)?])
    }

    fn key_group(&mut self, keys: &mut Vec<Expr>) -> Result<Vec<usize>> {
        let first = keys.len();
        if !self.eat("( )") {
            match self.expression()? {
                Expr::Row(items) => keys.extend(items),
                key => keys.push(key),
            }
        }
        Ok((first..keys.len()).collect())
    }
}

/// `ALL` is a keyword only as the one key of its clause.
fn is_all(key: &Expr) -> bool {
    matches!(key, Expr::Column(name) if matches!(name.as_slice(), [only] if only.eq_ignore_ascii_case("all")))
}

pub(super) fn with(ctes: Vec<Cte>, body: Plan) -> Plan {
    if ctes.is_empty() { body } else { Plan::With { ctes, body: Box::new(body) } }
}
