//! Getting a session, making others from it, and stopping it.

use skep::SparkSession;

#[tokio::main]
async fn main() -> skep::Result<()> {
    let spark = SparkSession::builder().app_name("life cycle").get_or_create().await?;
    let again = SparkSession::builder().config("spark.sql.ansi.enabled", false).get_or_create().await?;
    println!("reused: {}", again == spark && SparkSession::active()? == spark);

    spark.range(0..3).write().save_as_table("shared").await?;
    spark.range(0..1).create_temp_view("own").await?;
    for (name, other) in [("new", spark.new_session()), ("clone", spark.clone_session())] {
        let (rows, state) = (other.table("shared").await?.count().await?, other.session_state());
        let ansi = state.conf("spark.sql.ansi.enabled").unwrap_or_default();
        println!("{name}: {rows} rows, views {:?}, ansi {ansi}", state.temp_views());
    }

    if let Err(error) = spark.conf().set("spark.sql.warehouse.dir", "elsewhere") {
        println!("static: {}", error.class());
    }
    spark.stop().await;
    println!("active after stop: {:?}", SparkSession::get_active_session());
    if let Err(error) = spark.sql("SELECT 1").await {
        println!("{error}");
    }
    Ok(())
}
