//! `EXPLAIN`, which shows DataFusion's plans and runs nothing.

use super::Executor;
use super::output::{rows, text};
use crate::error::{Kind, Result, unsupported};
use crate::plan::{Command, Insert, LocalRows, Plan, Statement, Target, quoted};

impl Executor<'_> {
    pub(super) async fn explain(&self, statement: &Statement, extended: bool) -> Result<LocalRows> {
        let no_query = || unsupported("EXPLAIN of a statement without a query");
        let (heading, query) = match statement {
            Statement::Query(query) => (String::new(), query),
            Statement::Command(command) => match &**command {
                Command::Insert(inserts) => match inserts.as_slice() {
                    [Insert { target: Target::Table(target), query }] => {
                        (format!("Insert into {}\n", quoted(&target.table)), query)
                    }
                    [Insert { target: Target::Directory { path, .. }, query }] => {
                        (format!("Overwrite {path}\n"), query)
                    }
                    _ => return Err(unsupported("EXPLAIN of several inserts at once")),
                },
                Command::CreateTable(create) => {
                    (format!("Create table {}\n", quoted(&create.name)), create.query.as_ref().ok_or_else(no_query)?)
                }
                _ => return Err(no_query()),
            },
        };
        let lines = match self.plans(&heading, query, extended).await {
            Ok(plans) => vec![plans],
            // As in Spark, a mistake in the query is the answer.
            Err(error) if matches!(error.kind(), Kind::BadInput | Kind::NotFound) => {
                vec!["Error occurred during query planning: ".into(), error.to_string()]
            }
            Err(error) => return Err(error),
        };
        rows(&[text("plan")], lines.into_iter().map(|line| [line.into()]))
    }

    pub(crate) async fn plans(&self, heading: &str, query: &Plan, extended: bool) -> Result<String> {
        let analyzed = self.analyze(query).await?;
        let mut prepared = self.prepare(&analyzed.plan).await?;
        self.shared.place(&mut prepared, &self.state.conf).await?;
        let physical = format!("== Physical Plan ==\n{heading}{}", prepared.explained());
        if !extended {
            return Ok(physical);
        }
        let columns: Vec<String> =
            analyzed.columns.iter().map(|column| format!("{}: {}", column.name, column.data_type)).collect();
        let (columns, analyzed, optimized) =
            (columns.join(", "), analyzed.plan.display_indent(), prepared.optimized.display_indent());
        Ok(format!(
            "== Analyzed Logical Plan ==\n{columns}\n{analyzed}\n\n\
             == Optimized Logical Plan ==\n{optimized}\n\n{physical}"
        ))
    }
}
