//! The relations without inputs: tables, files, the client's rows, ranges and SQL.

use std::sync::Arc;

use bytes::Bytes;

use super::Translator;
use crate::analyzer::constant;
use crate::catalog::is_jdbc;
use crate::error::{Result, bail, err, excerpt, unsupported};
use crate::plan::{self, Command, Cte, Expr, FileRead, LocalRows, Plan, Statement};
use crate::server::connect::protocol::read::ReadType;
use crate::server::connect::protocol::relation::RelType;
use crate::server::connect::protocol::{self, decode, not_served, required};
use crate::session::{file_read, range_plan, require_no_options, source_stream, table_stream};
use crate::sql::{Args, parse_name, parse_type_or_schema};
use crate::storage::decode_arrow;
use crate::threads::lock;
use crate::types::{DataType, StructField, Value, pyspark};

pub(super) fn text(name: &str, text: String) -> Result<Plan> {
    plan::rows(&[plan::text(name)], [[text.into()]]).map(Plan::Local)
}

impl Translator<'_> {
    /// A type that is no struct is the one column `value`.
    fn schema(&self, text: &str) -> Result<Vec<StructField>> {
        Ok(match parse_type_or_schema(text, &self.state.conf) {
            Err(_) if text.trim_start().starts_with('{') => {
                return Err(unsupported(format_args!("a type in the schema {}", excerpt(text))));
            }
            Ok(DataType::Struct(fields)) => fields,
            other => vec![StructField::new("value", other?, true)],
        })
    }

    pub(super) fn read(&self, read: protocol::Read) -> Result<Plan> {
        match required(read.read_type, "source")? {
            ReadType::NamedTable(table) => {
                let (name, options) = (parse_name(&table.unparsed_identifier)?, table.options.into_iter().collect());
                if read.is_streaming {
                    table_stream(name, options)
                } else {
                    require_no_options(options).map(|()| Plan::Table(name))
                }
            }
            ReadType::DataSource(source) => {
                let schema =
                    source.schema.filter(|text| !text.is_empty()).map(|text| self.schema(&text)).transpose()?;
                let (format, options) = (source.format.filter(|format| !format.is_empty()), source.options.into_iter());
                let files = file_read(format, source.paths, schema, options.collect(), &self.state.conf)?;
                match read.is_streaming {
                    true => source_stream(files, &self.state.conf),
                    false if !is_jdbc(&files.format) && !source.predicates.is_empty() => {
                        Err(unsupported("reading files with predicates"))
                    }
                    false => Ok(Plan::Files(Arc::new(FileRead { predicates: source.predicates, ..files }))),
                }
            }
        }
    }

    pub(super) fn range(&self, range: protocol::Range) -> Plan {
        let partitions = range.num_partitions.map_or(self.work.spark.default_parallelism() as i64, i64::from);
        range_plan(range.start(), range.end, range.step, partitions)
    }

    pub(super) fn local(&self, schema: Option<String>, streams: impl IntoIterator<Item = Bytes>) -> Result<Plan> {
        let (mut columns, mut batches) = (schema.map(|text| self.schema(&text)).transpose()?, Vec::new());
        for stream in streams {
            let (layout, more) = decode_arrow(stream)?;
            columns = Some(columns.map_or_else(|| pyspark::columns_of(layout.fields()), Ok)?);
            batches.extend(more);
        }
        LocalRows::of_foreign(required(columns, "schema")?, &batches).map(Plan::Local)
    }

    /// Rows that the session has already.
    pub(super) fn kept(&self, relation: RelType) -> Result<Plan> {
        let client = &self.work.client;
        match relation {
            RelType::CachedLocalRelation(cached) => {
                let local: protocol::LocalRelation = decode(&client.artifacts.block(&cached.hash)?)?;
                self.local(local.schema, local.data)
            }
            RelType::ChunkedCachedLocalRelation(cached) => {
                let schema = cached.schema_hash.map(|hash| client.artifacts.block(&hash)).transpose()?;
                let streams: Vec<Bytes> =
                    cached.data_hashes.iter().map(|hash| client.artifacts.block(hash)).collect::<Result<_>>()?;
                self.local(schema.map(|text| String::from_utf8_lossy(&text).into_owned()), streams)
            }
            RelType::CachedRemoteRelation(cached) => {
                let found = lock(&client.frames).checkpoints.get(&cached.relation_id).cloned();
                found.ok_or_else(|| {
                    err!(CONNECT_INVALID_PLAN, "The session has no checkpoint {}.", excerpt(&cached.relation_id))
                })
            }
            other => Err(not_served("relation", &other)),
        }
    }

    pub(super) async fn query(&mut self, relation: RelType) -> Result<Plan> {
        match self.statement(relation).await? {
            Statement::Query(plan) => Ok(plan),
            // It would run again at each action.
            Statement::Command(_) => {
                bail!(CONNECT_INVALID_PLAN, "A statement that is no query must be sent as a command.")
            }
        }
    }

    /// SQL, or any relation with those that it refers to: by their aliases in SQL, and else by their ids.
    pub(in crate::server::connect) async fn statement(&mut self, relation: RelType) -> Result<Statement> {
        let with = match relation {
            RelType::Sql(sql) => return self.parse(sql).await,
            RelType::WithRelations(with) => with,
            other => return Err(not_served("statement", &other)),
        };
        let mut ctes = Vec::new();
        for reference in &with.references {
            let (head, plan) = (decode::<protocol::Relation>(reference)?, self.relation(reference).await?);
            if let Some(RelType::SubqueryAlias(alias)) = head.rel_type {
                ctes.push(Cte {
                    name: alias.alias,
                    columns: Vec::new(),
                    plan: plan.clone(),
                    may_recurse: false,
                    max_levels: None,
                });
            }
            self.references.extend(head.common.and_then(|common| common.plan_id).map(|id| (id, plan)));
        }
        let Some(RelType::Sql(sql)) = decode::<protocol::Relation>(&with.root)?.rel_type else {
            return self.relation(&with.root).await.map(Statement::Query);
        };
        let mut statement = self.parse(sql).await?;
        let queries = match &mut statement {
            Statement::Query(query) => vec![query],
            Statement::Command(command) => match &mut **command {
                Command::Insert(inserts) => inserts.iter_mut().map(|insert| &mut insert.query).collect(),
                Command::CreateTable(create) => create.query.iter_mut().collect(),
                Command::CreateView(create) if create.lifetime != crate::plan::Lifetime::Persistent => {
                    vec![&mut create.body.plan]
                }
                _ => return Err(unsupported("a DataFrame as an argument of this statement")),
            },
        };
        for query in queries {
            *query = Plan::With { ctes: ctes.clone(), body: Box::new(std::mem::replace(query, Plan::OneRow)) };
        }
        Ok(statement)
    }

    async fn parse(&self, sql: protocol::Sql) -> Result<Statement> {
        self.describe(&sql.query);
        let context = self.state.context();
        let value = |expr: Result<Expr>| constant(&expr?, &self.state, &context)?.value();
        let named = sql.args.iter().map(|(name, literal)| (name, self.literal(literal)));
        let named =
            named.chain(sql.named_arguments.iter().map(|(name, expression)| (name, self.expression(expression))));
        let named: Vec<(&String, Value)> = named.map(|(name, expr)| Ok((name, value(expr)?))).collect::<Result<_>>()?;
        let positional = sql.pos_args.iter().map(|literal| self.literal(literal));
        let positional = positional.chain(sql.pos_arguments.iter().map(|expression| self.expression(expression)));
        let args = if named.is_empty() {
            Args::positional(positional.map(value).collect::<Result<Vec<_>>>()?)
        } else {
            Args::named(named)
        };
        self.work.spark.executor()?.parse(&sql.query, &args).await
    }
}
