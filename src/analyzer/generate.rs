//! Generators: in a select list, in `LATERAL VIEW` and in `FROM`.

use datafusion::common::{Column, NullHandling, UnnestOptions};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};

use super::Analyzer;
use super::call::{by_position, require_plain};
use super::relation::{Attribute, Relation, column, columns_of, project};
use super::scope::{Clause, Env, Scope};
use crate::error::{Result, bail};
use crate::functions::collection::access::field_at;
use crate::functions::{self, Context, Invocation, Kind, Typed};
use crate::plan::{Call, Expr, LateralView, Plan};
use crate::types::DataType;

pub(super) struct Generator {
    /// An array of structs.
    pub rows: Typed,
    /// The column that will hold one of those structs.
    row_column: String,
    /// The fields of that struct.
    pub columns: Vec<Attribute>,
    /// Whether an input row that generates nothing stays, with NULLs.
    outer: bool,
}

fn is_generator(call: &Call) -> bool {
    functions::kind_of(&call.name) == Some(Kind::Generator)
}

impl Analyzer<'_> {
    pub(super) fn generator_item(&self, item: &Expr, scope: &Scope) -> Result<Option<Generator>> {
        let (expr, names) =
            if let Expr::Alias(expr, names) = item { (&**expr, names.as_slice()) } else { (item, [].as_slice()) };
        match expr {
            Expr::Call(call) if is_generator(call) => self.generator(call, names, false, scope).map(Some),
            _ => Ok(None),
        }
    }

    fn generator(&self, call: &Call, names: &[String], outer: bool, scope: &Scope) -> Result<Generator> {
        let (name, function) = functions::lookup(&call.name)?;
        if function.kind != Kind::Generator {
            bail!(UNSUPPORTED_GENERATOR.NOT_GENERATOR, "`{}` generates no rows.", call.name);
        }
        let call = &*by_position(call, function)?;
        require_plain(call)?;
        let args = self.arguments(&call.args, &Scope { clause: Clause::GeneratorArgument, ..*scope })?;
        let rows = function.apply(&mut Invocation::new(name, args, scope.context()))?;
        self.generator_of(rows, names, outer || name.ends_with("_outer"), scope.context())
    }

    /// `rows` is an array of structs.
    pub(super) fn generator_of(
        &self,
        rows: Typed,
        names: &[String],
        outer: bool,
        context: &Context,
    ) -> Result<Generator> {
        let (row_type, may_be_null) =
            (rows.data_type.element().unwrap_or(&DataType::Null), !matches!(rows.data_type, DataType::Array(_, false)));
        if !names.is_empty() && names.len() != row_type.fields().len() {
            bail!(
                UDTF_ALIAS_NUMBER_MISMATCH,
                "The generator gives {} columns, but {} names are given.",
                row_type.fields().len(),
                names.len()
            );
        }
        let row_column = self.fresh_name("row");
        let row = Typed::new(column(&row_column), DataType::clone(row_type), outer || may_be_null);
        let attribute = |(at, field)| {
            field_at(row.clone(), at, field, context)
                .map(|value| Attribute::new(names.get(at).unwrap_or(&field.name), value))
        };
        let columns = row_type.fields().iter().enumerate().map(attribute).collect::<Result<_>>()?;
        Ok(Generator { rows, row_column, columns, outer })
    }

    pub(super) fn generate(&self, plan: LogicalPlan, generator: Generator) -> Result<LogicalPlan> {
        let mut rows = [generator.rows.expr.alias(&generator.row_column)];
        let kept = columns_of(&plan);
        let plan = project(self.decide_subqueries(plan, &mut rows)?, [&kept[..], &rows].concat())?;
        let options = UnnestOptions::new().with_null_handling(if generator.outer {
            NullHandling::PreserveAndExpandEmpty
        } else {
            NullHandling::Drop
        });
        Ok(LogicalPlanBuilder::new(plan)
            .unnest_column_with_options(Column::new_unqualified(generator.row_column), options)?
            .build()?)
    }

    pub(super) fn lateral_view(&self, view: &LateralView, env: &Env) -> Result<Relation> {
        let input = self.relation(&view.input, env)?;
        let mut generator = self.generator(
            &view.generator,
            &view.columns,
            view.outer,
            &Scope::over(&input.attributes, Clause::GeneratorArgument, env),
        )?;
        let mut columns = std::mem::take(&mut generator.columns);
        columns.iter_mut().for_each(|column| column.qualifier = view.name.iter().cloned().collect());
        let kept = columns_of(&input.plan);
        let generated = self.project(self.generate(input.plan, generator)?, columns, kept)?;
        Ok(Relation { plan: generated.plan, attributes: [input.attributes, generated.attributes].concat() })
    }

    pub(super) fn generator_table(&self, call: &Call, env: &Env) -> Result<Relation> {
        if !is_generator(call) {
            let missing = || {
                crate::error::err!(UNRESOLVABLE_TABLE_VALUED_FUNCTION, "skep has no table function `{}`.", call.name)
            };
            return Err(Some(functions::unknown(&call.name))
                .filter(|error| error.is(crate::error::classes::UNSUPPORTED_FEATURE))
                .unwrap_or_else(missing));
        }
        self.lateral_view(
            &LateralView {
                input: Plan::OneRow,
                generator: call.clone(),
                outer: false,
                name: None,
                columns: Vec::new(),
            },
            env,
        )
    }
}
