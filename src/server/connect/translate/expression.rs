//! Expressions.

use bytes::Bytes;

use super::Translator;
use crate::error::{Result, bail, err, unsupported};
use crate::plan::{Call, Direction, Expr, Frame, MAX_NESTING, SortKey, WindowSpec, too_deep};
use crate::server::connect::protocol::expression::ExprType;
use crate::server::connect::protocol::frame_boundary::Boundary;
use crate::server::connect::protocol::{self, EvalMode, FrameType, NullOrdering, SortDirection, SubqueryType};
use crate::server::connect::protocol::{cast::CastToType, decode, not_served, required};
use crate::sql::{parse_column_name, parse_column_reference, parse_item, parse_type_or_schema};
use crate::types::Value;

/// The call as SQL would have it, for the functions that the `DataFrame` API names or calls otherwise.
fn as_in_sql(mut call: Call) -> Expr {
    match (call.name.as_str(), call.args.as_slice()) {
        ("==", _) => call.name = "=".into(),
        ("!=", _) => return Expr::call("not", vec![Expr::call("=", call.args)]),
        ("distributed_sequence_id" | "product" | "timestampadd" | "timestampdiff", _) => call.name.push(' '),
        ("nth_value", &[_, _, Expr::Literal(Value::Boolean(ignores))])
        | ("lag" | "lead", &[_, _, _, Expr::Literal(Value::Boolean(ignores))]) => {
            call.args.pop();
            call.ignore_nulls = ignores.then_some(true);
        }
        // Hundreds of terms then make no deep tree.
        ("and" | "or", [Expr::Call(first), _]) if first.name == call.name => {
            if let Expr::Call(first) = call.args.remove(0) {
                call.args.splice(0..0, first.args);
            }
        }
        _ => {}
    }
    Expr::Call(Box::new(call))
}

impl Translator<'_> {
    pub(in crate::server::connect) fn expression(&self, bytes: &Bytes) -> Result<Expr> {
        self.nested(bytes, 0)
    }

    pub(super) fn expressions(&self, all: &[Bytes]) -> Result<Vec<Expr>> {
        self.all_nested(all, 0)
    }

    pub(super) fn optional(&self, bytes: &Bytes) -> Result<Option<Expr>> {
        (!bytes.is_empty()).then(|| self.expression(bytes)).transpose()
    }

    fn all_nested(&self, all: &[Bytes], depth: usize) -> Result<Vec<Expr>> {
        all.iter().map(|bytes| self.nested(bytes, depth)).collect()
    }

    #[recursive::recursive]
    fn nested(&self, bytes: &Bytes, depth: usize) -> Result<Expr> {
        if depth > MAX_NESTING {
            return Err(too_deep());
        }
        let (conf, depth) = (&self.state.conf, depth + 1);
        let inner = |bytes: &Bytes| self.nested(bytes, depth).map(Box::new);
        Ok(match required(decode::<protocol::Expression>(bytes)?.expr_type, "expression")? {
            ExprType::Literal(literal) => self.literal(&literal)?,
            ExprType::UnresolvedAttribute(column) => {
                match (parse_column_name(&column.unparsed_identifier)?, column.plan_id) {
                    (name, Some(frame)) if column.is_metadata_column() => Expr::MetadataColumn(frame, name),
                    (name, Some(frame)) => Expr::FrameColumn(frame, name),
                    (name, None) => Expr::Column(name),
                }
            }
            ExprType::UnresolvedStar(star) => match (star.unparsed_target, star.plan_id) {
                (Some(target), _) => parse_column_reference(&target)?,
                (None, frame) => frame.map_or_else(Expr::star, Expr::FrameStar),
            },
            ExprType::UnresolvedRegex(regex) => {
                match regex.col_name.strip_prefix('`').and_then(|name| name.strip_suffix('`')) {
                    Some(pattern) => Expr::Matching(pattern.into()),
                    None => parse_column_reference(&regex.col_name)?,
                }
            }
            ExprType::UnresolvedNamedLambdaVariable(variable) if !variable.name_parts.is_empty() => {
                Expr::Column(variable.name_parts)
            }
            ExprType::ExpressionString(sql) => parse_item(&sql.expression, conf)?,
            ExprType::UnresolvedFunction(call) => as_in_sql(Call {
                distinct: call.is_distinct,
                ..self.call(&call.function_name, &call.arguments, depth)?
            }),
            ExprType::CallFunction(call) => Expr::Call(Box::new(self.call(
                &parse_column_name(&call.function_name)?.join("."),
                &call.arguments,
                depth,
            )?)),
            ExprType::CommonInlineUserDefinedFunction(inline) => Expr::Call(Box::new(Call {
                function: Some(self.function(&inline)?),
                ..self.call("", &inline.arguments, depth)?
            })),
            ExprType::Alias(alias) => self.alias(&alias, depth)?,
            ExprType::Cast(cast) => {
                let is_try = match cast.eval_mode() {
                    EvalMode::Unspecified => false,
                    EvalMode::Try => true,
                    other => return Err(not_served("mode of a cast", &other)),
                };
                let to = match required(cast.cast_to_type, "type")? {
                    CastToType::Type(data_type) => self.data_type(&data_type)?,
                    CastToType::TypeStr(text) => parse_type_or_schema(&text, conf)?,
                };
                Expr::Cast { input: inner(&cast.expr)?, to, is_try }
            }
            ExprType::LambdaFunction(lambda) => Expr::Lambda(
                lambda.arguments.iter().map(|name| name.name_parts.join(".")).collect(),
                inner(&lambda.function)?,
            ),
            ExprType::Window(window) => {
                self.nested(&window.window_function, depth)?.over(self.window(&window, depth)?)?
            }
            ExprType::UnresolvedExtractValue(extract) => {
                Expr::Subscript(inner(&extract.child)?, inner(&extract.extraction)?)
            }
            ExprType::UpdateFields(update) => {
                let value =
                    (!update.value_expression.is_empty()).then(|| inner(&update.value_expression)).transpose()?;
                Expr::UpdateField(inner(&update.struct_expression)?, parse_column_name(&update.field_name)?, value)
            }
            ExprType::SubqueryExpression(subquery) => {
                let plan = self.references.get(&subquery.plan_id).cloned();
                let plan = Box::new(
                    plan.ok_or_else(|| err!(CONNECT_INVALID_PLAN, "The request lacks the plan of a subquery."))?,
                );
                match (subquery.subquery_type(), self.all_nested(&subquery.in_subquery_values, depth)?) {
                    (SubqueryType::Scalar, _) => Expr::ScalarSubquery(plan),
                    (SubqueryType::Exists, _) => Expr::Exists(plan),
                    (SubqueryType::In, values) => Expr::InSubquery(values, plan),
                    (other, _) => return Err(not_served("subquery", &other)),
                }
            }
            ExprType::SortOrder(_) => {
                bail!(UNSUPPORTED_EXPR_FOR_OPERATOR, "`asc` and `desc` can only stand in a sort or a window.")
            }
            other => return Err(not_served("expression", &other)),
        })
    }

    pub(super) fn call(&self, name: &str, arguments: &[Bytes], depth: usize) -> Result<Call> {
        let mut call = Call::new(&name.to_lowercase(), Vec::new());
        for argument in arguments {
            match decode::<protocol::Expression>(argument)?.expr_type {
                Some(ExprType::NamedArgumentExpression(named)) => {
                    call.named.push((named.key, self.nested(&named.value, depth)?))
                }
                _ if call.named.is_empty() => call.args.push(self.nested(argument, depth)?),
                _ => bail!(UNEXPECTED_POSITIONAL_ARGUMENT, "An argument after a named one needs a name too."),
            }
        }
        Ok(call)
    }

    pub(super) fn alias(&self, alias: &protocol::Alias, depth: usize) -> Result<Expr> {
        let input = match self.nested(&alias.expr, depth)? {
            // The later name counts, also for a generator.
            Expr::Alias(input, _) => input,
            other => Box::new(other),
        };
        let named = Expr::Alias(input, required(Some(alias.name.clone()).filter(|names| !names.is_empty()), "name")?);
        let metadata = alias.metadata.iter().filter(|metadata| !metadata.is_empty());
        Ok(metadata.fold(named, |named, metadata| Expr::Annotated(Box::new(named), metadata.clone())))
    }

    pub(super) fn sort_keys(&self, orders: &[protocol::SortOrder], depth: usize) -> Result<Vec<SortKey>> {
        let key = |order: &protocol::SortOrder| {
            let ascending = order.direction() != SortDirection::Descending;
            let nulls_first = match order.null_ordering() {
                NullOrdering::SortNullsUnspecified => ascending,
                given => given == NullOrdering::SortNullsFirst,
            };
            // `sort(column.desc(), ascending=True)` has two orders, of which the outer one counts.
            let child = match decode::<protocol::Expression>(&order.child)?.expr_type {
                Some(ExprType::SortOrder(inner)) => inner.child,
                _ => order.child.clone(),
            };
            Ok(SortKey { expr: self.nested(&child, depth)?, direction: Direction { ascending, nulls_first } })
        };
        orders.iter().map(key).collect()
    }

    fn window(&self, window: &protocol::Window, depth: usize) -> Result<WindowSpec> {
        let offset = |bound: &Option<protocol::FrameBoundary>| match required(
            bound.as_ref().and_then(|it| it.boundary.as_ref()),
            "bound",
        )? {
            Boundary::CurrentRow(_) => Ok(Some(0)),
            Boundary::Unbounded(_) => Ok(None),
            Boundary::Value(value) => match self.nested(value, depth)? {
                Expr::Literal(value) if value.as_integer().is_some() => Ok(value.as_integer()),
                _ => Err(unsupported("a frame's bound that is no whole number")),
            },
        };
        let frame = |frame: &protocol::WindowFrame| {
            Ok::<_, crate::Error>(Frame::between(
                frame.frame_type() == FrameType::Row,
                offset(&frame.lower)?,
                offset(&frame.upper)?,
            ))
        };
        Ok(WindowSpec {
            partition_by: self.all_nested(&window.partition_spec, depth)?,
            order_by: self.sort_keys(&window.order_spec, depth)?,
            frame: window.frame_spec.as_ref().map(frame).transpose()?,
        })
    }
}
