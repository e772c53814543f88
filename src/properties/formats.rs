//! A table gives back the rows that it was given, in each format whose writer or reader is our own.

use super::sql::scratch_session;
use super::{Random, for_all};
use crate::{Args, Value};

const FORMATS: [&str; 4] = [
    "orc",
    "avro",
    "json",
    "csv OPTIONS (multiLine true, nullValue '~', ignoreLeadingWhiteSpace false, ignoreTrailingWhiteSpace false)",
];

/// Runs and steps, which ORC encodes in ways of their own.
fn numbers(random: &mut Random) -> Vec<i64> {
    let run = |random: &mut Random| {
        let (start, step) = (random.number(), random.pick(&[0, 1, -3, 1 << 40]));
        Vec::from_iter((0..random.pick(&[1, 1, 2, 3, 140])).map(|at| start.wrapping_add(at * step)))
    };
    random.many(1, 8, run).concat()
}

#[test]
fn tables_keep_their_rows() {
    let (runtime, spark, _folder) = scratch_session();
    for_all(40, |random| {
        let format = random.pick(&FORMATS);
        // As in Spark, CSV keeps neither a NUL nor the kind of a line break.
        let lost: &[char] = if format.starts_with("csv") { &['\0', '\r', '~', '\u{feff}'] } else { &[] };
        let numbers = numbers(random);
        let row = |(at, number): (usize, i64)| {
            let text =
                if at > 0 && random.below(8) == 0 { Value::Null } else { random.text(0).replace(lost, "").into() };
            let fraction =
                Some(f64::from_bits(random.number() as u64)).filter(|number| number.is_finite()).unwrap_or(0.5);
            Value::Struct(vec![("n".into(), Value::Long(number)), ("s".into(), text), ("x".into(), fraction.into())])
        };
        let rows = Value::Array(numbers.into_iter().enumerate().map(row).collect());
        let select = "SELECT n, s, x, CAST(n AS DECIMAL(24, 3)) AS d, date_from_unix_date(int(pmod(n, 90000))) AS day \
                      FROM (SELECT inline(:rows))";
        let [given, stored] = runtime.block_on(async {
            let run = async |sql: &str| {
                spark.sql_with_args(sql, Args::named([("rows", rows.clone())])).await.unwrap().collect().await.unwrap()
            };
            run("DROP TABLE IF EXISTS t").await;
            run(&format!("CREATE TABLE t USING {format} AS {select}")).await;
            [run(select).await, run("TABLE t").await]
        });
        assert_eq!(given.len(), stored.len(), "{format}");
        given.iter().zip(stored).for_each(|(given, stored)| assert_eq!(given.values(), stored.values(), "{format}"));
    });
}
