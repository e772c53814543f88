//! The files of a folder or table that a stream has not read yet.
//!
//! A compacted file may hold rows that a stream has read beside ones that it has not. So a stream never reads one: it
//! reads the files that the compaction has retired, which the janitor keeps for it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::file_table::FileSet;
use super::listing::DataFile;
use super::lookup::has_wildcards;
use super::{FileTable, Format, Location, Options, Warehouse};
use crate::catalog::Intent;
use crate::conf::{Conf, parse_size};
use crate::error::{Error, Result, classes, err, unsupported};
use crate::types::StructField;

/// The size of each file that has been read, by its location.
pub(crate) type Seen = HashMap<String, u64>;

/// How many files make a batch, and which come first.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pace {
    max_files: Option<usize>,
    max_bytes: Option<u64>,
    pub latest_first: bool,
}

impl Pace {
    pub(crate) fn take(options: &mut Options) -> Result<Self> {
        options.require_default("cleanSource", "off")?;
        options.require_default("fileNameOnly", "false")?;
        if options.get("maxFileAge").is_some_and(|age| age != "7d") {
            return Err(unsupported("the option `maxFileAge`: a stream reads every file, however old"));
        }
        let wrong = |key: &str, text: &str| super::options::invalid(key, text, "an amount above 0");
        let mut amount = |key: &str, parse: fn(&str) -> Option<u64>| {
            let positive =
                |text: String| parse(text.trim()).filter(|count| *count > 0).ok_or_else(|| wrong(key, &text));
            options.remove(key).map(positive).transpose()
        };
        let max_files = amount("maxFilesPerTrigger", |text| text.parse().ok())?.map(|count| count as usize);
        let max_bytes = amount("maxBytesPerTrigger", parse_size)?;
        Ok(Self { max_files, max_bytes, latest_first: options.take_flag("latestFirst")? })
    }
}

/// What a table's compactions have done, which a stream records once it has read all that came before them.
#[derive(Default)]
pub(crate) struct Compacted {
    pub replaced: HashSet<String>,
    /// The files that are there instead, with their sizes.
    pub merged: Seen,
}

/// The unread files of one listing, in the order in which they are to be read.
pub(crate) struct Backlog {
    /// Without files.
    layout: FileTable,
    /// Two partitions may share a file, which is then read for each.
    waiting: VecDeque<(String, Vec<DataFile>)>,
    pub compacted: Compacted,
}

fn location_of(file: &DataFile) -> String {
    Location::from(file.meta.location.clone()).to_string()
}

pub(crate) fn not_only_appended(table: impl std::fmt::Display, reason: impl std::fmt::Display) -> Error {
    err!(
        STREAM_SOURCE_CHANGED,
        "The source table {table} has been overwritten, or has lost rows: {reason}. A stream can follow only appends \
         and OPTIMIZE. To read the table from its start, use a new checkpoint."
    )
}

impl Backlog {
    fn new(layout: FileTable, unread: Vec<(String, DataFile)>, pace: Pace, compacted: Compacted) -> Self {
        let mut by_location: HashMap<String, Vec<DataFile>> = HashMap::new();
        unread.into_iter().for_each(|(location, file)| by_location.entry(location).or_default().push(file));
        let mut waiting = Vec::from_iter(by_location);
        waiting.sort_by(|a, b| (a.1[0].meta.last_modified, &a.0).cmp(&(b.1[0].meta.last_modified, &b.0)));
        if pace.latest_first {
            waiting.reverse();
        }
        Self { layout: FileTable { files: FileSet::Listed(Vec::new()), ..layout }, waiting: waiting.into(), compacted }
    }

    pub(crate) fn of_folder(files: FileTable, seen: &Seen, pace: Pace) -> Self {
        let listed = files.listed().iter().map(|file| (location_of(file), file));
        let unread = listed.filter(|(location, _)| !seen.contains_key(location));
        let unread = unread.map(|(location, file)| (location, file.clone())).collect();
        Self::new(files, unread, pace, Compacted::default())
    }

    /// `commits` are the table's since the version that `seen` accounts for, up to the one of `files`.
    pub(crate) async fn of_table(
        files: FileTable,
        name: &(impl std::fmt::Display + Sync),
        commits: &[Intent],
        seen: &Seen,
        pace: Pace,
    ) -> Result<Self> {
        let compactions = || commits.iter().filter(|intent| intent.compacted_at.is_some());
        // Another engine may have spelt a partition's folder in its own way.
        let made =
            compactions().flat_map(|intent| &intent.publish).map(|file| Ok(Location::parse(&file.to)?.to_string()));
        let made: HashSet<String> = made.collect::<Result<_>>()?;
        let (mut unread, mut compacted, mut present) = (Vec::new(), Compacted::default(), Seen::new());
        for retired in compactions().flat_map(|intent| &intent.retire) {
            compacted.replaced.insert(retired.file.clone());
            if !seen.contains_key(&retired.file) && !made.contains(&retired.file) {
                unread.extend(DataFile::of_retired(retired)?.map(|file| (retired.file.clone(), file)));
            }
        }
        for file in files.wanted_files(&[], None).await? {
            let location = location_of(&file);
            present.insert(location.clone(), file.meta.size);
            if made.contains(&location) {
                compacted.merged.insert(location, file.meta.size);
            } else if !seen.contains_key(&location) {
                unread.push((location, file));
            }
        }
        let changed = seen.iter().filter(|(file, size)| present.get(*file) != Some(size)).map(|(file, _)| file);
        let lost = made.iter().filter(|file| !present.contains_key(*file));
        match changed.chain(lost).find(|file| !compacted.replaced.contains(*file)) {
            Some(file) => Err(not_only_appended(name, format_args!("{file} has gone or changed"))),
            None => Ok(Self::new(files, unread, pace, compacted)),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// The next batch, which has at least one file if any waits.
    pub(crate) fn take(&mut self, pace: Pace) -> (FileTable, Vec<(String, u64)>) {
        let mut bytes = 0;
        let fitting = self.waiting.iter().take(pace.max_files.unwrap_or(usize::MAX)).take_while(|(_, files)| {
            let is_first = bytes == 0;
            bytes += files[0].meta.size;
            is_first || pace.max_bytes.is_none_or(|most| bytes <= most)
        });
        let count = fitting.count();
        let taken = self.waiting.drain(..count).collect();
        self.batch_of(taken)
    }

    /// Those of these files that are still there.
    pub(crate) fn take_named(&mut self, names: &[String]) -> (FileTable, Vec<(String, u64)>) {
        let names: HashSet<&String> = names.iter().collect();
        let taken;
        (taken, self.waiting) = self.waiting.drain(..).partition(|(location, _)| names.contains(location));
        self.batch_of(taken)
    }

    fn batch_of(&self, taken: VecDeque<(String, Vec<DataFile>)>) -> (FileTable, Vec<(String, u64)>) {
        let sizes = taken.iter().map(|(location, files)| (location.clone(), files[0].meta.size)).collect();
        let files = FileSet::Listed(taken.into_iter().flat_map(|(_, files)| files).collect());
        (FileTable { files, ..self.layout.clone() }, sizes)
    }
}

impl FileTable {
    /// Like [`Self::of_paths`], but a pattern need not match anything yet.
    pub(crate) async fn of_watched(
        warehouse: &Arc<Warehouse>,
        format: Format,
        path: &str,
        schema: Option<&[StructField]>,
        conf: &Conf,
    ) -> Result<Self> {
        match Self::of_path(warehouse, format.clone(), &Location::parse(path)?, schema, conf).await {
            Err(error) if error.is(classes::PATH_NOT_FOUND) && has_wildcards(path) && schema.is_some() => {
                Self::of_paths(warehouse, format, &[], schema, conf).await
            }
            listed => listed,
        }
    }
}
