//! Property tests of the wire format and of partition filters.

use super::filter::{TableFilter, ValueFilter};
use super::wire::{Decode, Encode, Fields, Limits, Record, Scanner, kind};
use crate::catalog::{
    Change, Database, Existing, ExternalCatalog, MemoryCatalog, NewTable, Parameters, Partition, TableName,
};
use crate::properties::{Random, for_all};
use crate::types::{DataType, StructField};

#[derive(Debug, PartialEq)]
struct Tree {
    number: i64,
    texts: Vec<String>,
    parameters: Parameters,
    children: Vec<Tree>,
}

impl Tree {
    fn random(random: &mut Random, depth: usize) -> Self {
        Self {
            number: random.number(),
            texts: random.many(0, 3, |random| random.text(0)),
            parameters: random.many(0, 3, |random| (random.text(0), random.text(0))).into_iter().collect(),
            children: random.many(0, depth, |random| Self::random(random, depth - 1)),
        }
    }
}

impl Encode for Tree {
    fn encode(&self, out: &mut Vec<u8>) {
        Record::of(1, &self.number).with(2, &self.texts).with(3, &self.parameters).with(-4, &self.children).encode(out);
    }
}

impl Decode<'_> for Tree {
    fn decode(bytes: &[u8]) -> crate::Result<Self> {
        let fields = Fields::decode(bytes)?;
        let (number, texts) = (fields.required(1, "number")?, fields.or_default(2)?);
        Ok(Self { number, texts, parameters: fields.or_default(3)?, children: fields.or_default(-4)? })
    }
}

/// Where the message ends, when its bytes arrive in random pieces.
fn scanned(random: &mut Random, bytes: &[u8]) -> Option<usize> {
    let (mut scanner, mut arrived) = (Scanner::new(kind::STRUCT, 0), 0);
    while arrived < bytes.len() {
        arrived = bytes.len().min(arrived + 1 + random.below(20));
        if let Some(end) = scanner.advance(&bytes[..arrived], Limits { bytes: 1 << 20, items: 1000 }).ok()? {
            return Some(end);
        }
    }
    None
}

#[test]
fn messages_decode_however_they_arrive() {
    for_all(2000, |random| {
        let (tree, mut bytes) = (Tree::random(random, 3), Vec::new());
        tree.encode(&mut bytes);
        assert_eq!(Tree::decode(&bytes).unwrap(), tree);
        assert_eq!(scanned(random, &[&bytes[..], b"next"].concat()), Some(bytes.len()));
        let cut = random.below(bytes.len());
        assert_eq!(scanned(random, &bytes[..cut]), None);

        let damaged = random.mutated(bytes, |random| random.pick(&[0, 1, 11, 12, 13, 15, 127, 128, 255]));
        let end = scanned(random, &damaged);
        assert_eq!(scanned(random, &damaged), end);
        assert!(end.is_none_or(|end| Fields::decode(&damaged[..end]).is_ok()));
        let _ = Tree::decode(&damaged);
    });
}

const NUMBERS: [i64; 7] = [-20, -3, 0, 2, 7, 10, 100];
const WORDS: [&str; 6] = ["a", "ab", "B", "b c", "10", "é"];

/// A filter's text, and its verdict for each pair of a number and a word.
fn filter(random: &mut Random, depth: usize, pairs: &[(i64, &str)]) -> (String, Vec<bool>) {
    if depth > 0 && random.flip() {
        let (terms, is_all) = (random.many(2, 4, |random| filter(random, depth - 1, pairs)), random.flip());
        let verdict = |at: usize| terms.iter().any(|(_, verdicts)| verdicts[at] != is_all) != is_all;
        let texts = Vec::from_iter(terms.iter().map(|(text, _)| format!("({text})")));
        return (texts.join(if is_all { " and " } else { " OR " }), (0..pairs.len()).map(verdict).collect());
    }
    let (n, m, word) = (random.pick(&NUMBERS), random.pick(&NUMBERS), random.pick(&WORDS));
    let test =
        |text: String, holds: &dyn Fn(i64, &str) -> bool| (text, pairs.iter().map(|(n, s)| holds(*n, s)).collect());
    match random.below(9) {
        0 => test(format!("n = {n}"), &|own, _| own == n),
        1 => test(format!("n != {n}"), &|own, _| own != n),
        2 => test(format!("{n} < n"), &|own, _| own > n),
        3 => test(format!("n between {n} and {m}"), &|own, _| (n..=m).contains(&own)),
        4 => test(format!("(n) in ({n}, {m})"), &|own, _| own == n || own == m),
        5 => test(format!("s = \"{word}\""), &|_, own| own == word),
        6 => test(format!("s <= '{word}'"), &|_, own| own <= word),
        7 => test(format!("s <> '{word}'"), &|_, own| own != word),
        _ => test(format!("s like \"{word}.*\""), &|_, own| own.starts_with(word)),
    }
}

#[test]
fn filters_find_exactly_their_partitions() {
    let pairs = Vec::from_iter(NUMBERS.iter().flat_map(|number| WORDS.map(|word| (*number, word))));
    let column = |name, data_type| StructField::new(name, data_type, true);
    let table = NewTable {
        name: TableName::new("db", "t"),
        location: "file:/t".into(),
        data_columns: vec![column("x", DataType::Long)],
        partition_columns: vec![column("n", DataType::Integer), column("s", DataType::String)],
        ..NewTable::default()
    };
    let (table, catalog) = (table.define().unwrap(), MemoryCatalog::default());
    let partition = |(at, (number, word)): (usize, &(i64, &str))| Partition {
        name: format!("{at:02}"),
        values: vec![number.to_string(), word.to_string()],
        ..Partition::default()
    };
    let partitions = Vec::from_iter(pairs.iter().enumerate().map(partition));
    let changes = [
        Change::CreateDatabase(Database { name: "db".into(), ..Database::default() }),
        Change::CreateTable(table.stored.clone()),
        Change::AddPartitions {
            table_id: table.id().into(),
            partitions: partitions.clone(),
            existing: Existing::Fails,
        },
    ];
    futures::executor::block_on(catalog.commit(&changes)).unwrap();
    for_all(1000, |random| {
        let (text, verdicts) = filter(random, 3, &pairs);
        let parsed = ValueFilter::parse(&table, &text).unwrap();
        let mut found = futures::executor::block_on(catalog.list_partitions(table.id(), &parsed.candidates)).unwrap();
        found.retain(|partition| parsed.admits(&partition.values));
        let wanted =
            partitions.iter().zip(verdicts).filter_map(|(partition, is_wanted)| is_wanted.then_some(partition));
        assert!(found.iter().eq(wanted), "{text}");
        let garbled = random.garbled(&text);
        let _ = (
            ValueFilter::parse(&table, &garbled).map(|parsed| parsed.admits(&partitions[0].values)),
            TableFilter::new(&garbled),
        );
    });
}
