//! Writes TPC-H at scale 1 for `scripts/bench_tpch.py`: a CSV file for each table, and a file for each query.
//!
//! The data and the queries' text come from the `tpchgen` crate.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use tpchgen::csv::*;
use tpchgen::generators::*;

/// For each query, the specification's validation parameters, and its row limit if it has one.
const QUERIES: [(&str, Option<u32>); 22] = [
    ("90", None),
    ("15,BRASS,EUROPE", Some(100)),
    ("BUILDING,1995-03-15", Some(10)),
    ("1993-07-01", None),
    ("ASIA,1994-01-01", None),
    ("1994-01-01,0.06,24", None),
    ("FRANCE,GERMANY", None),
    ("BRAZIL,AMERICA,ECONOMY ANODIZED STEEL", None),
    ("green", None),
    ("1993-10-01", Some(20)),
    ("GERMANY,0.0001", None),
    ("MAIL,SHIP,1994-01-01", None),
    ("special,requests", None),
    ("1995-09-01", None),
    ("1996-01-01", None),
    ("Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9", None),
    ("Brand#23,MED BOX", None),
    ("300", Some(100)),
    ("Brand#12,Brand#23,Brand#34,1,10,20", None),
    ("forest,1994-01-01,CANADA", None),
    ("SAUDI ARABIA", Some(100)),
    ("13,31,23,29,30,18,17", None),
];

fn query_text(template: &str, parameters: &str, limit: Option<u32>) -> String {
    let parameters: Vec<&str> = parameters.split(',').collect();
    // Backwards, so that :1 does not take the start of :10.
    let numbered = parameters.iter().enumerate().rev();
    let text = numbered.fold(template.to_owned(), |text, (at, value)| text.replace(&format!(":{}", at + 1), value));
    let text = text.replace(" day (3)", " day").replace("create view", "create temporary view").replace(":s", "0");
    format!("{}{}", text.trim().trim_end_matches(';'), limit.map(|rows| format!(" limit {rows}")).unwrap_or_default())
}

fn main() -> std::io::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or_else(|| std::io::Error::other("name a folder"))?);
    macro_rules! write_tables {
        ($($name:literal: $generator:ident $csv:ident),*) => {$(
            let mut file = BufWriter::new(File::create(folder.join(concat!($name, ".csv")))?);
            writeln!(file, "{}", $csv::header())?;
            $generator::new(1.0, 1, 1).iter().try_for_each(|row| writeln!(file, "{}", $csv::new(row)))?;
            file.flush()?;
        )*};
    }
    write_tables!(
        "lineitem": LineItemGenerator LineItemCsv, "orders": OrderGenerator OrderCsv,
        "customer": CustomerGenerator CustomerCsv, "part": PartGenerator PartCsv,
        "partsupp": PartSuppGenerator PartSuppCsv, "supplier": SupplierGenerator SupplierCsv,
        "nation": NationGenerator NationCsv, "region": RegionGenerator RegionCsv
    );
    for (number, (parameters, limit)) in (1..).zip(QUERIES) {
        let template =
            tpchgen::q_and_a::queries::query(number).ok_or_else(|| std::io::Error::other("no such query"))?;
        std::fs::write(folder.join(format!("q{number:02}.sql")), query_text(template, parameters, limit))?;
    }
    Ok(())
}
