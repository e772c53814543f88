//! `LIMIT` and `OFFSET`.

use datafusion::logical_expr::LogicalPlanBuilder;

use super::Analyzer;
use super::relation::Relation;
use super::scope::{Clause, Env, Scope};
use crate::error::{Result, bail};
use crate::plan::Expr;
use crate::types::DataType;

impl Analyzer<'_> {
    pub(super) fn limit(
        &self,
        input: Relation,
        offset: Option<&Expr>,
        count: Option<&Expr>,
        env: &Env,
    ) -> Result<Relation> {
        let rows = |expr: &Expr| {
            let rows = self.expression(expr, &Scope::over(&input.attributes, Clause::Constant, env))?;
            let subject = format!("The row count \"{}\"", rows.sql);
            if !rows.is_constant() {
                bail!(INVALID_LIMIT_LIKE_EXPRESSION.IS_UNFOLDABLE, "{subject} must be a constant.");
            }
            if rows.data_type != DataType::Integer {
                bail!(INVALID_LIMIT_LIKE_EXPRESSION.DATA_TYPE, "{subject} must be INT, not {}.", rows.data_type.sql());
            }
            match rows.value()?.as_integer().map(usize::try_from) {
                Some(Ok(rows)) => Ok(rows),
                Some(Err(_)) => bail!(INVALID_LIMIT_LIKE_EXPRESSION.IS_NEGATIVE, "{subject} must not be negative."),
                None => bail!(INVALID_LIMIT_LIKE_EXPRESSION.IS_NULL, "{subject} must not be NULL."),
            }
        };
        let (offset, count) = (offset.map(rows).transpose()?, count.map(rows).transpose()?);
        Ok(Relation { plan: LogicalPlanBuilder::new(input.plan).limit(offset.unwrap_or(0), count)?.build()?, ..input })
    }
}
