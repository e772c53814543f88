//! The small tables that commands answer with.

use regex::RegexBuilder;

pub(crate) use crate::plan::{rows, text};

/// The filter of `SHOW … LIKE`: regular expressions parted by `|`, in which `*` matches anything.
pub(crate) fn name_filter(pattern: Option<&str>) -> impl Fn(&String) -> bool + use<> {
    let compile = |part: &str| {
        RegexBuilder::new(&format!("^(?:{})$", part.replace('*', ".*"))).case_insensitive(true).build().ok()
    };
    let alternatives: Option<Vec<_>> = pattern.map(|pattern| pattern.trim().split('|').filter_map(compile).collect());
    move |name| {
        alternatives
            .as_ref()
            .is_none_or(|alternatives| alternatives.iter().any(|alternative| alternative.is_match(name)))
    }
}
