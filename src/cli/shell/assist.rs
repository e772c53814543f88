//! Completion and colours for the line that is being typed.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};

use crate::cli::connection::Connection;
use crate::plan::quoted;
use crate::sql::parse_name;
use crate::sql::words::{Class, KEYWORDS, TYPES, classify};
use crate::types::text::without_controls;
use crate::types::{Value, names_of};

/// Keys do nothing meanwhile.
const PATIENCE: Duration = Duration::from_secs(3);
const BEFORE_A_TABLE: [&str; 10] =
    ["from", "join", "table", "into", "overwrite", "view", "describe", "desc", "partitions", "optimize"];
const BEFORE_A_DATABASE: [&str; 3] = ["use", "database", "schema"];

pub(super) struct Assistant<'a> {
    pub connection: &'a Connection,
    /// The earlier lines of the statement.
    pub pending: String,
}

/// A keyword, a symbol, or a name with all its parts.
struct Word<'a> {
    text: &'a str,
    span: Range<usize>,
    class: Class,
}

impl Word<'_> {
    fn is_any(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.text.eq_ignore_ascii_case(keyword))
    }

    fn is_name(&self) -> bool {
        matches!(self.class, Class::Name | Class::Keyword)
    }
}

fn words_of(sql: &str) -> Vec<Word<'_>> {
    let mut words: Vec<Word> = Vec::new();
    for (span, class) in classify(sql) {
        let text = &sql[span.clone()];
        match words.last_mut().filter(|last| last.is_name() && last.span.end == span.start) {
            Some(last)
                if text == "." || (last.text.ends_with('.') && matches!(class, Class::Name | Class::Keyword)) =>
            {
                *last =
                    Word { text: &sql[last.span.start..span.end], span: last.span.start..span.end, class: Class::Name };
            }
            _ => words.push(Word { text, span, class }),
        }
    }
    words
}

/// The tables that a statement names, each with the name that its columns are qualified by.
fn tables_of(words: &[Word]) -> Vec<(Vec<String>, String)> {
    let table = |at: usize| {
        let name = parse_name(words.get(at + 1).filter(|word| word.is_name())?.text).ok()?;
        let alias = words[at + 2..].iter().find(|word| !word.is_any(&["as"])).filter(|word| word.class == Class::Name);
        let alias = alias.map_or(name.last()?.as_str(), |alias| alias.text.trim_matches('`')).to_owned();
        Some((name, alias))
    };
    (0..words.len()).filter(|at| words[*at].is_any(&BEFORE_A_TABLE)).filter_map(table).collect()
}

fn as_typed(name: String) -> String {
    let is_plain = name.chars().all(|next| next.is_ascii_alphanumeric() || next == '_');
    if is_plain && name.parse::<f64>().is_err() { name } else { quoted(&[name]) }
}

impl Assistant<'_> {
    /// One column of a command's output. What fails offers nothing.
    async fn listed(&self, command: &str, column: usize) -> Vec<String> {
        let Ok(results) = self.connection.execute(command).await else { return Vec::new() };
        let rows = results.rows().await.unwrap_or_default();
        let text = |row: &crate::Row| match row.values().get(column)? {
            Value::String(text) => Some(text.clone()),
            _ => None,
        };
        rows.iter().filter_map(text).collect()
    }

    async fn columns(&self, table: &[String]) -> Vec<String> {
        let results = self.connection.execute(&format!("SELECT * FROM {} LIMIT 0", quoted(table))).await;
        results.map(|results| names_of(&results.columns).map(str::to_owned).collect()).unwrap_or_default()
    }

    async fn names(&self, words: &[Word<'_>], previous: Option<&Word<'_>>, qualifier: &[String]) -> Vec<String> {
        let follows = |keywords| previous.is_some_and(|word| word.is_any(keywords));
        let (mut tables, mut names) = (tables_of(words), Vec::new());
        match qualifier.last() {
            None if follows(&BEFORE_A_DATABASE) => return self.listed("SHOW DATABASES", 0).await,
            None if follows(&BEFORE_A_TABLE) => {
                return [self.listed("SHOW TABLES", 1).await, self.listed("SHOW DATABASES", 0).await].concat();
            }
            None => {}
            Some(last) => {
                tables.retain(|(_, alias)| alias.eq_ignore_ascii_case(last));
                if tables.is_empty() || follows(&BEFORE_A_TABLE) {
                    return self.listed(&format!("SHOW TABLES IN {}", quoted(qualifier)), 1).await;
                }
            }
        }
        for (table, _) in tables {
            names.extend(self.columns(&table).await);
        }
        names
    }

    /// Where in `sql` the part that is replaced starts, and what may stand there.
    async fn candidates(&self, sql: &str, cursor: usize) -> (usize, Vec<String>) {
        let mut words = words_of(sql);
        let ends = |word: &&Word| word.text == ";";
        let start = words.iter().filter(ends).map(|end| end.span.end).rfind(|end| *end <= cursor).unwrap_or(0);
        let end = words.iter().filter(ends).map(|end| end.span.start).find(|end| *end >= cursor).unwrap_or(sql.len());
        words.retain(|word| (start..end).contains(&word.span.start));
        let current = words.iter().find(|word| word.span.start < cursor && cursor <= word.span.end);
        let from = match current.map(|word| (word.class, word.span.start)) {
            Some((Class::Name | Class::Keyword, from)) => from,
            Some((Class::Text | Class::Comment | Class::Number, _)) => return (cursor, Vec::new()),
            _ => cursor,
        };
        let (qualifier, begun) = sql[from..cursor].rsplit_once('.').unwrap_or(("", &sql[from..cursor]));
        let previous = words.iter().rfind(|word| word.span.end <= from);
        let names = self.names(&words, previous, &parse_name(qualifier).unwrap_or_default()).await;
        let wanted = begun.trim_start_matches('`').to_lowercase();
        let fits = |name: &String| name.to_lowercase().starts_with(&wanted) && without_controls(name) == *name;
        let mut found: BTreeSet<String> = names.into_iter().filter(fits).map(as_typed).collect();
        let is_place_of_a_name =
            previous.is_some_and(|word| word.is_any(&BEFORE_A_TABLE) || word.is_any(&BEFORE_A_DATABASE));
        if qualifier.is_empty() && !begun.is_empty() && (found.is_empty() || !is_place_of_a_name) {
            let functions = if previous.is_some() { self.listed("SHOW FUNCTIONS", 0).await } else { Vec::new() };
            let all = KEYWORDS.split(' ').chain(TYPES.split(' ')).map(str::to_owned).chain(functions).filter(fits);
            let is_upper = begun.starts_with(char::is_uppercase);
            found.extend(all.map(|word| if is_upper { word.to_uppercase() } else { word }));
        }
        (cursor - begun.len(), found.into_iter().collect())
    }
}

impl Completer for Assistant<'_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let (sql, offset) = ([&self.pending, line].concat(), self.pending.len());
        let search = async { tokio::time::timeout(PATIENCE, self.candidates(&sql, offset + cursor)).await };
        let found = tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(search));
        let in_line = |(start, candidates): (usize, _)| Some((start.checked_sub(offset)?, candidates));
        Ok(found.ok().and_then(in_line).unwrap_or_default())
    }
}

impl Highlighter for Assistant<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (sql, mut coloured, mut end) = ([&self.pending, line].concat(), String::new(), self.pending.len());
        for (span, class) in classify(&sql).into_iter().filter(|(span, _)| span.end > self.pending.len()) {
            let colour = match class {
                Class::Keyword => "1;34",
                Class::Text => "32",
                Class::Number => "35",
                Class::Comment => "2",
                Class::Name | Class::Symbol => continue,
            };
            let start = span.start.max(end);
            let _ = write!(coloured, "{}\x1b[{colour}m{}\x1b[0m", &sql[end..start], &sql[start..span.end]);
            end = span.end;
        }
        (coloured + &sql[end..]).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Hinter for Assistant<'_> {
    type Hint = String;
}

impl Validator for Assistant<'_> {}

impl Helper for Assistant<'_> {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SparkSession;

    #[tokio::test]
    async fn what_is_offered_depends_on_the_place() {
        let folder = tempfile::tempdir().unwrap();
        let spark =
            SparkSession::builder().config("spark.sql.warehouse.dir", folder.path().display()).create().await.unwrap();
        for sql in [
            "CREATE DATABASE farm",
            "CREATE TABLE farm.crops (kilos INT, `kind of` STRING)",
            "CREATE TABLE frames (key INT)",
        ] {
            spark.sql(sql).await.unwrap();
        }
        let assistant = Assistant { connection: &Connection::Embedded(spark), pending: String::new() };
        let cases: [(&str, &[&str]); 12] = [
            ("sel|", &["select"]),
            ("SEL|", &["SELECT"]),
            ("USE f|", &["farm"]),
            ("SELECT * FROM f|", &["farm", "frames"]),
            ("SELECT * FROM farm.|", &["crops"]),
            ("SELECT ki| FROM farm.crops", &["`kind of`", "kilos"]),
            ("SELECT f.| FROM farm.crops c JOIN frames AS f", &["key"]),
            ("SELECT 1 FROM frames; SELECT frames.k| FROM farm.crops", &[]),
            ("SELECT regexp_rep|", &["regexp_replace"]),
            ("SELECT * FROM information_schema.t|", &["tables"]),
            ("SELECT 'é sel|", &[]),
            ("SELECT 1 -- sel|", &[]),
        ];
        for (marked, expected) in cases {
            let (_, found) = assistant.candidates(&marked.replace('|', ""), marked.find('|').unwrap()).await;
            assert_eq!(found, expected, "{marked}");
        }
        let continued = Assistant { pending: "SELECT 'one\n".into(), ..assistant };
        assert_eq!(continued.highlight("from' from é", 0), "\x1b[32mfrom'\x1b[0m \x1b[1;34mfrom\x1b[0m é");
    }
}
