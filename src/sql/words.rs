//! The words and tokens of SQL, for editors. The parser itself knows a keyword by its place.

use std::ops::Range;

use super::lexer::{Kind, tokenize};

pub(crate) const KEYWORDS: &str = "add all alter analyze and anti any as asc between buckets by cache cascade case \
    cast clustered column columns comment compute create cross cube current database databases declare default desc \
    describe directory distinct distribute div drop else end escape except exists explain extended external false \
    filter first following for format formatted from full function functions global group grouping having if ignore \
    ilike in inner insert intersect interval into is join last lateral left like limit load location msck natural not \
    null nulls offset on optimize options or order outer over overwrite partition partitioned partitions pivot \
    preceding qualify range recursive refresh rename repair replace reset return returns right rlike rollup row rows \
    schema schemas select semi set sets show sort statistics stored table tables tablesample tblproperties temporary \
    then to true truncate unbounded uncache union unpivot unset use using values variable view views when where window \
    with";

pub(crate) const TYPES: &str = "array bigint binary boolean char date decimal double float int integer long map \
    smallint string struct timestamp timestamp_ltz timestamp_ntz tinyint varchar variant";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Class {
    Keyword,
    Name,
    Number,
    Text,
    Comment,
    Symbol,
}

/// Everything but the white space outside comments, in order.
pub(crate) fn classify(sql: &str) -> Vec<(Range<usize>, Class)> {
    let (mut parts, mut end) = (Vec::new(), 0);
    for token in tokenize(sql) {
        if !sql[end..token.start].trim().is_empty() {
            parts.push((end..token.start, Class::Comment));
        }
        end = token.start + token.text.len();
        let class = match token.kind {
            Kind::Word if token.is_any(KEYWORDS) || token.is_any(TYPES) => Class::Keyword,
            Kind::Word | Kind::QuotedWord => Class::Name,
            Kind::Number => Class::Number,
            Kind::Unclosed if token.text.starts_with('`') => Class::Name,
            Kind::Unclosed if token.text.starts_with('/') => Class::Comment,
            Kind::String | Kind::Unclosed => Class::Text,
            Kind::Symbol => Class::Symbol,
            Kind::End => break,
        };
        parts.push((token.start..end, class));
    }
    parts
}
