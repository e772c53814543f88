//! A PostgreSQL table or query, as a table of the engine.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use futures::TryStreamExt;
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Connection, Row, ValueRef, query, query_scalar};
use tokio::sync::mpsc::Sender;

use super::columns::{Column, describe, fields_of};
use super::conditions::{Bound, Conditions};
use super::database::{Database, failed, relation_of};
use super::decode::Decoder;
use super::partitions::{Part, parts_of};
use crate::access::Actor;
use crate::conf::Conf;
use crate::error::{Result, bail, err};
use crate::sql::parse_schema;
use crate::storage::Options;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::size::check_row;
use crate::types::{DataType, StructField, position_of};

const BATCH_BYTES: usize = 4 << 20;

pub(crate) struct JdbcTable {
    database: Database,
    /// What comes before `SELECT`, and what follows `FROM`.
    prefix: String,
    relation: String,
    columns: Vec<Column>,
    /// The columns with the types of `customSchema`, which the analyzer casts them to.
    pub wanted: Vec<StructField>,
    parts: Vec<Part>,
    takes_filters: bool,
    takes_limit: bool,
}

impl fmt::Debug for JdbcTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JdbcTable")
    }
}

fn customized(mut columns: Vec<StructField>, custom: Option<&str>) -> Result<Vec<StructField>> {
    for given in custom.filter(|text| !text.is_empty()).map(parse_schema).transpose()?.unwrap_or_default() {
        if let Some(at) = position_of(&columns, &given.name) {
            (columns[at].data_type, columns[at].length) = (given.data_type, given.length);
        }
    }
    Ok(columns)
}

impl JdbcTable {
    /// Asks the database for the columns.
    pub(crate) async fn open(mut options: Options, predicates: &[String], actor: &Actor, conf: &Conf) -> Result<Self> {
        let (database, relation) = (Database::new(options.clone(), actor)?, relation_of(&options)?);
        let prefix = options.get("prepareQuery").map(|prefix| format!("{prefix}\n")).unwrap_or_default();
        let prefers_ntz = options.take_choice("preferTimestampNTZ")?;
        let prefers_ntz = prefers_ntz.unwrap_or(conf.timestamp_type() == DataType::TimestampNtz);
        let mut connection = database.connect().await?;
        let mut columns = describe(&mut connection, &format!("{prefix}SELECT * FROM {relation}"), prefers_ntz).await?;
        let encoding = query_scalar("SELECT current_setting('server_encoding')").fetch_one(&mut connection).await;
        let encoding: String = encoding.map_err(failed)?;
        let _ = connection.close().await;
        // In another encoding, the order of the bytes is not ours.
        let texts = columns.iter_mut().filter(|column| column.field.data_type == DataType::String);
        texts.for_each(|column| column.is_comparable &= encoding == "UTF8");
        Ok(Self {
            wanted: customized(fields_of(&columns), options.get("customSchema"))?,
            parts: parts_of(&mut options, predicates, &columns, conf.zone())?,
            takes_filters: options.take_choice("pushDownPredicate")?.unwrap_or(true),
            takes_limit: options.take_choice("pushDownLimit")?.unwrap_or(true),
            database,
            prefix,
            relation,
            columns,
        })
    }

    /// With only these columns, which the database must still have, with these types.
    pub(crate) fn declared_as(self, declared: &[StructField]) -> Result<Self> {
        let place = |column: &StructField| {
            let found =
                self.wanted.iter().position(|own| own.name == column.name).or(position_of(&self.wanted, &column.name));
            match found.map(|at| (at, &self.wanted[at].data_type)) {
                Some((at, own)) if *own == column.data_type.to_nullable() => Ok(at),
                other => bail!(
                    USER_SPECIFIED_AND_ACTUAL_SCHEMA_MISMATCH,
                    "The column `{}` is declared as {}, but in PostgreSQL it is {}. Declare no columns, or define the \
                     table anew.",
                    column.name,
                    column.data_type.sql(),
                    other.map_or("missing".into(), |(_, own)| own.sql())
                ),
            }
        };
        let places: Vec<usize> = declared.iter().map(place).collect::<Result<_>>()?;
        let (columns, wanted) = places.iter().map(|at| (self.columns[*at].clone(), self.wanted[*at].clone())).unzip();
        Ok(Self { columns, wanted, ..self })
    }

    /// As they are read.
    pub(crate) fn columns(&self) -> Vec<StructField> {
        fields_of(&self.columns)
    }

    fn statement(&self, part: &Part, read: &[Column], filters: &[Expr], limit: Option<usize>) -> Result<Statement> {
        let mut bound = Bound::default();
        let mut conditions = Conditions { columns: &self.columns, bound: &mut bound };
        let tests = filters.iter().map(|filter| conditions.sql(filter)).collect::<Option<Vec<_>>>();
        let mut tests = tests.ok_or_else(|| err!(INTERNAL_ERROR, "A filter that was pushed down has no SQL."))?;
        tests.extend(part.condition(&mut bound));
        let items = Vec::from_iter(read.iter().map(|column| column.select.as_str())).join(", ");
        let mut sql = format!("{}SELECT {items} FROM {}", self.prefix, self.relation);
        if !tests.is_empty() {
            sql += &format!("WHERE {} ", tests.join(" AND "));
        }
        sql.extend(limit.filter(|_| self.takes_limit).map(|rows| format!("LIMIT {}", rows.min(i64::MAX as usize))));
        Ok(Statement { sql, bound })
    }
}

#[async_trait::async_trait]
impl TableProvider for JdbcTable {
    fn schema(&self) -> SchemaRef {
        to_schema(&self.columns())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        let verdict = |filter: &&Expr| match self.takes_filters && Conditions::can_take(&self.columns, filter) {
            true => TableProviderFilterPushDown::Exact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(verdict).collect())
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let picked = |places: &Vec<usize>| places.iter().map(|at| self.columns[*at].clone()).collect();
        let columns = projection.map_or_else(|| self.columns.clone(), picked);
        let statements = self.parts.iter().map(|part| self.statement(part, &columns, filters, limit));
        let statements: Vec<Statement> = statements.collect::<Result<_>>()?;
        let (schema, lanes) =
            (to_schema(&fields_of(&columns)), statements.len().min(state.config().target_partitions()));
        let (shape, partitions) =
            (EquivalenceProperties::new(schema.clone()), Partitioning::UnknownPartitioning(lanes));
        let properties = PlanProperties::new(shape, partitions, EmissionType::Incremental, Boundedness::Bounded);
        let reading = Reading { database: self.database.clone(), columns, schema, statements, lanes };
        Ok(Arc::new(JdbcScan(Arc::new(reading), Arc::new(properties))))
    }
}

struct Statement {
    sql: String,
    bound: Bound,
}

struct Reading {
    database: Database,
    columns: Vec<Column>,
    schema: SchemaRef,
    statements: Vec<Statement>,
    /// Each has a connection, and runs its share of the statements in turn.
    lanes: usize,
}

impl Reading {
    /// PostgreSQL sends only as fast as the batches are taken.
    async fn run(&self, lane: usize, batch_rows: usize, sender: Sender<EngineResult<RecordBatch>>) -> Result<()> {
        let mut connection = self.database.connect().await?;
        let (mut decoders, mut count, mut bytes) = (Vec::from_iter(self.columns.iter().map(Decoder::new)), 0, 0);
        let batch = |decoders: &mut [Decoder], count| {
            batch_of(self.schema.clone(), decoders.iter_mut().map(Decoder::finish).collect::<Result<_>>()?, count)
        };
        for Statement { sql, bound } in self.statements.iter().skip(lane).step_by(self.lanes) {
            let statement = bound.0.iter().fold(query(AssertSqlSafe(sql.as_str())), Query::bind);
            let mut rows = statement.fetch(&mut connection);
            while let Some(row) = rows.try_next().await.map_err(failed)? {
                let before = bytes;
                for (at, decoder) in decoders.iter_mut().enumerate() {
                    let value = row.try_get_raw(at).map_err(failed)?;
                    let cell = if value.is_null() { None } else { value.as_bytes().ok() };
                    bytes += cell.map_or(0, <[u8]>::len);
                    decoder.push(cell)?;
                }
                check_row((bytes - before) as u64)?;
                count += 1;
                if count == batch_rows || bytes > BATCH_BYTES {
                    if sender.send(Ok(batch(&mut decoders, count)?)).await.is_err() {
                        return Ok(());
                    }
                    (count, bytes) = (0, 0);
                }
            }
        }
        let _ = connection.close().await;
        let _ = sender.send(Ok(batch(&mut decoders, count)?)).await;
        Ok(())
    }
}

struct JdbcScan(Arc<Reading>, Arc<PlanProperties>);

impl fmt::Debug for JdbcScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for JdbcScan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = self.0.statements.first().map(|first| first.sql.trim().replace('\n', " ")).unwrap_or_default();
        write!(f, "JdbcScan: statements={}, sql={first}", self.0.statements.len())
    }
}

impl ExecutionPlan for JdbcScan {
    fn name(&self) -> &str {
        "JdbcScan"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.1
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> EngineResult<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, lane: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let mut builder = RecordBatchReceiverStreamBuilder::new(self.0.schema.clone(), 2);
        let (reading, sender, batch_rows) = (self.0.clone(), builder.tx(), context.session_config().batch_size());
        builder.spawn(async move { Ok(reading.run(lane, batch_rows, sender).await?) });
        Ok(builder.build())
    }
}
