//! `CREATE FUNCTION`.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{CreateFunction, IfExists};

const CHARACTERISTICS: [&str; 11] = [
    "comment",
    "language sql",
    "deterministic",
    "not deterministic",
    "contains sql",
    "reads sql data",
    "called on null input",
    "sql security invoker",
    "returns null on null input",
    "sql security definer",
    "language",
];

impl Parser<'_> {
    /// The parts are parsed to find their ends, and kept as text.
    pub(super) fn create_function(&mut self, replace: bool, temporary: bool) -> Result<CreateFunction> {
        let if_exists = match (replace, self.eat("if not exists")) {
            (_, true) if replace || temporary => {
                return Err(
                    self.here(err!(INVALID_SQL_SYNTAX, "IF NOT EXISTS goes with neither OR REPLACE nor TEMPORARY."))
                );
            }
            (_, true) => IfExists::Ignore,
            (true, _) => IfExists::Replace,
            _ => IfExists::Fail,
        };
        let mut create = CreateFunction { name: self.name()?, temporary, if_exists, ..Default::default() };
        if self.sees("as") {
            return Err(self.unsupported("functions that are Java classes"));
        }
        let columns = |parser: &mut Self| parser.text_of(Self::optional_columns).map(|(_, text)| text);
        let function = &mut create.function;
        function.parameters = self.parenthesized(columns)?;
        function.is_table = self.eat("returns table");
        if function.is_table && self.sees("(") {
            function.returns = self.parenthesized(columns)?;
        } else if !function.is_table && !self.sees("returns null") && self.eat("returns") {
            function.returns = self.text_of(Self::data_type)?.1;
        }
        let mut seen = Vec::new();
        while let Some(clause) = self.clause(&CHARACTERISTICS, &mut seen)? {
            match clause {
                "comment" => function.comment = Some(self.string()?),
                "returns null on null input" | "sql security definer" | "language" => {
                    return Err(self.unsupported(format_args!("{} here", clause.to_uppercase())));
                }
                _ => {}
            }
        }
        function.deterministic = !seen.contains(&"not deterministic");
        create.contains_sql = seen.contains(&"contains sql");
        self.expect("return")?;
        function.body_is_query = self.sees_query() && (function.is_table || !self.sees("("));
        function.body =
            if function.body_is_query { self.text_of(Self::query)?.1 } else { self.text_of(Self::expression)?.1 };
        Ok(create)
    }
}
