//! `CREATE VIEW`.

use std::sync::Arc;

use super::parser::Parser;
use crate::catalog::SchemaMode;
use crate::error::{Result, err};
use crate::plan::{CreateView, FileRead, IfExists, Lifetime, Plan, ViewBody};

impl Parser<'_> {
    pub(super) fn create_view(&mut self, replace: bool, lifetime: Lifetime) -> Result<CreateView> {
        let (first, is_temporary) = (self.peek(), lifetime != Lifetime::Persistent);
        let if_exists = match (replace, self.eat("if not exists")) {
            (true, true) => {
                let error =
                    err!(CREATE_VIEW_WITH_IF_NOT_EXISTS_AND_REPLACE, "Give OR REPLACE or IF NOT EXISTS, not both.");
                return Err(self.at_token(first, error));
            }
            (_, true) if is_temporary => {
                return Err(
                    self.at_token(first, err!(INVALID_STATEMENT_OR_CLAUSE, "A temporary view takes no IF NOT EXISTS."))
                );
            }
            (_, true) => IfExists::Ignore,
            (true, _) => IfExists::Replace,
            _ => IfExists::Fail,
        };
        let mut view = CreateView { lifetime, ..CreateView::temporary(self.name()?, Plan::OneRow, if_exists) };
        let typed = self.sees("(") && !self.ahead(2).is_any(", ) comment");
        if is_temporary && (typed || self.sees("using")) {
            view.body.plan = self.files_of_view()?;
            return Ok(view);
        }
        if self.sees("(") {
            let column = |parser: &mut Self| Ok((parser.identifier()?, parser.after("comment", Self::string)?));
            view.columns = self.parenthesized(|parser| parser.list(column))?;
        }
        let (clauses, mut seen) = (["comment", "tblproperties", "with schema"], Vec::new());
        while let Some(clause) = self.clause(&clauses[..if is_temporary { 1 } else { 3 }], &mut seen)? {
            match clause {
                "comment" => view.comment = Some(self.string()?),
                "tblproperties" => view.properties = self.properties()?,
                _ => view.mode = self.schema_mode()?,
            }
        }
        self.refuse(&["partitioned on", "default collation"])?;
        self.expect("as")?;
        Ok(CreateView { body: self.view_body()?, ..view })
    }

    pub(super) fn view_body(&mut self) -> Result<ViewBody> {
        self.text_of(Self::query).map(|(plan, text)| ViewBody { plan, text })
    }

    pub(super) fn schema_mode(&mut self) -> Result<SchemaMode> {
        let mode = SchemaMode::ALL.into_iter().find(|mode| self.eat(mode.name()));
        mode.ok_or_else(|| self.expected("BINDING, COMPENSATION, TYPE EVOLUTION or EVOLUTION"))
    }

    /// `[(columns)] USING format OPTIONS (path '…')`.
    fn files_of_view(&mut self) -> Result<Plan> {
        let schema =
            self.sees("(").then(|| self.parenthesized(|parser| parser.list(Self::column_definition))).transpose()?;
        self.expect("using")?;
        let format = self.name()?.join(".");
        let mut options = self.optional_options()?;
        let paths = Vec::from_iter(options.remove("path"));
        if paths.is_empty() && !crate::catalog::is_jdbc(&format) {
            return Err(self.here(err!(UNABLE_TO_INFER_SCHEMA, "The view needs OPTIONS (path '…').")));
        }
        Ok(Plan::Files(Arc::new(FileRead { format, paths, schema, options, predicates: Vec::new() })))
    }
}
