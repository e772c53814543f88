//! Java's regular expressions.

mod translate;

use std::ops::Range;

use fancy_regex::{Captures, Regex, RegexBuilder};

use crate::error::{Error, Result, bail, err, excerpt};
use translate::{LINE_ENDS, translate};

const MAX_BACKTRACKING: usize = 20_000_000;
/// A pattern is parsed before its size is known, which takes a hundred times its length.
const MAX_PATTERN_BYTES: usize = 1 << 20;
/// Enough for `\p{L}{1,500}`, since each repetition of a Unicode class is compiled by itself.
const MAX_COMPILED_BYTES: usize = 32 << 20;

pub(in crate::functions) struct JavaRegex {
    regex: Regex,
    /// Java's `$` also matches before a last line break. That takes a slower engine, so only such texts get it.
    for_last_break: Option<Regex>,
    /// The pattern, if it is plain text.
    literal: Option<String>,
}

fn gave_up(_: fancy_regex::Error) -> Error {
    err!(INVALID_PARAMETER_VALUE.PATTERN, "A regular expression backtracks over {MAX_BACKTRACKING} times on one value.")
}

pub(super) fn check_length(pattern: &str) -> Result<()> {
    if pattern.len() > MAX_PATTERN_BYTES {
        bail!(
            INVALID_PARAMETER_VALUE.PATTERN,
            "The pattern '{}' has over {MAX_PATTERN_BYTES} bytes.",
            excerpt(pattern)
        );
    }
    Ok(())
}

impl JavaRegex {
    pub(in crate::functions) fn new(pattern: &str) -> Result<Self> {
        check_length(pattern)?;
        let compile = |translated: &Option<String>| {
            let built = translated.as_ref().and_then(|text| {
                RegexBuilder::new(text)
                    .backtrack_limit(MAX_BACKTRACKING)
                    .delegate_size_limit(MAX_COMPILED_BYTES)
                    .build()
                    .ok()
            });
            built.ok_or_else(|| {
                err!(
                    INVALID_PARAMETER_VALUE.PATTERN,
                    "'{}' is no valid regular expression, or too large a one.",
                    excerpt(pattern)
                )
            })
        };
        let (quick, exact) = (translate(pattern, false), translate(pattern, true));
        let literal = match pattern.as_bytes() {
            [b'\\', symbol] if symbol.is_ascii_punctuation() => Some(&pattern[1..]),
            _ => Some(pattern).filter(|text| !text.contains(|next| r".$|()[{^?*+\".contains(next))),
        };
        Ok(Self {
            regex: compile(&quick)?,
            for_last_break: (exact != quick).then(|| compile(&exact)).transpose()?,
            literal: literal.map(str::to_owned),
        })
    }

    fn engine(&self, text: &str) -> &Regex {
        self.for_last_break.as_ref().filter(|_| text.ends_with(LINE_ENDS)).unwrap_or(&self.regex)
    }

    /// Group 0, the whole match, counts too.
    pub(super) fn group_count(&self) -> usize {
        self.regex.captures_len()
    }

    pub(super) fn group_named(&self, name: &str) -> Option<usize> {
        self.regex.capture_names().position(|other| other == Some(name))
    }

    pub(super) fn is_match(&self, text: &str) -> Result<bool> {
        self.engine(text).is_match(text).map_err(gave_up)
    }

    /// Where each match is.
    pub(super) fn spans<'a>(&'a self, text: &'a str) -> impl Iterator<Item = Result<Range<usize>>> + 'a {
        let find = move |from| Ok(self.engine(text).find_from_pos(text, from)?.map(|found| (found.range(), ())));
        all_matches(text, find).map(|found| found.map(|(span, ())| span))
    }

    /// The same with the groups, which cost more.
    pub(super) fn matches<'t>(&self, text: &'t str) -> impl Iterator<Item = Result<(Range<usize>, Captures<'t, str>)>> {
        all_matches(text, move |from| {
            Ok(self
                .engine(text)
                .captures_from_pos(text, from)?
                .and_then(|groups| Some((groups.get(0)?.range(), groups))))
        })
    }

    /// At most `limit` parts, if that is positive.
    pub(in crate::functions) fn split<'t>(&self, text: &'t str, limit: i64) -> Result<Vec<&'t str>> {
        let most = usize::try_from(limit).ok().filter(|limit| *limit > 0).unwrap_or(usize::MAX);
        match self.literal.as_deref().map(|literal| (literal, literal.parse::<char>())) {
            Some((_, Ok(separator))) => return Ok(text.splitn(most, separator).collect()),
            Some((separator, _)) if !separator.is_empty() => return Ok(text.splitn(most, separator).collect()),
            _ => {}
        }
        // As in Java, an empty match at the start cuts nothing. Spark's empty pattern cuts nothing at the end either.
        let cuts_nothing = |cut: &Range<usize>| cut.end == 0 || (self.literal.is_some() && cut.start == text.len());
        let (mut parts, mut start) = (Vec::new(), 0);
        for cut in self.spans(text).filter(|cut| !cut.as_ref().is_ok_and(cuts_nothing)).take(most - 1) {
            let cut = cut?;
            parts.push(&text[start..cut.start]);
            start = cut.end;
        }
        parts.push(&text[start..]);
        Ok(parts)
    }
}

/// Unlike Rust, Java lets an empty match follow right after another.
fn all_matches<T>(
    text: &str,
    find: impl Fn(usize) -> fancy_regex::Result<Option<(Range<usize>, T)>>,
) -> impl Iterator<Item = Result<(Range<usize>, T)>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let found = find(next.take()?).map_err(gave_up).transpose()?;
        if let Ok((span, _)) = &found {
            next = if span.is_empty() {
                text[span.end..].chars().next().map(|skipped| span.end + skipped.len_utf8())
            } else {
                Some(span.end)
            };
        }
        Some(found)
    })
}
