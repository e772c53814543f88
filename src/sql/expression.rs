//! Operators and predicates, from the loosest binding to the tightest.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;
use crate::plan::{Direction, Expr, SortKey};

fn not(expr: Expr) -> Expr {
    Expr::call("not", vec![expr])
}

fn negated_if(negated: bool, expr: Expr) -> Expr {
    if negated { not(expr) } else { expr }
}

/// An infix operator: its binding power, the function it calls, and whether the result is negated.
fn infix(symbol: &str) -> Option<(u8, &'static str, bool)> {
    Some(match symbol {
        "=" | "==" => (1, "=", false),
        "<>" | "!=" => (1, "=", true),
        "<=>" => (1, "<=>", false),
        "<" => (1, "<", false),
        "<=" | "!>" => (1, "<=", false),
        ">" => (1, ">", false),
        ">=" | "!<" => (1, ">=", false),
        "|" => (2, "|", false),
        "^" => (3, "^", false),
        "&" => (4, "&", false),
        "<<" => (5, "<<", false),
        ">>" => (5, ">>", false),
        ">>>" => (5, ">>>", false),
        "+" => (6, "+", false),
        "-" => (6, "-", false),
        "||" => (6, "concat", false),
        "*" => (7, "*", false),
        "/" => (7, "/", false),
        "%" => (7, "%", false),
        _ if symbol.eq_ignore_ascii_case("div") => (7, "div", false),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.chain("or", |parser| parser.chain("and", Self::negation)))
    }

    /// An expression with an optional alias, as in a select list.
    pub(super) fn named_expression(&mut self) -> Result<Expr> {
        let expr = self.expression()?;
        let names = if self.sees("as (") {
            self.advance();
            self.optional_names()?
        } else {
            self.optional_alias()?.into_iter().collect()
        };
        Ok(if names.is_empty() { expr } else { Expr::Alias(Box::new(expr), names) })
    }

    /// `AND` and `OR` take all their terms at once, so that thousands of them make no deep tree.
    fn chain(&mut self, operator: &str, mut term: impl FnMut(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let first = term(self)?;
        if !self.sees(operator) {
            return Ok(first);
        }
        let mut terms = vec![first];
        while self.eat(operator) {
            terms.push(term(self)?);
        }
        Ok(Expr::call(operator, terms))
    }

    fn negation(&mut self) -> Result<Expr> {
        if self.eat_any("not !") {
            return self.nested(Self::negation).map(not);
        }
        let (value, size) = self.weighed(Self::value)?;
        self.predicate(value, size)
    }

    fn predicate(&mut self, value: Expr, size: usize) -> Result<Expr> {
        if self.eat("is") {
            return self.is_predicate(value);
        }
        let negated = self.ahead(1).is_any("between in like ilike rlike regexp") && self.eat_any("not !");
        let predicate = if self.eat("between") {
            let low = self.value()?;
            self.expect("and")?;
            Expr::call("between", vec![value, low, self.value()?])
        } else if self.eat("in") {
            self.in_predicate(value)?
        } else if self.eat_any("rlike regexp") {
            Expr::call("rlike", vec![value, self.value()?])
        } else if self.peek().is_any("like ilike") {
            return self.like_predicate((value, size), negated);
        } else {
            value
        };
        Ok(negated_if(negated, predicate))
    }

    fn is_predicate(&mut self, value: Expr) -> Result<Expr> {
        let negated = self.eat_any("not !");
        if self.eat_any("null unknown") {
            Ok(Expr::call(if negated { "isnotnull" } else { "isnull" }, vec![value]))
        } else if self.peek().is_any("true false") {
            Ok(negated_if(negated, Expr::call("<=>", vec![value, Expr::literal(self.advance().is("true"))])))
        } else if self.eat("distinct from") {
            Ok(negated_if(!negated, Expr::call("<=>", vec![value, self.value()?])))
        } else {
            Err(self.expected("NULL, TRUE, FALSE, UNKNOWN or DISTINCT FROM"))
        }
    }

    fn in_predicate(&mut self, value: Expr) -> Result<Expr> {
        if self.sees_subquery() {
            let values = match value {
                Expr::Row(items) => items,
                single => vec![single],
            };
            return Ok(Expr::InSubquery(values, Box::new(self.parenthesized(Self::query)?)));
        }
        let mut args = vec![value];
        args.extend(self.parenthesized(|parser| parser.list(Self::expression))?);
        Ok(Expr::call("in", args))
    }

    fn like_predicate(&mut self, value: (Expr, usize), negated: bool) -> Result<Expr> {
        let function = self.advance().text.to_lowercase();
        if self.peek().is_any("any some all") && self.ahead(1).is("(") {
            let connective = if self.advance().is("all") { "and" } else { "or" };
            let patterns = self.parenthesized(|parser| parser.list(Self::expression))?;
            let test = |pattern| Ok(negated_if(negated, Expr::call(&function, vec![self.repeat(&value)?, pattern])));
            return Ok(Expr::call(connective, patterns.into_iter().map(test).collect::<Result<_>>()?));
        }
        let mut args = vec![value.0, self.value()?];
        args.extend(self.after("escape", Self::string)?.map(Expr::literal));
        Ok(negated_if(negated, Expr::call(&function, args)))
    }

    /// An expression without `AND`, `OR`, `NOT` or a predicate.
    pub(super) fn value(&mut self) -> Result<Expr> {
        self.binary_operators(0)
    }

    fn binary_operators(&mut self, weaker: u8) -> Result<Expr> {
        self.nested(|parser| {
            let mut left = parser.unary()?;
            loop {
                let (symbol, tokens) = parser.peek_operator();
                let Some((power, function, negated)) = infix(symbol).filter(|(power, ..)| *power > weaker) else {
                    return Ok(left);
                };
                parser.at += tokens;
                let right = parser.binary_operators(power)?;
                parser.deepen()?;
                left = negated_if(negated, Expr::call(function, vec![left, right]));
            }
        })
    }

    /// The next operator and its number of tokens: adjacent `>` are one shift.
    fn peek_operator(&self) -> (&str, usize) {
        let first = self.peek();
        let adjacent =
            |distance: &usize| self.ahead(*distance).is(">") && self.ahead(*distance).start == first.start + distance;
        match (0..3).take_while(adjacent).count() {
            0 => (first.text, 1),
            count => (&">>>"[..count], count),
        }
    }

    fn unary(&mut self) -> Result<Expr> {
        let function = match self.peek().text {
            "-" if self.ahead(1).kind != Kind::Number => "-",
            "+" => "+",
            "~" => "~",
            _ => return self.postfix(),
        };
        self.advance();
        Ok(Expr::call(&format!("unary {function}"), vec![self.nested(Self::unary)?]))
    }

    fn postfix(&mut self) -> Result<Expr> {
        let mut expr = self.primary()?;
        loop {
            expr = if self.eat("[") {
                let index = self.value()?;
                self.expect("]")?;
                Expr::Subscript(Box::new(expr), Box::new(index))
            } else if self.eat(".") {
                Expr::Field(Box::new(expr), self.identifier()?)
            } else if self.eat("::") {
                Expr::Cast { input: Box::new(expr), to: self.data_type()?, is_try: false }
            } else if self.eat("collate") {
                Expr::call("collate", vec![expr, Expr::literal(self.name()?.pop())])
            } else if !matches!(expr, Expr::Literal(_)) && self.eat(":") {
                self.variant_path(expr)?
            } else {
                return Ok(expr);
            };
            self.deepen()?;
        }
    }

    /// What follows the colon in `column:a.b[0]`.
    fn variant_path(&mut self, variant: Expr) -> Result<Expr> {
        let (mut path, mut name) = (String::from("$"), String::new());
        loop {
            let is_index = self.sees("[") && self.ahead(1).kind == Kind::Number;
            let is_bracketed = self.eat("[");
            let step = if is_bracketed {
                let step = if is_index { self.whole_number()?.to_string() } else { self.string()? };
                self.expect("]").map(|()| step)?
            } else if path == "$" || self.eat(".") {
                self.identifier()?
            } else {
                return Ok(Expr::call("variant path", vec![variant, Expr::literal(path), Expr::literal(name)]));
            };
            let quote = if is_index {
                ""
            } else if step.contains('\'') {
                "\""
            } else {
                "'"
            };
            if is_bracketed || step.is_empty() || step.contains(['.', '[']) {
                path.extend(["[", quote, &step, quote, "]"]);
            } else {
                path.extend([".", &step]);
            }
            name = if is_index && !name.is_empty() { name } else { step };
        }
    }

    pub(super) fn sort_key(&mut self) -> Result<SortKey> {
        Ok(SortKey { expr: self.expression()?, direction: self.direction() })
    }

    pub(super) fn direction(&mut self) -> Direction {
        let ascending = self.eat("asc") || !self.eat("desc");
        Direction { ascending, nulls_first: self.eat("nulls first") || (!self.eat("nulls last") && ascending) }
    }
}
