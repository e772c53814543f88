//! `AnalyzePlan`: questions about a plan, which run nothing.

use bytes::Bytes;

use super::error::Failure;
use super::execute::{Root, root_of};
use super::protocol::analyze_plan_request::Analyze;
use super::protocol::analyze_plan_response::Result as Answer;
use super::protocol::{self, AnalyzePlanRequest, AnalyzePlanResponse, Empty, ExplainMode, StorageLevel, required};
use super::translate::{Translator, types};
use super::{Call, Work};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, unsupported};
use crate::plan::{Operation, Plan};
use crate::session::DataFrame;
use crate::sql::parse_type_or_schema;
use crate::threads::lock;
use crate::types::declared::column_ddl;
use crate::types::tree::schema_tree_to;

const MEMORY_AND_DISK: StorageLevel =
    StorageLevel { use_disk: true, use_memory: true, use_off_heap: false, deserialized: true, replication: 1 };

fn is_local(plan: &Plan) -> bool {
    match plan {
        Plan::Tagged(_, input) => is_local(input),
        Plan::Step(step) => matches!(step.operation, Operation::Cache(_)) && is_local(&step.input),
        other => matches!(other, Plan::Local(_)),
    }
}

impl Call {
    pub(super) async fn analyze(&self, request: AnalyzePlanRequest) -> Result<AnalyzePlanResponse, Failure> {
        let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let question = required(request.analyze, "question")?;
        let answer = self.run(client.clone(), |work| async move { work.answer(question).await }).await;
        let (session_id, server_side_session_id) = client.ids();
        Ok(AnalyzePlanResponse {
            session_id,
            server_side_session_id,
            result: Some(answer.map_err(|error| client.failure(&error))?),
        })
    }
}

impl Work {
    async fn frame(&self, plan: Option<protocol::Plan>) -> Result<DataFrame> {
        match root_of(plan)? {
            Root::Relation(relation) => Translator::new(self)?.frame(&relation).await,
            Root::Command(_) => Err(unsupported("analyzing a command")),
        }
    }

    async fn persist(&self, relation: Bytes, level: StorageLevel) -> Result<()> {
        if self.client.cache_of(&relation).is_none() {
            Translator::new(self)?.frame(&relation).await?.schema().await?;
            let cache = self.spark.new_cache()?;
            lock(&self.client.frames).cached.push((relation, cache, level));
        }
        Ok(())
    }

    async fn answer(&self, question: Analyze) -> Result<Answer> {
        let parse = |text: &str| parse_type_or_schema(text, &self.spark.executor()?.state.conf);
        Ok(match question {
            Analyze::Schema(of) => Answer::Schema(protocol::SchemaAnswer {
                schema: Some(types::schema_of(&self.frame(of.plan).await?.schema().await?)),
            }),
            Analyze::Explain(of) => {
                let is_extended = matches!(of.explain_mode(), ExplainMode::Extended | ExplainMode::Cost);
                Answer::Explain(protocol::ExplainAnswer {
                    explain_string: self.frame(of.plan).await?.explain_string(is_extended).await?,
                })
            }
            Analyze::TreeString(of) => {
                let levels = of.level.filter(|level| *level > 0).map_or(usize::MAX, |level| level as usize);
                let tree_string = schema_tree_to(&self.frame(of.plan).await?.schema().await?, levels);
                Answer::TreeString(protocol::TreeStringAnswer { tree_string })
            }
            Analyze::IsLocal(of) => {
                let frame = self.frame(of.plan).await?;
                Answer::IsLocal(
                    frame.schema().await.map(|_| protocol::IsLocalAnswer { is_local: is_local(&frame.plan()) })?,
                )
            }
            Analyze::IsStreaming(of) => Answer::IsStreaming(protocol::IsStreamingAnswer {
                is_streaming: self.frame(of.plan).await?.is_streaming().await?,
            }),
            Analyze::InputFiles(of) => Answer::InputFiles(protocol::InputFilesAnswer {
                files: self.frame(of.plan).await?.input_files().await?,
            }),
            Analyze::SparkVersion(_) => {
                Answer::SparkVersion(protocol::SparkVersionAnswer { version: SPARK_VERSION.into() })
            }
            Analyze::DdlParse(of) => {
                Answer::DdlParse(protocol::DdlParseAnswer { parsed: Some(types::type_of(&parse(&of.ddl_string)?)) })
            }
            Analyze::JsonToDdl(of) => {
                let columns: Vec<String> =
                    parse(&of.json_string)?.fields().iter().map(|field| column_ddl(field, "")).collect();
                Answer::JsonToDdl(protocol::JsonToDdlAnswer { ddl_string: columns.join(",") })
            }
            Analyze::SameSemantics(of) => {
                let (first, second) = (self.frame(of.target_plan).await?, self.frame(of.other_plan).await?);
                Answer::SameSemantics(protocol::SameSemanticsAnswer {
                    result: first.meaning().await? == second.meaning().await?,
                })
            }
            Analyze::SemanticHash(of) => {
                let result = crc32fast::hash(self.frame(of.plan).await?.meaning().await?.as_bytes()).cast_signed();
                Answer::SemanticHash(protocol::SemanticHashAnswer { result })
            }
            Analyze::Persist(of) => Answer::Persist(
                self.persist(of.relation, of.storage_level.unwrap_or(MEMORY_AND_DISK)).await.map(|()| Empty {})?,
            ),
            Analyze::Unpersist(of) => {
                self.client.cache_of(&of.relation).into_iter().for_each(|(cache, _)| cache.switch_off());
                Answer::Unpersist(Empty {})
            }
            Analyze::GetStorageLevel(of) => {
                let none = StorageLevel { replication: 1, ..Default::default() };
                let storage_level = Some(self.client.cache_of(&of.relation).map_or(none, |(_, level)| level));
                Answer::GetStorageLevel(protocol::GetStorageLevelAnswer { storage_level })
            }
        })
    }
}
