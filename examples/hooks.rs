//! A closure as a function, an extension, and a listener that sees where planning takes its time.

use std::sync::Arc;
use std::time::Duration;

use skep::datafusion::common::tree_node::TreeNode;
use skep::datafusion::logical_expr::LogicalPlan;
use skep::{Error, QueryExecution, QueryExecutionListener, SparkSession, SparkSessionExtensions};

fn house_rules(extensions: &mut SparkSessionExtensions) {
    extensions.inject_function("pounds", |kilos: f64| kilos * 2.2);
    extensions.inject_check_rule(|plan| match plan.exists(|node| Ok(matches!(node, LogicalPlan::Sort(_))))? {
        true => Err("Nothing is sorted here.".into()),
        false => Ok(()),
    });
}

struct Log;

impl QueryExecutionListener for Log {
    fn on_success(&self, action: &str, execution: &QueryExecution, duration: Duration) {
        println!("{action} took {duration:?}");
        execution.tracker().phases().for_each(|(phase, time)| println!("  {}: {time:?}", phase.name()));
    }

    fn on_failure(&self, action: &str, _: &QueryExecution, error: &Error) {
        println!("{action} failed: {error}");
    }
}

#[tokio::main]
async fn main() -> skep::Result<()> {
    SparkSessionExtensions::register("house_rules", house_rules);
    let spark = SparkSession::builder().config("spark.sql.extensions", "house_rules").get_or_create().await?;
    spark.udf().register("shout", |text: String| text.to_uppercase())?;
    spark.listener_manager().register(Arc::new(Log));

    let honey = spark.sql("SELECT shout('honey') AS what, pounds(5) AS pounds").await?;
    spark.time(honey.show()).await?;
    println!("refused: {}", spark.range(0..3).sort(["id"]).collect().await.is_err());
    spark.stop().await;
    Ok(())
}
