//! The relations that run their input while they are translated.

use super::Translator;
use crate::error::{Result, unsupported};
use crate::plan::{Expr, Plan};
use crate::server::connect::protocol::not_served;
use crate::server::connect::protocol::relation::RelType;
use crate::session::show::Layout;
use crate::types::Value;

fn strs(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

impl Translator<'_> {
    pub(super) async fn computed(&mut self, relation: RelType) -> Result<Plan> {
        let size = |count: i32| count.max(0) as usize;
        let one = |name: &str, value: Value| {
            Ok(Plan::Values { rows: vec![vec![Expr::of_value(value)]], columns: vec![name.into()] })
        };
        match relation {
            RelType::ShowString(show) => {
                let layout = if show.vertical { Layout::Vertical } else { Layout::Table };
                super::sources::text(
                    "show_string",
                    self.frame(&show.input).await?.shown(size(show.num_rows), size(show.truncate), layout).await?,
                )
            }
            RelType::HtmlString(show) => super::sources::text(
                "html_string",
                self.frame(&show.input).await?.shown(size(show.num_rows), size(show.truncate), Layout::Html).await?,
            ),
            RelType::Cov(of) => one("cov", self.frame(&of.input).await?.stat().cov(&of.col1, &of.col2).await?.into()),
            RelType::Corr(of) if of.method.as_ref().is_some_and(|method| method != "pearson") => {
                Err(unsupported("a correlation other than Pearson's"))
            }
            RelType::Corr(of) => {
                one("corr", self.frame(&of.input).await?.stat().corr(&of.col1, &of.col2).await?.into())
            }
            RelType::ApproxQuantile(of) => {
                let all = self
                    .frame(&of.input)
                    .await?
                    .stat()
                    .approx_quantile(&strs(&of.cols), &of.probabilities, of.relative_error)
                    .await?;
                let list = |numbers: Vec<f64>| Value::Array(numbers.into_iter().map(Value::Double).collect());
                one("approx_quantile", Value::Array(all.into_iter().map(list).collect()))
            }
            RelType::Crosstab(of) => Ok(self.frame(&of.input).await?.stat().crosstab(&of.col1, &of.col2).await?.plan()),
            RelType::FreqItems(of) => {
                Ok(self.frame(&of.input).await?.stat().freq_items(&strs(&of.cols), of.support.unwrap_or(0.01)).plan())
            }
            RelType::Transpose(of) if of.index_columns.len() > 1 => {
                Err(unsupported("a transposition with several index columns"))
            }
            RelType::Transpose(of) => {
                Ok(self.frame(&of.input).await?.transposed(self.expressions(&of.index_columns)?.pop()).await?.plan())
            }
            other => Err(not_served("relation", &other)),
        }
    }
}
