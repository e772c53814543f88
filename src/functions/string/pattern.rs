//! `LIKE` and regular expressions.

use arrow::array::ArrayRef;
use datafusion::logical_expr::{Expr, Like};

use super::Units;
use super::regex::{JavaRegex, check_length};
use crate::error::{Result, bail, err, excerpt};
use crate::functions::kernel::Budget;
use crate::functions::kernel::{Arguments, Output};
use crate::functions::{Function, Int, Invocation, Typed, scalar, strict};
use crate::types::DataType::{self, Boolean, Integer, String as Text};
use crate::types::Value;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("like,ilike", 2..=3, like),
    strict("RLIKE,REGEXP,REGEXP_LIKE", &[Text, Text], Boolean, |args| searched(args, JavaRegex::is_match)),
    strict("regexp_count", &[Text, Text], Integer, |args| {
        searched(args, |regex, text| regex.spans(text).try_fold(0usize, |count, span| span.map(|_| count + 1)))
    }),
    strict("regexp_substr", &[Text, Text], Text, |args| {
        searched(args, |regex, text| {
            regex.spans(text).next().map(|span| span.map(|span| Some(&text[span]).filter(|found| !found.is_empty())))
        })
    }),
    // Spark takes no notice of the group.
    strict("regexp_instr", &[Text, Text, Integer], Integer, |args| {
        let mut regexes = args.memo.compiler(JavaRegex::new);
        args.map3(|text: &str, pattern: &str, _: i64| {
            Ok(regexes
                .get(pattern)?
                .spans(text)
                .next()
                .transpose()?
                .map_or(0, |span| text[..span.start].encode_utf16().count() + 1))
        })
    })
    .defaults(&[Int(0)]),
    strict("regexp_extract", &[Text, Text, Integer], Text, |args| {
        let mut regexes = args.memo.compiler(JavaRegex::new);
        args.map3(|text: &str, pattern: &str, group: i64| {
            groups(regexes.get(pattern)?, text, group).next().unwrap_or(Ok(""))
        })
    })
    .defaults(&[Int(1)]),
    scalar("regexp_extract_all", 3..=3, |call| {
        let kernel = kernel!(strict, "regexp_extract_all", |args| {
            let mut regexes = args.memo.compiler(JavaRegex::new);
            args.map3(|text: &str, pattern: &str, group: i64| {
                groups(regexes.get(pattern)?, text, group).collect::<Result<Vec<_>>>()
            })
        });
        call.run(kernel, &[Text, Text, Integer], DataType::array(Text, true))
    })
    .defaults(&[Int(1)]),
    scalar("regexp_replace", 4..=4, |call| {
        if call.constant(3, &Integer)?.as_integer().is_some_and(|position| position < 1) {
            return Err(call.out_of_range(3, "positive"));
        }
        let kernel = kernel!(strict, "regexp_replace", |args| {
            let (mut regexes, mut budget) = (args.memo.compiler(JavaRegex::new), Budget::default());
            args.map4(|text, pattern: &str, replacement, position| {
                replace(regexes.get(pattern)?, text, replacement, position, &mut budget)
            })
        });
        call.run(kernel, &[Text, Text, Text, Integer], Text)
    })
    .defaults(&[Int(1)]),
    scalar("split", 3..=3, |call| {
        let kernel = kernel!(strict, "split", |args| {
            let mut regexes = args.memo.compiler(JavaRegex::new);
            args.map3(|text: &str, pattern: &str, limit: i64| regexes.get(pattern)?.split(text, limit))
        });
        call.run(kernel, &[Text, Text, Integer], DataType::array(Text, false))
    })
    .defaults(&[Int(-1)]),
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
        Some(_) => {}
        None => {
            let kernel = kernel!(strict, "like_pattern", |args| {
                args.map2(|pattern, escape: &str| escape.chars().next().map(|escape| with_backslashes(pattern, escape)))
            });
            args[1] = call.run_on(kernel, vec![args[1].clone(), call.literal(escape.to_string())?], Text);
        }
    }
    if call.name == "ilike" {
        // Spark compares in lower case. DataFusion's ILIKE folds case, to which `ς` is `σ`.
        args = args.into_iter().map(|arg| call.call("lower", [arg])).collect::<Result<_>>()?;
    }
    let like = Like::new(false, Box::new(args[0].expr.clone()), Box::new(args[1].expr.clone()), None, false);
    Ok(Typed::of(Expr::Like(like), Boolean, &args))
}

/// Checks a pattern's escapes, and respells them with the backslash that DataFusion knows.
fn with_backslashes(pattern: &str, escape: char) -> Result<String> {
    if pattern.contains(['%', '_']) {
        check_length(pattern)?;
    }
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

fn searched<'a, O: Output>(args: &Arguments<'a>, search: impl Fn(&JavaRegex, &'a str) -> O) -> Result<ArrayRef> {
    let mut regexes = args.memo.compiler(JavaRegex::new);
    args.map2(|text, pattern: &str| regexes.get(pattern).map(|regex| search(regex, text)))
}

/// One group of each match; empty where it took no part.
fn groups<'t>(regex: &JavaRegex, text: &'t str, group: i64) -> impl Iterator<Item = Result<&'t str>> {
    regex.matches(text).map(move |found| {
        match usize::try_from(group).ok().filter(|group| *group < regex.group_count()) {
            Some(group) => Ok(found?.1.get(group).map_or("", |part| part.as_str())),
            None => bail!(
                INVALID_PARAMETER_VALUE.REGEX_GROUP_INDEX,
                "The pattern has the groups 0 to {}, not {group}.",
                regex.group_count() - 1
            ),
        }
    })
}

fn replace(regex: &JavaRegex, text: &str, replacement: &str, position: i64, budget: &mut Budget) -> Result<String> {
    let (before, rest) = text.cut(position as usize - 1);
    if rest.is_empty() && position > 1 {
        return Ok(text.to_owned());
    }
    let (mut out, mut done) = (String::with_capacity(text.len() + replacement.len()), 0);
    out.push_str(before);
    if !replacement.contains(['$', '\\']) {
        for span in regex.spans(rest) {
            let span = span?;
            budget.bytes(replacement.len() as i64)?;
            out.extend([&rest[std::mem::replace(&mut done, span.end)..span.start], replacement]);
        }
        return Ok(out + &rest[done..]);
    }
    let references = replacement.matches('$').count();
    for found in regex.matches(rest) {
        let (span, groups) = found?;
        let longest = groups.iter().map(|part| part.map_or(0, |part| part.as_str().len())).max().unwrap_or(0);
        budget.bytes(references.saturating_mul(longest).saturating_add(replacement.len()) as i64)?;
        out.push_str(&rest[std::mem::replace(&mut done, span.end)..span.start]);
        expand(&mut out, replacement, regex, |group| groups.get(group).map_or("", |part| part.as_str())).ok_or_else(
            || err!(INVALID_REGEXP_REPLACE, "'{}' names no group, or ends in a backslash.", excerpt(replacement)),
        )?;
    }
    Ok(out + &rest[done..])
}

/// Writes a replacement, in which `$1` and `${name}` are groups and a backslash escapes.
fn expand<'t>(out: &mut String, mut rest: &str, regex: &JavaRegex, group: impl Fn(usize) -> &'t str) -> Option<()> {
    while let Some(at) = rest.find(['$', '\\']) {
        let (mark, after) = rest[at..].split_at(1);
        out.push_str(&rest[..at]);
        let part;
        (part, rest) = match after.strip_prefix('{') {
            _ if mark == "\\" => Some(after.cut(1)).filter(|(escaped, _)| !escaped.is_empty())?,
            Some(named) => {
                named.split_once('}').and_then(|(name, rest)| Some((group(regex.group_named(name)?), rest)))?
            }
            None => {
                let number = |length: usize| Some((after.get(..length)?.parse::<usize>().ok()?, length));
                let longest = (1..).map_while(number).take_while(|(number, _)| *number < regex.group_count()).last();
                longest.map(|(number, length)| (group(number), &after[length..]))?
            }
        };
        out.push_str(part);
    }
    out.push_str(rest);
    Some(())
}
