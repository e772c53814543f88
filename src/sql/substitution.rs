//! Spark's `${key}`, which stands for a setting's value anywhere in a statement's text, strings included.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::parser::check_length;
use crate::conf::{Conf, redact};
use crate::error::{Result, unsupported};

static REFERENCE: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"\$\{(?:(\w+?):)?(\S+?)\}").ok());

/// A setting without a value stands for nothing. The server's secrets and environment stay out of reach.
pub(super) fn substitute<'a>(text: &'a str, conf: &Conf) -> Result<Cow<'a, str>> {
    let Some(reference) = text.contains("${").then(|| REFERENCE.as_ref()).flatten() else { return Ok(text.into()) };
    let (mut refused, mut length) = (None, text.len());
    let substituted =
        reference.replace_all(text, |found: &Captures| match found.get(1).map(|source| source.as_str()) {
            _ if check_length(length).is_err() => String::new(),
            None | Some("spark" | "sparkconf" | "hivevar" | "hiveconf") => {
                let value = conf.get(&found[2]).map_or("", |value| redact(&found[2], value));
                length = length.saturating_add(value.len());
                value.to_owned()
            }
            Some(source) => {
                refused = refused.take().or(matches!(source, "env" | "system").then(|| found[0].to_owned()));
                found[0].to_owned()
            }
        });
    check_length(length)?;
    refused.map_or(Ok(substituted), |reference| {
        Err(unsupported(format_args!("{reference}: only settings are substituted")))
    })
}
