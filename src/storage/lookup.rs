//! Spark's options about which files under a path are read, and the patterns that a path may hold.

use object_store::ObjectMeta;
use regex::Regex;

use super::listing::{file_name, is_being_copied};
use super::options::invalid;
use super::subfolders::Subfolders;
use super::{Location, Options};
use crate::conf::{
    Conf, IGNORE_CORRUPT_FILES, IGNORE_INVALID_PARTITIONS, IGNORE_MISSING_FILES, PARTITION_TYPES, RECURSIVE_INPUT,
};
use crate::error::{Result, err};
use crate::types::Zone;
use crate::types::datetime::parse_timestamp;

#[derive(Debug, Clone, Default)]
pub(super) struct Lookup {
    /// Reads every subfolder, and takes no partitions from their names.
    pub recursive: bool,
    pub subfolders: Subfolders,
    /// Whether folders beside the partitions that spell none are left out. Otherwise they are an error.
    pub ignores_invalid_partitions: bool,
    pub ignored: IgnoredFiles,
    /// Where partition folders start, if that is above the path.
    pub base: Option<Location>,
    pub partitions_as_text: bool,
    /// The zone of the timestamps in the names of a path's partitions, if an option gives one.
    pub zone: Option<Zone>,
    names: Option<Regex>,
    /// In microseconds.
    modified_after: Option<i64>,
    modified_before: Option<i64>,
    /// Hive's readers do not pass over a file that is still being copied.
    reads_partial_copies: bool,
}

/// The files that give no more rows, rather than an error, once they turn out to be unreadable.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct IgnoredFiles {
    pub corrupt: bool,
    pub missing: bool,
}

impl IgnoredFiles {
    fn take(options: &mut Options, conf: &Conf) -> Result<Self> {
        Ok(Self {
            corrupt: options.take_flag_or("ignoreCorruptFiles", &IGNORE_CORRUPT_FILES, conf)?,
            missing: options.take_flag_or("ignoreMissingFiles", &IGNORE_MISSING_FILES, conf)?,
        })
    }

    pub(super) fn any(self) -> bool {
        self.corrupt || self.missing
    }
}

impl Lookup {
    pub(super) fn take(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_default("ignoredPathSegmentRegex", "^[._]")?;
        options.require_default("fs.s3a.endpoint", "")?;
        let zone = options.clone().take_zone(conf)?;
        let mut time = |key: &str| {
            let parse = |text: String| parse_timestamp(&text, zone).ok_or_else(|| invalid(key, &text, "a timestamp"));
            options.remove(key).map(parse).transpose()
        };
        Ok(Self {
            modified_after: time("modifiedAfter")?,
            modified_before: time("modifiedBefore")?,
            recursive: options.take_flag("recursiveFileLookup")?,
            base: options.remove("basePath").as_deref().map(Location::parse).transpose()?,
            names: options.remove("pathGlobFilter").as_deref().map(glob).transpose()?,
            zone: options.get("timeZone").map(|_| zone),
            partitions_as_text: conf.is(&PARTITION_TYPES, "false"),
            ignores_invalid_partitions: options.take_flag_or(
                "ignoreInvalidPartitionPaths",
                &IGNORE_INVALID_PARTITIONS,
                conf,
            )?,
            ignored: IgnoredFiles::take(options, conf)?,
            ..Self::default()
        })
    }

    /// For a Hive table. One that Spark `converts` to a data source is listed as a data source, and any other as Hive
    /// lists it.
    pub(super) fn of_hive(converts: bool, conf: &Conf) -> Result<Self> {
        let subfolders = if converts {
            Subfolders::OfUnions
        } else if conf.is(&RECURSIVE_INPUT, "true") {
            Subfolders::Read
        } else {
            Subfolders::Refused
        };
        let ignored = IgnoredFiles::take(&mut Options::default(), conf)?;
        Ok(Self { subfolders, ignored, reads_partial_copies: !converts, ..Self::default() })
    }

    pub(super) fn admits(&self, file: &ObjectMeta) -> bool {
        let modified = file.last_modified.timestamp_micros();
        self.names.as_ref().is_none_or(|names| names.is_match(file_name(file)))
            && (self.reads_partial_copies || !is_being_copied(file_name(file)))
            && self.modified_after.is_none_or(|after| modified > after)
            && self.modified_before.is_none_or(|before| modified < before)
    }

    /// Whether a table is exactly the files in its folders, as writing to it assumes.
    pub(super) fn is_plain(&self) -> bool {
        !self.recursive && self.names.is_none() && self.modified_after.or(self.modified_before).is_none()
    }
}

pub(super) fn has_wildcards(text: &str) -> bool {
    text.contains(['*', '?', '[', '{'])
}

/// Hadoop's pattern for one name: `*`, `?`, `[a-z]`, `[!a-z]` and `{one,other}`.
pub(super) fn glob(pattern: &str) -> Result<Regex> {
    let (mut regex, mut braces, mut in_class) = (String::new(), 0, false);
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => regex += &regex::escape(&String::from_iter(characters.next())),
            '-' if in_class => regex.push('-'),
            ']' if in_class => (in_class, _) = (false, regex.push(']')),
            _ if in_class => regex += &regex::escape(&character.to_string()),
            '[' => {
                in_class = true;
                regex += if characters.next_if(|next| matches!(next, '!' | '^')).is_some() { "[^" } else { "[" };
            }
            '*' => regex += ".*",
            '?' => regex.push('.'),
            '{' => (braces, _) = (braces + 1, regex.push('(')),
            '}' if braces > 0 => (braces, _) = (braces - 1, regex.push(')')),
            ',' if braces > 0 => regex.push('|'),
            _ => regex += &regex::escape(&character.to_string()),
        }
    }
    Regex::new(&format!("^{regex}$")).map_err(|_| err!(INVALID_LOCATION, "'{pattern}' is no valid pattern for a name."))
}
