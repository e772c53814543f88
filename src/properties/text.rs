//! What is written as text is read back the same, and garbled text is at worst refused.

use super::{Random, for_all};
use crate::sql::{parse_column, parse_name};
use crate::storage::{Location, partition};
use crate::types::declared::{ddl, parse_simple_string, simple_string, sql_name};
use crate::types::json::{read_schema, write_schema};
use crate::types::pattern::Pattern;
use crate::types::{DataType, IntervalUnit, Length, StructField, Zone, datetime, decimal, interval};

/// The years 1 to 9999.
const MICROS: [i64; 2] = [-62_135_500_000_000_000, 253_402_200_000_000_000];

fn written(write: impl FnOnce(&mut String)) -> String {
    let mut text = String::new();
    write(&mut text);
    text
}

fn units(random: &mut Random) -> (IntervalUnit, IntervalUnit) {
    use IntervalUnit::*;
    let family: &[IntervalUnit] = if random.flip() { &[Year, Month] } else { &[Day, Hour, Minute, Second] };
    let first = random.below(family.len());
    (family[first], random.pick(&family[first..]))
}

fn data_type(random: &mut Random, depth: usize, name: fn(&mut Random) -> String) -> DataType {
    use DataType::*;
    let inner = |random: &mut Random| data_type(random, depth - 1, name);
    match random.below(if depth == 0 { 3 } else { 6 }) {
        0 => random.pick(&[
            Boolean,
            Byte,
            Short,
            Integer,
            Long,
            Float,
            Double,
            String,
            Binary,
            Date,
            Timestamp,
            TimestampNtz,
        ]),
        1 => {
            let precision = 1 + random.below(38);
            Decimal(precision as u8, random.below(precision + 1) as u8)
        }
        2 => {
            let (first, last) = units(random);
            interval::type_of(first, last).unwrap()
        }
        3 => Array(inner(random).into(), true),
        4 => Map(inner(random).into(), inner(random).into(), true),
        _ => {
            let fields = random.many(1, 3, |random| (name(random), inner(random))).into_iter().zip(0..);
            Struct(fields.map(|((name, inner), at)| StructField::new(format!("{name}{at}"), inner, true)).collect())
        }
    }
}

#[test]
fn types_in_each_spelling() {
    for_all(3000, |random| {
        let any = data_type(random, 3, |random| random.text(0));
        let spelt = ddl(&any, &Length::Any, "");
        assert_eq!(parse_column("c", &spelt).unwrap().data_type, any, "{spelt}");
        let _ = parse_column("c", &random.garbled(&spelt));

        let columns = vec![StructField::new(random.text(1), any, random.flip())];
        assert_eq!(read_schema(&write_schema(&columns)).unwrap(), columns);
        read_schema(&random.garbled(&write_schema(&columns)));

        // Hive's spelling has no way to quote a name.
        let plain = data_type(random, 3, |random| random.pick(&["a", "B_", "select"]).into());
        let spelt = simple_string(&plain, &Length::Any);
        assert_eq!(parse_simple_string(&spelt).unwrap().0, plain, "{spelt}");
        parse_simple_string(&random.garbled(&spelt));
    });
}

#[test]
fn quoted_names() {
    for_all(5000, |random| {
        let parts = random.many(1, 3, |random| random.text(1));
        let spelt = parts.iter().map(|part| sql_name(part)).collect::<Vec<_>>().join(".");
        assert_eq!(parse_name(&spelt).unwrap(), parts, "{spelt}");
    });
}

#[test]
fn dates_decimals_and_intervals() {
    for_all(10_000, |random| {
        let (days, micros) = (random.number() as i32, random.number() / 2);
        let date = written(|out| datetime::write_date(out, days));
        assert_eq!(datetime::parse_date(&date), Some(days), "{date}");
        let time = written(|out| datetime::write_timestamp(out, micros, ' '));
        assert_eq!(datetime::parse_timestamp(&time, Zone::UTC), Some(micros), "{time}");
        datetime::parse_date(&random.garbled(&date));
        datetime::parse_timestamp(&random.garbled(&format!("{time}+01:30")), Zone::UTC);

        let (unscaled, scale) = (i128::from(random.number()) * i128::from(random.number()), random.below(39) as u8);
        let number = written(|out| decimal::write(out, unscaled, scale));
        assert_eq!(decimal::Digits::parse(&number).unwrap().unscaled(scale), Some(unscaled), "{number}");
        let exponent = random.number();
        decimal::Digits::parse(&random.garbled(&format!("{number}e{exponent}")))
            .map(|text| (text.exact(), text.unscaled(scale)));

        let (first, last) = units(random);
        let amount = if first.size() <= 12 && last != IntervalUnit::Second { i64::from(days) } else { micros };
        let amount = if last == IntervalUnit::Second { amount } else { amount / last.size() * last.size() };
        let span = written(|out| interval::write(out, amount, first, last));
        let quoted = span.split('\'').nth(1).unwrap();
        assert_eq!(interval::parse(quoted, first, last), Some(amount), "{span}");
        interval::parse(&random.garbled(quoted), first, last);
    });
}

#[test]
fn partition_paths_stay_in_their_table() {
    let table = Location::parse("/warehouse/t").unwrap();
    for_all(10_000, |random| {
        let tricky = |random: &mut Random| {
            if random.flip() { random.text(1) } else { random.pick(&["..", "../..", "%2F", "."]).into() }
        };
        let pairs = random.many(1, 3, |random| (tricky(random), tricky(random)));
        let (columns, values): (Vec<String>, Vec<String>) = pairs.iter().cloned().unzip();
        let name = partition::name_of(columns.iter().map(String::as_str), &values);
        assert_eq!(partition::parse_name(&name).unwrap(), pairs, "{name}");
        let folder = Location::parse(&table.join(&name).unwrap().to_string()).unwrap();
        assert_eq!((0..pairs.len()).try_fold(folder, |folder, _| folder.parent()), Some(table.clone()), "{name}");
        partition::parse_name(&random.garbled(&name));
    });
}

#[test]
fn date_patterns_read_what_they_write() {
    let zones = ["UTC", "+05:30", "-08:00"].map(|name| Zone::parse(name).unwrap());
    for_all(5000, |random| {
        let date: &[&str] =
            random.pick(&[&["yyyy", "MM", "dd"][..], &["yyyy", "MMM", "d"], &["yyyy", "MMMM", "dd"], &["yyyy", "DDD"]]);
        let time: &[&str] =
            random.pick(&[&["HH", "mm", "ss"][..], &["H", "m", "s"], &["hh", "a", "mm", "ss"], &["K", "a", "m", "s"]]);
        let mut fields = [date, time, &["SSSSSS", random.pick(&["XXX", "xx", "Z"])]].concat();
        let mut spelt = String::new();
        while !fields.is_empty() {
            spelt.extend([
                fields.remove(random.below(fields.len())),
                random.pick(&[" ", "/", ",", "' o''clock '", "年"]),
            ]);
        }
        let (instant, zone) = (random.between(MICROS[0], MICROS[1]), random.pick(&zones));
        let text = written(|out| Pattern::for_writing(&spelt, false, zone).unwrap().write(out, instant, zone));
        let pattern = Pattern::for_parsing(&spelt, false).unwrap();
        let (local, read_zone) = pattern.parse(&text).unwrap_or_else(|| panic!("{spelt} does not read {text}"));
        let again = written(|out| datetime::write_timestamp(out, local, ' '));
        assert_eq!(datetime::parse_timestamp(&again, read_zone.unwrap()), Some(instant), "{spelt} {text}");
        pattern.parse(&random.garbled(&text));

        let letter = |random: &mut Random| random.pick(&Vec::from_iter("GyYMLwWDdFEuaHkKhmsSzZXxVOQq[]'".chars()));
        let (spelt, is_legacy) = (String::from_iter(random.mutated(spelt.chars().collect(), letter)), random.flip());
        if let Ok(pattern) = Pattern::new(&spelt, is_legacy) {
            let text = written(|out| pattern.write(out, random.number(), zone));
            Pattern::for_parsing(&spelt, is_legacy).iter().for_each(|pattern| {
                pattern.parse(&text);
                pattern.parse(&random.garbled(&text));
            });
        }
    });
}
