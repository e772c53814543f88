//! Reads `spark_settings.txt`, the list of Spark's settings that skep takes only at their defaults or has no use for.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::known::{Setting, Values};

const FOR_QUERIES: &str = "[default only, for queries]";
const NO_EFFECT: &str = "[no effect]";

struct Listed {
    setting: Setting,
    section: &'static str,
}

static LISTED: LazyLock<HashMap<&str, Listed>> = LazyLock::new(|| {
    let mut listed = HashMap::new();
    let mut section = "";
    for line in include_str!("spark_settings.txt").lines() {
        if line.starts_with('[') {
            section = line;
        } else if !line.is_empty() && !line.starts_with('#') {
            let setting = parse(line, section);
            listed.insert(setting.key, Listed { setting, section });
        }
    }
    listed
});

fn parse(line: &'static str, section: &str) -> Setting {
    let entry = line.strip_prefix("static ");
    let mut parts = entry.unwrap_or(line).splitn(2, '=').map(str::trim);
    let key = parts.next().unwrap_or_default();
    let default = parts.next();
    let values = match (section, default) {
        (NO_EFFECT, Some("true" | "false")) => Values::Boolean,
        (NO_EFFECT, _) => Values::Any,
        _ => Values::DefaultOnly,
    };
    Setting { key, default, is_static: entry.is_some(), values }
}

pub(super) fn named(key: &str) -> Option<&'static Setting> {
    LISTED.get(key).map(|listed| &listed.setting)
}

/// Whether the list says that no value of this setting changes what a query gives.
pub(super) fn means_nothing_to_queries(key: &str) -> bool {
    LISTED.get(key).is_some_and(|listed| listed.section != FOR_QUERIES)
}
