//! Function calls, their special argument forms, and windows.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Bound, Call, Expr, Frame, Window, WindowSpec};

impl Parser<'_> {
    /// Everything from the opening parenthesis on.
    pub(super) fn call(&mut self, name: String) -> Result<Call> {
        let mut call = Call { name: name.to_lowercase(), ..Call::default() };
        self.parenthesized(|parser| parser.arguments(&mut call))?;
        if self.eat("within group ( order by") {
            call.order = self.list(Self::sort_key)?;
            self.expect(")")?;
        }
        if self.eat("filter ( where") {
            call.filter = Some(self.expression()?);
            self.expect(")")?;
        }
        call.ignore_nulls = self.null_treatment().or(call.ignore_nulls);
        if self.sees("over") && (self.ahead(1).is("(") || !self.ahead(1).is_any(", ) from")) {
            call.over = self.after("over", Self::window)?;
        }
        Ok(call)
    }

    fn arguments(&mut self, call: &mut Call) -> Result<()> {
        if self.sees(")") {
            return Ok(());
        }
        match call.name.as_str() {
            "extract" if self.ahead(1).is("from") => {
                let field = if self.sees_string() { self.string()? } else { self.identifier()? };
                self.advance();
                call.args = vec![Expr::literal(field), self.value()?];
                return Ok(());
            }
            "timestampadd" | "dateadd" | "date_add" | "timestampdiff" | "datediff" | "date_diff" | "timediff"
                if self.sees_unit() =>
            {
                call.name = if call.name.ends_with("add") { "timestampadd " } else { "timestampdiff " }.into();
                let (unit, _) = (self.advance().text, self.advance());
                call.args = [vec![Expr::literal(unit)], self.list(Self::expression)?].concat();
                return Ok(());
            }
            "collate" if self.ahead(1).is(",") => {
                let (text, _) = (self.expression()?, self.advance());
                call.args = vec![text, Expr::literal(self.property_key()?)];
                return Ok(());
            }
            "trim" if self.peek().is_any("both leading trailing from") && !self.ahead(1).is_any(") , .") => {
                let side = if self.sees("from") { "both".to_owned() } else { self.advance().text.to_lowercase() };
                let characters = if self.sees("from") { None } else { Some(self.value()?) };
                return self.trim_from(call, &side, characters);
            }
            _ => {}
        }
        call.distinct = self.eat("distinct");
        if !self.ahead(1).is_any(") , .") {
            self.eat("all");
        }
        call.args = match call.name.as_str() {
            "struct" => self.list(Self::named_expression)?,
            "position" => self.list(Self::value)?,
            _ => self.list(|parser| parser.argument(&mut call.named))?.into_iter().flatten().collect(),
        };
        match call.name.as_str() {
            "trim" if call.args.len() == 1 && self.sees("from") => {
                let characters = call.args.pop();
                self.trim_from(call, "both", characters)?;
            }
            "substring" | "substr" if self.eat("from") => {
                call.name = "substring".into();
                call.args.push(self.value()?);
                call.args.extend(self.after("for", Self::value)?);
            }
            "overlay" if self.eat("placing") => {
                call.args.push(self.value()?);
                self.expect("from")?;
                call.args.push(self.value()?);
                call.args.extend(self.after("for", Self::value)?);
            }
            "position" if self.eat("in") => {
                call.name = "locate".into();
                call.args.push(self.value()?);
            }
            _ => call.ignore_nulls = self.null_treatment(),
        }
        Ok(())
    }

    /// `None` for a named one, which goes to `named`.
    fn argument(&mut self, named: &mut Vec<(String, Expr)>) -> Result<Option<Expr>> {
        if self.sees_identifier() && self.ahead(1).is("=>") {
            let (name, _) = (self.identifier()?, self.advance());
            named.push((name, self.expression()?));
            return Ok(None);
        }
        if !named.is_empty() {
            return Err(
                self.here(err!(UNEXPECTED_POSITIONAL_ARGUMENT, "An argument after a named one needs a name too."))
            );
        }
        if !self.sees_lambda() {
            return self.expression().map(Some);
        }
        let parameters = if self.sees("(") { self.optional_names()? } else { vec![self.identifier()?] };
        self.expect("->")?;
        Ok(Some(Expr::Lambda(parameters, Box::new(self.expression()?))))
    }

    fn sees_lambda(&self) -> bool {
        let commas = (1..).take_while(|at| self.ahead(2 * at).is(",")).count();
        self.ahead(1).is("->")
            || (self.sees("(") && self.ahead(2 * commas + 2).is(")") && self.ahead(2 * commas + 3).is("->"))
    }

    /// Tells `datediff(DAY, a, b)` from `datediff(day, b)`, in which `day` is a column.
    fn sees_unit(&self) -> bool {
        const UNITS: &str = "year quarter month week day dayofyear hour minute second millisecond microsecond";
        let mut depth = 0;
        let arguments = self.tokens[self.at..].iter().map_while(|token| {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            (depth >= 0).then(|| depth == 0 && token.is(","))
        });
        self.peek().is_any(UNITS) && self.ahead(1).is(",") && arguments.filter(|is_comma| *is_comma).count() == 2
    }

    fn trim_from(&mut self, call: &mut Call, side: &str, characters: Option<Expr>) -> Result<()> {
        self.expect("from")?;
        call.name = match side {
            "leading" => "ltrim",
            "trailing" => "rtrim",
            _ => "trim",
        }
        .into();
        call.args = characters.into_iter().chain([self.value()?]).collect();
        Ok(())
    }

    fn null_treatment(&mut self) -> Option<bool> {
        if self.eat("ignore nulls") { Some(true) } else { self.eat("respect nulls").then_some(false) }
    }

    pub(super) fn window(&mut self) -> Result<Window> {
        if !self.sees("(") {
            return self.identifier().map(Window::Named);
        }
        self.parenthesized(|parser| {
            if parser.sees_identifier() && parser.ahead(1).is(")") {
                return parser.identifier().map(Window::Named);
            }
            let partitioned = parser.eat("partition by") || parser.eat("distribute by") || parser.eat("cluster by");
            let partition_by = if partitioned { parser.list(Self::expression)? } else { Vec::new() };
            let ordered = parser.eat("order by") || parser.eat("sort by");
            let order_by = if ordered { parser.list(Self::sort_key)? } else { Vec::new() };
            let frame = parser.peek().is_any("rows range").then(|| parser.frame()).transpose()?;
            Ok(Window::Spec(WindowSpec { partition_by, order_by, frame }))
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let by_rows = self.advance().is("rows");
        let between = self.eat("between");
        let start = self.frame_bound()?;
        let end = if between { self.expect("and").and_then(|()| self.frame_bound())? } else { Bound::CurrentRow };
        Ok(Frame { by_rows, is_signed: false, start, end })
    }

    fn frame_bound(&mut self) -> Result<Bound> {
        if self.eat("current row") {
            return Ok(Bound::CurrentRow);
        }
        let offset = if self.eat("unbounded") { None } else { Some(self.value()?) };
        if self.eat("preceding") {
            Ok(Bound::Preceding(offset))
        } else if self.eat("following") {
            Ok(Bound::Following(offset))
        } else {
            Err(self.expected("PRECEDING or FOLLOWING"))
        }
    }
}
