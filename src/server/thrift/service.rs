//! The calls that are about the service, rather than about an object in it.

use super::call::{Call, Role};
use super::names::CATALOG;
use super::reply::Answer;
use super::wire::{Pairs, Record};
use crate::catalog::DEFAULT_PARTITION;
use crate::conf::LOCK_TIMEOUT;
use crate::error::{Error, Result, bail, err, excerpt, unsupported};
use crate::storage::partition;

/// The settings that a client may change for its connection, without their `hive.`, each with its first value and
/// whether skep can honour any other.
const CONNECTION_SETTINGS: [(&str, &str, bool); 6] = [
    ("metastore.try.direct.sql", "true", true),
    ("metastore.try.direct.sql.ddl", "true", true),
    ("metastore.client.socket.timeout", "600s", true),
    ("metastore.client.capability.check", "true", true),
    ("metastore.disallow.incompatible.col.type.changes", "false", false),
    ("metastore.partition.name.whitelist.pattern", "", false),
];

pub(super) fn is_transaction_call(name: &str) -> bool {
    let name = name.to_lowercase();
    ["txn", "write_id", "writeid", "compact", "write_notification", "add_dynamic_partitions"]
        .iter()
        .any(|word| name.contains(word))
}

pub(super) fn no_acid(what: impl std::fmt::Display) -> Error {
    unsupported(format_args!("Hive ACID transactions, which {what} needs"))
}

pub(super) async fn nothing(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::Nothing)
}

pub(super) async fn empty_list(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&Vec::<Record>::new()))
}

pub(super) async fn empty_struct(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&Record::default()))
}

pub(super) async fn status(_: Call<'_>) -> Result<Answer> {
    const ALIVE: i32 = 2;
    Ok(Answer::of(&ALIVE))
}

/// What Hive's servers from 2 on answer. Clients choose their calls by it.
pub(super) async fn version(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::of("3.0"))
}

/// The user is not checked, and files are handled as the server's own.
pub(super) async fn set_user(call: Call<'_>) -> Result<Answer> {
    call.peer.user = call.get::<String>(Role::Name)?.map(|name| excerpt(&name));
    Ok(Answer::of(&call.or_default::<Vec<String>>(Role::Names)?))
}

pub(super) async fn catalogs(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&vec![CATALOG]))
}

pub(super) async fn catalog(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&Record::of(1, CATALOG).with(3, &call.warehouse.root.to_string())))
}

fn setting_named(key: &str) -> Option<(&'static str, &'static str, bool)> {
    CONNECTION_SETTINGS.into_iter().find(|(known, ..)| *known == key.trim_start_matches("hive."))
}

/// Only these few are shown, since the server's own settings hold secrets.
pub(super) async fn config_value(call: Call<'_>) -> Result<Answer> {
    let key: String = call.or_default(Role::Key)?;
    if !["hive", "hdfs", "mapred", "metastore"].iter().any(|prefix| key.starts_with(prefix)) {
        bail!(SETTING_NOT_SHOWN, "For security reasons, the config key {} cannot be accessed", excerpt(&key));
    }
    let known = match key.trim_start_matches("hive.") {
        "metastore.warehouse.dir" => Some(call.warehouse.root.to_string()),
        "exec.default.partition.name" | "metastore.default.partition.name" => Some(DEFAULT_PARTITION.into()),
        "txn.timeout" | "metastore.txn.timeout" => Some(call.metastore.conf.text(&LOCK_TIMEOUT).into()),
        _ => setting_named(&key).map(|(_, value, _)| value.into()),
    };
    Ok(known.or(call.get(Role::Value)?).map_or(Answer::Nothing, |value| Answer::of(&value)))
}

fn setting_of(call: &Call<'_>) -> Result<(&'static str, &'static str, bool)> {
    let key: String = call.required(Role::Key)?;
    setting_named(&key).ok_or_else(|| err!(INVALID_REQUEST, "Invalid configuration key {}", excerpt(&key)))
}

pub(super) async fn connection_setting(call: Call<'_>) -> Result<Answer> {
    let (key, first, _) = setting_of(&call)?;
    Ok(Answer::of(call.peer.settings.get(key).map_or(first, String::as_str)))
}

pub(super) async fn set_connection_setting(call: Call<'_>) -> Result<Answer> {
    let ((key, first, is_free), value) = (setting_of(&call)?, call.or_default::<String>(Role::Value)?);
    if !is_free && !value.eq_ignore_ascii_case(first) {
        return Err(unsupported(format_args!("hive.{key}={}", excerpt(&value))));
    }
    call.peer.settings.insert(key.into(), value);
    Ok(Answer::Nothing)
}

fn spec_in(call: &Call<'_>) -> Result<Vec<(String, String)>> {
    let name: String = call.required(Role::Name)?;
    let spec = if name.is_empty() { Some(Vec::new()) } else { partition::parse_name(&name) };
    spec.ok_or_else(|| err!(INVALID_REQUEST, "Partition name is invalid. {}", excerpt(&name)))
}

pub(super) async fn values_of_name(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&Vec::from_iter(spec_in(&call)?.into_iter().map(|(_, value)| value))))
}

pub(super) async fn spec_of_name(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&Pairs(spec_in(&call)?)))
}

/// Any character may be in a value, since names escape them.
pub(super) async fn any_characters(_: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&true))
}
