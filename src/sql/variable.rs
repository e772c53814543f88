//! Session variables, and `EXECUTE IMMEDIATE`.

use super::parser::Parser;
use crate::error::Result;
use crate::plan::{Command, Expr, Variables};

impl Parser<'_> {
    /// What follows `DECLARE`.
    pub(super) fn declare(&mut self) -> Result<Command> {
        let replaces = self.eat("or replace");
        if self.ahead(1).kind != super::lexer::Kind::End && !self.ahead(1).is_any("= default . , ;") {
            self.eat_any("variable var");
        }
        let names = self.list(Self::name)?;
        let data_type = (self.sees_identifier() && !self.sees("default")).then(|| self.data_type()).transpose()?;
        let default = self.eat_any("default =").then(|| self.expression()).transpose()?;
        if data_type.is_none() && default.is_none() {
            return Err(self.expected("a type or a DEFAULT"));
        }
        Ok(Command::Variables(Variables::Declare { names, replaces, data_type, default }))
    }

    /// What follows `SET VARIABLE`.
    pub(super) fn assign(&mut self) -> Result<Command> {
        if self.sees("(") {
            let names = self.parenthesized(|parser| parser.list(Self::name))?;
            self.expect("=")?;
            return Ok(Command::Variables(Variables::SetRow(names, self.parenthesized(Self::query)?)));
        }
        let assignments = self.list(|parser| {
            let name = parser.name()?;
            parser.expect("=")?;
            Ok((name, if parser.eat("default") { None } else { Some(parser.expression()?) }))
        })?;
        Ok(Command::Variables(Variables::Set(assignments)))
    }

    /// What follows `EXECUTE IMMEDIATE`.
    pub(super) fn execute_immediate(&mut self) -> Result<Command> {
        let text = self.expression()?;
        let into = self.after("into", |parser| parser.list(Self::name))?.unwrap_or_default();
        let args =
            match self.after("using", |parser| parser.list(Self::named_expression))?.unwrap_or_default().as_slice() {
                [Expr::Row(args)] => args.clone(),
                args => args.to_vec(),
            };
        Ok(Command::Variables(Variables::Execute { text, into, args }))
    }
}
