//! Function calls, their special argument forms, and windows.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Bound, Call, Expr, Frame, Window, WindowSpec};

impl Parser<'_> {
    /// Everything from the opening parenthesis on.
    pub(super) fn call(&mut self, name: String) -> Result<Call> {
        let mut call = Call { name: name.to_lowercase(), ..Call::default() };
        self.parenthesized(|parser| parser.arguments(&mut call))?;
        self.refuse(&["within group"])?;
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
        self.expression().map(Some)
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
        Ok(Frame { by_rows, start, end })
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
