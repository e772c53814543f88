//! `CREATE` and `DROP`, and the clauses that many definitions share.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::{Command, CreateDatabase, Lifetime, Properties};
use crate::storage::Options;

pub(super) const DATABASE: &str = "database schema namespace";

impl Parser<'_> {
    /// What follows the keyword `CREATE`.
    pub(super) fn create(&mut self) -> Result<Command> {
        let replace = self.eat("or replace");
        let global = self.eat("global");
        let lifetime = match (global, self.eat_any("temporary temp")) {
            (true, false) => return Err(self.expected("TEMPORARY")),
            (true, true) => Lifetime::Process,
            (false, true) => Lifetime::Session,
            (false, false) => Lifetime::Persistent,
        };
        let is_plain = !replace && lifetime == Lifetime::Persistent;
        // `CREATE TEMPORARY TABLE … USING` is the old way to say so.
        let is_old_view = lifetime == Lifetime::Session
            && self.tokens.iter().any(|token| token.is("using"))
            && !self.tokens.iter().any(|token| token.is("select"));
        if self.eat("view") || (is_old_view && self.eat("table")) {
            self.create_view(replace, lifetime).map(Command::CreateView)
        } else if !global && self.eat("function") {
            self.create_function(replace, lifetime == Lifetime::Session).map(Command::CreateFunction)
        } else if is_plain && self.eat_any(DATABASE) {
            self.create_database().map(Command::CreateDatabase)
        } else if is_plain && (self.sees("table") || self.sees("external table")) {
            self.create_table().map(Box::new).map(Command::CreateTable)
        } else if self.peek().is_any("table index materialized procedure streaming macro role") {
            let form = if replace {
                "OR REPLACE "
            } else if is_plain {
                ""
            } else {
                "TEMPORARY "
            };
            Err(self.unsupported(format_args!("CREATE {form}{}", self.peek().text.to_uppercase())))
        } else {
            Err(self.expected("TABLE, VIEW, FUNCTION or DATABASE"))
        }
    }

    fn create_database(&mut self) -> Result<CreateDatabase> {
        let mut create =
            CreateDatabase { if_not_exists: self.eat("if not exists"), name: self.name()?, ..Default::default() };
        let mut seen = Vec::new();
        while let Some(clause) =
            self.clause(&["comment", "location", "with dbproperties", "with properties"], &mut seen)?
        {
            match clause {
                "comment" => create.comment = Some(self.string()?),
                "location" => create.location = Some(self.string()?),
                _ => create.properties = self.properties()?,
            }
        }
        Ok(create)
    }

    /// What follows the keyword `DROP`.
    pub(super) fn drop_object(&mut self) -> Result<Command> {
        if self.eat("temporary variable") || self.eat("temporary var") {
            return Ok(Command::Variables(crate::plan::Variables::Drop {
                if_exists: self.eat("if exists"),
                name: self.name()?,
            }));
        }
        let (temporary, object) = (self.sees("temporary function") && self.eat("temporary"), self.peek());
        if object.is_any("temporary index variable") {
            return Err(self.unsupported(format_args!("DROP {}", object.text.to_uppercase())));
        }
        if !self.eat_any(DATABASE) && !self.eat_any("table view function") {
            return Err(self.expected("TABLE, VIEW, FUNCTION or DATABASE"));
        }
        let (if_exists, name) = (self.eat("if exists"), self.name()?);
        Ok(if object.is("table") {
            self.eat("purge");
            Command::DropTable { name, if_exists }
        } else if object.is("view") {
            Command::DropView { name, if_exists }
        } else if object.is("function") {
            Command::DropFunction { name, if_exists, temporary }
        } else {
            Command::DropDatabase { name, if_exists, cascade: !self.eat("restrict") && self.eat("cascade") }
        })
    }

    pub(super) fn property_key(&mut self) -> Result<String> {
        Ok(if self.sees_string() { self.single_string() } else { self.name()?.join(".") })
    }

    /// Reads the start of one of `clauses`, which come in any order but only once each.
    pub(super) fn clause(
        &mut self,
        clauses: &[&'static str],
        seen: &mut Vec<&'static str>,
    ) -> Result<Option<&'static str>> {
        let token = self.peek();
        let clause = clauses.iter().copied().find(|clause| self.eat(clause));
        if let Some(clause) = clause.filter(|clause| seen.contains(clause)) {
            return Err(
                self.at_token(token, err!(DUPLICATE_CLAUSES, "The clause {} appears twice.", clause.to_uppercase()))
            );
        }
        seen.extend(clause);
        Ok(clause)
    }

    /// `OPTIONS (…)`, or nothing.
    pub(super) fn optional_options(&mut self) -> Result<Options> {
        Ok(self.after("options", Self::properties)?.unwrap_or_default().into_iter().collect())
    }

    pub(super) fn properties(&mut self) -> Result<Properties> {
        let mut properties = Properties::new();
        self.parenthesized(|parser| {
            parser.list(|parser| {
                let token = parser.peek();
                let key = parser.property_key()?;
                parser.eat("=");
                let value = match parser.peek().kind == Kind::Number || parser.peek().is_any("true false") {
                    true => parser.advance().text.to_lowercase(),
                    false => parser.string()?,
                };
                match properties.insert(key.clone(), value) {
                    Some(_) => Err(parser.at_token(token, err!(DUPLICATE_KEY, "The key `{key}` appears twice."))),
                    None => Ok(()),
                }
            })
        })?;
        Ok(properties)
    }
}
