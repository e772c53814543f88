//! Picks the translation of a relation, and has those of joins, unions, samples and aggregations.

use bytes::Bytes;

use super::{Translator, types};
use crate::conf::PIVOT_VALUES;
use crate::error::{Error, Result, classes, unsupported};
use crate::plan::{self, Expr, JoinCriteria, JoinKind, Operation, Pivot, Plan, SetOperator, Spread};
use crate::server::connect::protocol::relation::RelType;
use crate::server::connect::protocol::{self, GroupType, JoinType, SetOpType, not_served, required};
use crate::session::{DataFrame, sample_between, sample_with_replacement, stratified};
use crate::sql::parse_column_name;
use crate::types::Value;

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
            RelType::Project(project) => {
                Ok(Plan::OneRow.then(Operation::Project(self.expressions(&project.expressions)?)))
            }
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
            // It only matters to a stream that has state.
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

    /// The metrics are a query of their own. It runs first, since the action may change the tables that it reads.
    async fn observe(&mut self, observe: protocol::CollectMetrics, plan_id: i64) -> Result<Plan> {
        let (input, aggregates) = (self.relation(&observe.input).await?, self.expressions(&observe.metrics)?);
        let Some(all) = self.observed.as_mut().filter(|all| all.iter().all(|other| other.plan_id != plan_id)) else {
            return Ok(input);
        };
        let metrics = input.clone().then(Operation::Aggregate { keys: Vec::new(), sets: None, aggregates });
        let measured = async {
            let results = self.work.spark.query(&metrics).await?;
            Ok::<_, Error>((results.columns.clone(), results.rows().await?))
        };
        let (columns, rows) =
            measured.await.map_err(|error| match error.is(classes::CALL_ON_STREAMING_DATASET_UNSUPPORTED) {
                true => unsupported("observe on a stream"),
                false => error,
            })?;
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
}
