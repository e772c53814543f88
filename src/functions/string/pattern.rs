//! `LIKE` and regular expressions.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, StringViewBuilder};
use arrow::datatypes::Int32Type;
use datafusion::logical_expr::{Expr, Like};
use regex::Regex;

use crate::error::{Result, bail, err, excerpt, unsupported};
use crate::functions::kernel::{Arguments, Kernel, both};
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::types::DataType::{self, Boolean, String as Text};
use crate::types::Value;
use crate::types::arrow::{Offsets, list_of};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("like,ilike", 2..=3, like),
    scalar("RLIKE,REGEXP,REGEXP_LIKE", 2..=2, |call| {
        Ok(Kernel::total("rlike", run_rlike).call(call.args_as(&[Text, Text])?, Boolean, call.context))
    }),
    scalar("split", 2..=3, |call| {
        call.default_arg(2, -1)?;
        Ok(Kernel::total("split", run_split).call(
            call.args_as(&[Text, Text, DataType::Integer])?,
            DataType::array(Text, false),
            call.context,
        ))
    }),
];

fn like(call: &mut Invocation) -> Result<Typed> {
    let (text, pattern) = (&call.args[0].sql, &call.args[1].sql);
    call.shown_as =
        Some(if call.name == "like" { format!("{text} LIKE {pattern}") } else { format!("ilike({text}, {pattern})") });
    let escape = match call.args.get(2).map(Typed::value).transpose()? {
        None => '\\',
        Some(Value::String(escape)) if escape.chars().count() == 1 => escape.chars().next().unwrap_or_default(),
        Some(_) => bail!(INVALID_ESCAPE_CHAR, "The ESCAPE of LIKE must be one character."),
    };
    if let Some(shown) = call.shown_as.as_mut().filter(|_| escape != '\\' && call.name == "like") {
        shown.push_str(&format!(" ESCAPE '{escape}'"));
    }
    let mut args = call.args_as(&[Text, Text])?;
    match args[1].is_constant().then(|| args[1].value()).transpose()? {
        Some(Value::String(pattern)) => {
            args[1] = Typed::literal(with_backslashes(&pattern, escape)?.into(), call.context.zone)?
        }
        None if escape != '\\' => return Err(unsupported("ESCAPE with a pattern that is no constant")),
        _ => {}
    }
    let like =
        Like::new(false, Box::new(args[0].expr.clone()), Box::new(args[1].expr.clone()), None, call.name == "ilike");
    Ok(Typed::of(Expr::Like(like), Boolean, &args))
}

/// Checks a pattern's escapes, and respells them with the backslash that DataFusion knows.
fn with_backslashes(pattern: &str, escape: char) -> Result<String> {
    let (mut respelt, mut characters) = (String::new(), pattern.chars());
    while let Some(character) = characters.next() {
        let literal = match character == escape {
            true => match characters.next() {
                Some(next) if next == escape || next == '%' || next == '_' => next,
                Some(next) => bail!(
                    INVALID_FORMAT.ESC_IN_THE_MIDDLE,
                    "In '{}', the escape character may not precede '{next}'.",
                    excerpt(pattern)
                ),
                None => bail!(
                    INVALID_FORMAT.ESC_AT_THE_END,
                    "'{}' may not end with the escape character.",
                    excerpt(pattern)
                ),
            },
            false => character,
        };
        if literal == '\\' || (character == escape && "%_".contains(literal)) {
            respelt.push('\\');
        }
        respelt.push(literal);
    }
    Ok(respelt)
}

/// Compiles a pattern again only when it differs from the row before.
#[derive(Default)]
struct Patterns<'a>(Option<(&'a str, Regex)>);

impl<'a> Patterns<'a> {
    fn get(&mut self, pattern: &'a str) -> Result<&Regex> {
        let compiled = match self.0.take() {
            Some(last) if last.0 == pattern => last,
            _ => (pattern, compile(pattern)?),
        };
        Ok(&self.0.insert(compiled).1)
    }
}

/// Java's classes are ASCII only, where the `regex` crate's are Unicode.
fn compile(pattern: &str) -> Result<Regex> {
    let (mut translated, mut characters) = (String::new(), pattern.chars());
    while let Some(character) = characters.next() {
        match (character == '\\').then(|| characters.next()).flatten() {
            Some(class @ ('d' | 'w' | 's' | 'D' | 'W' | 'S')) => {
                let members = match class.to_ascii_lowercase() {
                    'd' => "digit",
                    'w' => "word",
                    _ => "space",
                };
                translated.push_str(&format!("[[:{}{members}:]]", if class.is_uppercase() { "^" } else { "" }));
            }
            Some(angle @ ('<' | '>')) => translated.push(angle),
            escaped => translated.extend([character].into_iter().chain(escaped)),
        }
    }
    Regex::new(&translated).map_err(|_| {
        err!(
            INVALID_PARAMETER_VALUE.PATTERN,
            "'{}' is no valid regular expression, or needs look-around or back-references, which skep lacks.",
            excerpt(pattern)
        )
    })
}

fn run_rlike(args: &Arguments) -> Result<ArrayRef> {
    let mut patterns = Patterns::default();
    let matches = both(args.strings(0).iter(), args.strings(1).iter())
        .map(|pair| pair.map(|(text, pattern)| Ok(patterns.get(pattern)?.is_match(text))).transpose());
    Ok(Arc::new(matches.collect::<Result<BooleanArray>>()?))
}

fn run_split(args: &Arguments) -> Result<ArrayRef> {
    let (mut patterns, mut parts, mut lengths) = (Patterns::default(), StringViewBuilder::new(), Vec::new());
    for row in
        both(both(args.strings(0).iter(), args.strings(1).iter()), args.arrays[2].as_primitive::<Int32Type>().iter())
    {
        let Some(((text, pattern), limit)) = row else {
            lengths.push(None);
            continue;
        };
        let most_cuts = usize::try_from(limit.saturating_sub(1)).unwrap_or(usize::MAX);
        // As in Java, an empty match at the start cuts nothing. Spark's empty pattern cuts nothing at the end either.
        let cuts = patterns
            .get(pattern)?
            .find_iter(text)
            .filter(|cut| cut.end() > 0 && !(pattern.is_empty() && cut.start() == text.len()));
        let (mut start, mut count) = (0, 1);
        for cut in cuts.take(most_cuts) {
            parts.append_value(&text[start..cut.start()]);
            (start, count) = (cut.end(), count + 1);
        }
        parts.append_value(&text[start..]);
        lengths.push(Some(count));
    }
    let nulls = lengths.iter().map(Option::is_some).collect();
    list_of(
        Offsets::from_lengths(lengths.iter().map(|length| length.unwrap_or(0))),
        Arc::new(parts.finish()),
        Some(nulls),
    )
}
