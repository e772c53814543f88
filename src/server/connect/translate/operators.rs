//! The relations that have inputs.

use bytes::Bytes;

use super::{Translator, types};
use crate::conf::{PIVOT_VALUES, SHUFFLE_PARTITIONS};
use crate::error::{Result, bail, unsupported};
use crate::plan::{self, Expr, JoinCriteria, JoinKind, Operation, Pivot, Plan, SetOperator, Spread};
use crate::server::connect::protocol::relation::RelType;
use crate::server::connect::protocol::{
    self, GroupType, JoinType, SetOpType, decode, expression::ExprType, not_served, required,
};
use crate::session::show::Layout;
use crate::session::{DataFrame, sample_between, sample_with_replacement, stratified};
use crate::sql::parse_column_name;
use crate::types::Value;

fn columns(names: &[String]) -> Result<Vec<Expr>> {
    names.iter().map(|name| parse_column_name(name).map(Expr::Column)).collect()
}

fn strs(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

fn join_kind(join_type: JoinType) -> JoinKind {
    match join_type {
        JoinType::Unspecified | JoinType::Inner | JoinType::Cross => JoinKind::Inner,
        JoinType::FullOuter => JoinKind::Full,
        JoinType::LeftOuter => JoinKind::Left,
        JoinType::RightOuter => JoinKind::Right,
        JoinType::LeftAnti => JoinKind::Anti,
        JoinType::LeftSemi => JoinKind::Semi,
    }
}

impl Translator<'_> {
    /// `bytes` is the whole message.
    pub(super) async fn operator(&mut self, relation: RelType, plan_id: i64, bytes: &Bytes) -> Result<Plan> {
        let relation = match self.step(relation)? {
            Ok((input, operation)) => return Ok(self.relation(&input).await?.then(operation)),
            Err(other) => other,
        };
        match relation {
            RelType::Read(read) => self.read(read),
            RelType::LocalRelation(local) => self.local(local.schema, local.data),
            RelType::CachedLocalRelation(_)
            | RelType::ChunkedCachedLocalRelation(_)
            | RelType::CachedRemoteRelation(_) => self.kept(relation),
            RelType::Range(range) => Ok(self.range(range)),
            RelType::Sql(_) | RelType::WithRelations(_) => self.query(relation).await,
            RelType::Catalog(call) => self.catalog(required(call.cat_type, "catalog call")?, bytes).await,
            RelType::UnresolvedTableValuedFunction(call) => {
                Ok(Plan::Function(Box::new(self.call(&call.function_name, &call.arguments, 0)?)))
            }
            RelType::SubqueryAlias(alias) => Ok(Plan::Alias {
                input: Box::new(self.relation(&alias.input).await?),
                name: alias.alias,
                columns: Vec::new(),
            }),
            // It only matters to a stream.
            RelType::WithWatermark(watermark) => self.relation(&watermark.input).await,
            RelType::Hint(hint) => self.hint(hint).await,
            RelType::Join(join) => {
                let (left, right) = (self.relation(&join.left).await?, self.relation(&join.right).await?);
                let using = (!join.using_columns.is_empty()).then(|| JoinCriteria::Using(join.using_columns.clone()));
                let criteria = self.optional(&join.join_condition)?.map(JoinCriteria::On).or(using);
                Ok(Plan::Join(Box::new(plan::Join { left, right, kind: join_kind(join.join_type()), criteria })))
            }
            RelType::LateralJoin(join) => {
                let (left, right) =
                    (self.relation(&join.left).await?, Plan::Lateral(Box::new(self.relation(&join.right).await?)));
                let criteria = self.optional(&join.join_condition)?.map(JoinCriteria::On);
                Ok(Plan::Join(Box::new(plan::Join { left, right, kind: join_kind(join.join_type()), criteria })))
            }
            RelType::SetOp(set) => self.set_operation(set).await,
            RelType::Aggregate(aggregate) => self.aggregate(aggregate).await,
            RelType::Sample(sample) => {
                let (input, seed) = (self.relation(&sample.input).await?, sample.seed.unwrap_or_else(rand::random));
                // The parts of a `randomSplit` must meet the rows in one order.
                let input = if sample.deterministic_order { input.then(Operation::SortByAll) } else { input };
                Ok(match sample.with_replacement() {
                    true => sample_with_replacement(input, sample.upper_bound - sample.lower_bound, seed),
                    false => sample_between(input, sample.lower_bound, sample.upper_bound, seed),
                })
            }
            RelType::SampleBy(sample) => {
                let fraction = |one: &protocol::Fraction| {
                    Ok((self.literal(required(one.stratum.as_ref(), "stratum")?)?, one.fraction))
                };
                let (column, fractions) =
                    (self.expression(&sample.col)?, sample.fractions.iter().map(fraction).collect::<Result<_>>()?);
                Ok(stratified(
                    self.relation(&sample.input).await?,
                    column,
                    fractions,
                    sample.seed.unwrap_or_else(rand::random),
                ))
            }
            RelType::CollectMetrics(observe) => self.observe(observe, plan_id).await,
            RelType::GroupMap(map) => {
                self.grouped_map([(map.input, map.grouping_expressions)].into(), &required(map.func, "function")?).await
            }
            RelType::CoGroupMap(map) => {
                let sides = [(map.input, map.input_grouping_expressions), (map.other, map.other_grouping_expressions)];
                self.grouped_map(sides.into(), &required(map.func, "function")?).await
            }
            other => self.computed(other).await,
        }
    }

    /// The input and the operation of a relation that is nothing more, or else the relation.
    fn step(&self, relation: RelType) -> Result<Result<(Bytes, Operation), RelType>> {
        Ok(Ok(match relation {
            RelType::Project(project) if !project.input.is_empty() => {
                (project.input, Operation::Project(self.expressions(&project.expressions)?))
            }
            RelType::Filter(filter) => (filter.input, Operation::Filter(self.expression(&filter.condition)?)),
            RelType::Sort(sort) => {
                let within_partitions = !sort.is_global();
                (sort.input, Operation::Sort { keys: self.sort_keys(&sort.order, 0)?, within_partitions })
            }
            RelType::Limit(limit) => (limit.input, Operation::Limit(limit.limit)),
            RelType::Offset(offset) => (offset.input, Operation::Offset(offset.offset)),
            RelType::Tail(tail) => (tail.input, Operation::Tail(tail.limit)),
            RelType::Deduplicate(of) if of.within_watermark() => {
                return Err(unsupported("dropDuplicatesWithinWatermark"));
            }
            RelType::Deduplicate(of) => {
                (of.input.clone(), Operation::Deduplicate((!of.all_columns_as_keys()).then_some(of.column_names)))
            }
            RelType::Drop(drop) => (drop.input, Operation::Drop(drop.column_names, self.expressions(&drop.columns)?)),
            RelType::ToDf(to) => (to.input, Operation::ToDf(to.column_names)),
            RelType::ToSchema(to) => (to.input, Operation::ToSchema(self.columns(&required(to.schema, "schema")?)?)),
            RelType::WithColumnsRenamed(with) => {
                let pairs = with.renames.into_iter().map(|rename| (rename.col_name, rename.new_col_name));
                (with.input, Operation::Rename(pairs.chain(with.rename_columns_map).collect()))
            }
            RelType::WithColumns(with) => {
                if with.aliases.iter().any(|alias| alias.name.len() != 1) {
                    bail!(CONNECT_INVALID_PLAN, "Each new column must have one name.");
                }
                (
                    with.input,
                    Operation::WithColumns(
                        with.aliases.iter().map(|alias| self.alias(alias, 0)).collect::<Result<_>>()?,
                    ),
                )
            }
            RelType::Unpivot(unpivot) => {
                let (ids, values) = (
                    self.expressions(&unpivot.ids)?,
                    unpivot.values.map(|all| self.expressions(&all.values)).transpose()?,
                );
                (
                    unpivot.input,
                    Operation::Unpivot {
                        ids,
                        values,
                        names: [unpivot.variable_column_name, unpivot.value_column_name],
                    },
                )
            }
            RelType::Repartition(to) => {
                let spread = if to.shuffle() { Spread::InTurn } else { Spread::Coalesce };
                (to.input, Operation::Repartition(to.num_partitions, spread))
            }
            RelType::RepartitionByExpression(to) => {
                (to.input, self.repartition(to.num_partitions, &to.partition_exprs)?)
            }
            RelType::FillNa(fill) => {
                let mut values: Vec<Expr> =
                    fill.values.iter().map(|value| self.literal(value)).collect::<Result<_>>()?;
                let operation = match (columns(&fill.cols)?, values.len()) {
                    (columns, 1) => Operation::Fill(columns, values.remove(0)),
                    (columns, count) if columns.len() == count => {
                        Operation::FillEach(columns.into_iter().zip(values).collect())
                    }
                    _ => bail!(CONNECT_INVALID_PLAN, "`fillna` needs one value, or one for each column."),
                };
                (fill.input, operation)
            }
            RelType::DropNa(drop) => (drop.input, Operation::DropMissing(columns(&drop.cols)?, drop.min_non_nulls)),
            RelType::Replace(replace) => {
                let value = |value: &Option<protocol::Literal>| self.literal(required(value.as_ref(), "value")?);
                let pairs =
                    replace.replacements.iter().map(|pair| Ok((value(&pair.old_value)?, value(&pair.new_value)?)));
                (replace.input, Operation::Replace(columns(&replace.cols)?, pairs.collect::<Result<_>>()?))
            }
            RelType::Summary(summary) => (summary.input, Operation::Summary(Vec::new(), summary.statistics)),
            RelType::Describe(describe) => (describe.input, Operation::describe(columns(&describe.cols)?)),
            RelType::MapPartitions(map) => {
                (map.input, Operation::Map(self.batch_function(&required(map.func, "function")?)?))
            }
            other => return Ok(Err(other)),
        }))
    }

    fn repartition(&self, count: Option<i32>, keys: &[Bytes]) -> Result<Operation> {
        let order = |key| {
            Ok(if let Some(ExprType::SortOrder(order)) = decode::<protocol::Expression>(key)?.expr_type {
                Some(order)
            } else {
                None
            })
        };
        let spread = match keys.iter().map(order).collect::<Result<Option<Vec<_>>>>()? {
            _ if keys.is_empty() => Spread::InTurn,
            Some(orders) => Spread::ByRange(self.sort_keys(&orders, 0)?),
            None => Spread::ByHash(self.expressions(keys)?),
        };
        let usual = || i32::try_from(self.state.conf.count(&SHUFFLE_PARTITIONS)).unwrap_or(i32::MAX);
        Ok(Operation::Repartition(count.unwrap_or_else(usual), spread))
    }

    /// The metrics are a query of their own. It runs first, since the action may change the tables that it reads.
    async fn observe(&mut self, observe: protocol::CollectMetrics, plan_id: i64) -> Result<Plan> {
        let (input, aggregates) = (self.relation(&observe.input).await?, self.expressions(&observe.metrics)?);
        let Some(all) = self.observed.as_mut().filter(|all| all.iter().all(|other| other.plan_id != plan_id)) else {
            return Ok(input);
        };
        let results = self
            .work
            .spark
            .query(&input.clone().then(Operation::Aggregate { keys: Vec::new(), sets: None, aggregates }))
            .await?;
        let (columns, rows) = (results.columns.clone(), results.rows().await?);
        let values = rows.iter().flat_map(|row| row.values()).zip(&columns);
        let values =
            values.map(|(value, column)| types::literal_of(value, &column.data_type)).collect::<Result<_>>()?;
        let keys = columns.into_iter().map(|column| column.name).collect();
        all.push(protocol::ObservedMetrics { name: observe.name, values, keys, plan_id });
        Ok(input)
    }

    /// Only those about partitions can show in a result.
    async fn hint(&mut self, hint: protocol::Hint) -> Result<Plan> {
        let (input, parameters) = (self.relation(&hint.input).await?, self.expressions(&hint.parameters)?);
        let (count, keys) = match parameters.as_slice() {
            [Expr::Literal(Value::Integer(count)), keys @ ..] => (*count, keys),
            _ => return Ok(input),
        };
        let key = |key: &Expr| {
            if let Expr::Literal(Value::String(name)) = key {
                parse_column_name(name).map(Expr::Column)
            } else {
                Ok(key.clone())
            }
        };
        let spread = match hint.name.to_lowercase().as_str() {
            "coalesce" => Spread::Coalesce,
            "repartition" if keys.is_empty() => Spread::InTurn,
            "repartition" => Spread::ByHash(keys.iter().map(key).collect::<Result<_>>()?),
            _ => return Ok(input),
        };
        Ok(input.then(Operation::Repartition(count, spread)))
    }

    async fn set_operation(&mut self, set: protocol::SetOperation) -> Result<Plan> {
        let (left, right) = (self.relation(&set.left_input).await?, self.relation(&set.right_input).await?);
        let operator = match set.set_op_type() {
            SetOpType::Union if set.by_name() => {
                let all =
                    left.then(Operation::UnionByName { other: right, allows_missing: set.allow_missing_columns() });
                return Ok(if set.is_all() { all } else { all.then(Operation::Deduplicate(None)) });
            }
            SetOpType::Union => SetOperator::Union,
            SetOpType::Intersect if !set.by_name() => SetOperator::Intersect,
            SetOpType::Except if !set.by_name() => SetOperator::Except,
            other => return Err(not_served("set operation by name", &other)),
        };
        Ok(Plan::SetOperation { operator, all: set.is_all(), inputs: vec![left, right] })
    }

    async fn aggregate(&mut self, aggregate: protocol::Aggregate) -> Result<Plan> {
        let input = self.relation(&aggregate.input).await?;
        let (keys, aggregates) =
            (self.expressions(&aggregate.grouping_expressions)?, self.expressions(&aggregate.aggregate_expressions)?);
        let sets = match aggregate.group_type() {
            GroupType::Unspecified | GroupType::Groupby => None,
            GroupType::Rollup => Some(plan::rollup(&plan::each_alone(keys.len()))),
            GroupType::Cube => Some(plan::cube(&plan::each_alone(keys.len()))?),
            GroupType::GroupingSets => {
                // The same column comes with and without its DataFrame's id.
                let plain = |key: &Expr| {
                    if let Expr::FrameColumn(_, name) | Expr::Column(name) = key {
                        plan::quoted(name).to_lowercase()
                    } else {
                        format!("{key:?}")
                    }
                };
                let position = |key: &Expr| {
                    keys.iter()
                        .position(|other| plain(other) == plain(key))
                        .ok_or_else(|| unsupported("a grouping set with a column that is not grouped by"))
                };
                let set =
                    |set: &protocol::GroupingSets| self.expressions(&set.grouping_set)?.iter().map(position).collect();
                Some(aggregate.grouping_sets.iter().map(set).collect::<Result<_>>()?)
            }
            GroupType::Pivot => {
                let pivot = required(aggregate.pivot, "pivot")?;
                let column = self.expression(&pivot.col)?;
                let values = match pivot.values.as_slice() {
                    [] => {
                        DataFrame::new(&self.work.spark, input.clone()).values_of(column.clone(), &PIVOT_VALUES).await?
                    }
                    given => given.iter().map(|value| self.literal(value)).collect::<Result<_>>()?,
                };
                return Ok(Pivot::of_frame(input, keys, column, values, aggregates));
            }
        };
        Ok(input.then(Operation::Aggregate { keys, sets, aggregates }))
    }

    /// Those that run their input now.
    async fn computed(&mut self, relation: RelType) -> Result<Plan> {
        let size = |count: i32| count.max(0) as usize;
        let one = |name: &str, value: Value| {
            Ok(Plan::Values { rows: vec![vec![Expr::of_value(value)]], columns: vec![name.into()] })
        };
        match relation {
            RelType::Project(project) => {
                Ok(Plan::OneRow.then(Operation::Project(self.expressions(&project.expressions)?)))
            }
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
