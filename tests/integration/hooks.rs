//! Closures as functions, extensions and listeners.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::json;
use skep::datafusion::catalog::Session;
use skep::datafusion::common::DFSchemaRef;
use skep::datafusion::common::tree_node::{Transformed, TreeNode};
use skep::datafusion::error::Result as EngineResult;
use skep::datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use skep::datafusion::logical_expr::{
    Expr, Extension, LogicalPlan, LogicalPlanBuilder, UserDefinedLogicalNode, UserDefinedLogicalNodeCore, lit,
};
use skep::datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use skep::datafusion::physical_plan::ExecutionPlan;
use skep::datafusion::physical_plan::limit::GlobalLimitExec;
use skep::datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use skep::functions::udf;
use skep::{Error, Phase, QueryExecution, QueryExecutionListener, SparkSession, SparkSessionExtensions, Value};

use crate::support::{Server, builder_in, session_in, values};

async fn failure(spark: &SparkSession, sql: &str) -> Error {
    async { spark.sql(sql).await?.collect().await }.await.unwrap_err()
}

#[tokio::test]
async fn closures_are_functions_of_one_session() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    spark.udf().register("Twice", |text: String, times: i64| text.repeat(times as usize)).unwrap();
    spark
        .udf()
        .register("present", |items: Vec<Option<i32>>, or: Option<bool>| or.or(Some(items.contains(&None))))
        .unwrap();
    spark.udf().register("parsed", |text: String| text.parse::<i32>()).unwrap();
    spark.udf().register("broken", |number: i32| 1 / number).unwrap();
    assert_eq!(
        values(&spark, "SELECT twice(1, 2), twice(NULL, 2), present(array(1, NULL), NULL), parsed('7')").await,
        [["11".into(), Value::Null, true.into(), 7.into()]]
    );
    assert_eq!(
        failure(&spark, "SELECT parsed('x')").await.to_string(),
        "[FAILED_EXECUTE_UDF] The function `parsed` failed: invalid digit found in string"
    );
    assert!(failure(&spark, "SELECT broken(0)").await.message().contains("it panicked: attempt to divide by zero"));
    assert_eq!(failure(&spark, "SELECT twice('a')").await.class(), "WRONG_NUM_ARGS.WITHOUT_SUGGESTION");
    assert_eq!(failure(&spark, "SELECT twice(array(1), 1)").await.class(), "DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE");
    assert_eq!(failure(&spark, "CREATE VIEW v AS SELECT parsed('1') n").await.class(), "INVALID_TEMP_OBJ_REFERENCE");
    // A branch that is not taken calls nothing.
    assert_eq!(values(&spark, "SELECT if(id = 0, 0, broken(int(id))) FROM range(2)").await, [[0.into()], [1.into()]]);

    assert_eq!(failure(&spark.new_session(), "SELECT parsed('1')").await.class(), "UNRESOLVED_ROUTINE");
    let clone = spark.clone_session();
    spark.sql("DROP TEMPORARY FUNCTION parsed").await.unwrap();
    assert_eq!(values(&clone, "SELECT parsed('1')").await, [[1.into()]]);
    assert_eq!(spark.session_state().temp_functions(), ["broken", "present", "twice"]);

    let count = Mutex::new(0);
    let next = udf(move |_: i64| {
        *count
            .lock()
            .map(|mut count| {
                *count += 1;
                count
            })
            .unwrap()
    })
    .as_nondeterministic();
    let row = spark.range(0..1).select([next.call(["id"]), next.call(["id"])]).first().await.unwrap().unwrap();
    assert_ne!(row.values()[0], row.values()[1]);
}

/// A node that only [`PlanFirst`] can plan.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
struct First(LogicalPlan);

impl UserDefinedLogicalNodeCore for First {
    fn name(&self) -> &str {
        "First"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.0]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.0.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("First")
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> EngineResult<Self> {
        Ok(Self(inputs.remove(0)))
    }
}

#[derive(Debug)]
struct AddFirst;

impl OptimizerRule for AddFirst {
    fn name(&self) -> &str {
        "AddFirst"
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> EngineResult<Transformed<LogicalPlan>> {
        Ok(match plan.exists(|node| Ok(matches!(node, LogicalPlan::Extension(_))))? {
            true => Transformed::no(plan),
            false => Transformed::yes(LogicalPlan::Extension(Extension { node: Arc::new(First(plan)) })),
        })
    }
}

struct PlanFirst(usize);

#[async_trait::async_trait]
impl ExtensionPlanner for PlanFirst {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        _: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> EngineResult<Option<Arc<dyn ExecutionPlan>>> {
        Ok(Some(Arc::new(GlobalLimitExec::new(inputs[0].clone(), 0, Some(self.0)))))
    }
}

async fn rows_of_ten(spark: &SparkSession) -> usize {
    spark.range(0..10).collect().await.unwrap().len()
}

#[tokio::test]
async fn rules_and_strategies_change_plans() {
    let folder = tempfile::tempdir().unwrap();
    SparkSessionExtensions::register("first", |extensions| {
        extensions.inject_optimizer_rule(Arc::new(AddFirst));
        extensions.inject_planner_strategy(Arc::new(PlanFirst(3)));
    });
    let builder = builder_in(folder.path()).config("spark.sql.extensions", "unknown, first");
    let spark = builder.with_extensions(|extensions| extensions.inject_function("seven", || 7)).create().await.unwrap();
    assert_eq!((rows_of_ten(&spark).await, rows_of_ten(&spark.new_session()).await), (3, 3));
    assert_eq!(values(&spark.new_session(), "SELECT seven()").await, [[7.into()]]);
    spark.experimental().set_extra_strategies(vec![Arc::new(PlanFirst(2))]).unwrap();
    assert_eq!(
        [rows_of_ten(&spark).await, rows_of_ten(&spark.clone_session()).await, rows_of_ten(&spark.new_session()).await],
        [2, 2, 3]
    );

    let plain = builder_in(folder.path()).create().await.unwrap();
    plain.experimental().set_extra_strategies(vec![Arc::new(PlanFirst(1))]).unwrap();
    assert_eq!(rows_of_ten(&plain).await, 10);
    plain.experimental().set_extra_optimizations(vec![Arc::new(AddFirst)]).unwrap();
    assert_eq!(rows_of_ten(&plain).await, 1);
}

#[tokio::test]
async fn resolution_rules_come_before_checks_and_keep_the_columns() {
    let folder = tempfile::tempdir().unwrap();
    let capped = builder_in(folder.path()).with_extensions(|extensions| {
        extensions.inject_check_rule(|plan| {
            if matches!(plan, LogicalPlan::Limit(_)) { Ok(()) } else { Err("no limit".into()) }
        });
        extensions.inject_resolution_rule(|plan| Ok(LogicalPlanBuilder::new(plan).limit(0, Some(4))?.build()?));
    });
    let spark = capped.create().await.unwrap();
    assert_eq!(rows_of_ten(&spark).await, 4);
    assert_eq!(spark.parallelize(0..9, Some(1)).unwrap().collect().await.unwrap().len(), 4);
    let reshaping = builder_in(folder.path()).with_extensions(|extensions| {
        extensions.inject_resolution_rule(|plan| Ok(LogicalPlanBuilder::new(plan).project([lit("other")])?.build()?));
    });
    assert_eq!(failure(&reshaping.create().await.unwrap(), "SELECT 1").await.class(), "EXTENSION_FAILED");
}

#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl QueryExecutionListener for Log {
    fn on_success(&self, action: &str, execution: &QueryExecution, duration: Duration) {
        assert!(execution.tracker().time(Phase::Planning) <= duration);
        let timed =
            execution.tracker().phases().filter(|(_, time)| !time.is_zero()).map(|(phase, _)| &phase.name()[..2]);
        self.0.lock().unwrap().push(format!("{action} {}", timed.collect::<Vec<_>>().join(",")));
    }

    fn on_failure(&self, action: &str, execution: &QueryExecution, error: &Error) {
        self.0.lock().unwrap().push(format!("{action} {} {}", error.class(), execution.executed_plan().is_some()));
        panic!("a listener's fault");
    }
}

#[tokio::test]
async fn listeners_hear_each_action_once() {
    let (folder, log) = (tempfile::tempdir().unwrap(), Arc::new(Log::default()));
    let spark = session_in(folder.path()).await;
    spark.listener_manager().register(log.clone());
    spark.sql("SELECT 1").await.unwrap().collect().await.unwrap();
    spark.range(0..2).count().await.unwrap();
    spark.range(0..2).write().save_as_table("two").await.unwrap();
    spark.clone_session().sql("DROP TABLE two").await.unwrap();
    assert_eq!(failure(&spark, "SELECT 1 / id FROM range(1)").await.class(), "DIVIDE_BY_ZERO");
    spark.range(0..1).select(["nope"]).first().await.unwrap_err();
    spark.new_session().range(0..1).count().await.unwrap();
    spark.listener_manager().unregister(&log);
    spark.range(0..1).count().await.unwrap();
    assert_eq!(
        *log.0.lock().unwrap(),
        [
            "collect pa,an,op,pl",
            "count an,op,pl",
            "command an,op,pl",
            "command pa",
            "collect DIVIDE_BY_ZERO true",
            "head UNRESOLVED_COLUMN.WITH_SUGGESTION false"
        ]
    );
    let execution = spark.sql("SELECT 1 + 1").await.unwrap().query_execution().await.unwrap();
    assert_ne!(execution.analyzed().unwrap(), execution.optimized_plan().unwrap());
}

#[test]
fn a_server_warns_of_an_unknown_extension_and_tells_its_phases() {
    let folder = tempfile::tempdir().unwrap();
    let mut sql = crate::support::skep(folder.path());
    let output =
        sql.args(["sql", "--conf", "spark.sql.extensions=io.delta.Missing", "-e", "SELECT 1"]).output().unwrap();
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stderr).contains("`io.delta.Missing`"),
        "{output:?}"
    );

    let reply = Server::start(folder.path(), &[]).sql("SELECT sum(id) FROM range(9)").expect(200);
    let phases = reply["stats"]["phasesMs"].as_object().unwrap();
    assert_eq!(json!(phases.keys().collect::<Vec<_>>()), json!(["parsing", "analysis", "optimization", "planning"]));
    let times: Vec<f64> = phases.values().map(|time| time.as_f64().unwrap()).collect();
    assert!(
        times.iter().all(|time| *time > 0.0)
            && times.iter().sum::<f64>() <= reply["stats"]["elapsedMs"].as_f64().unwrap()
    );
}
