//! Which files of a folder are data, and which partitions its subfolders spell.

use object_store::ObjectMeta;

use super::files::{Files, Folder, concurrently};
use super::{Location, partition};
use crate::error::{Result, bail, unsupported};
use crate::types::same_name;

#[derive(Debug, Clone)]
pub(super) struct DataFile {
    pub meta: ObjectMeta,
    /// Stored partition values.
    pub partition: Vec<String>,
}

/// A folder that holds data files, with the `column=value` folders above it.
pub(super) struct Leaf {
    pub location: Location,
    pub columns: Vec<String>,
    pub values: Vec<String>,
    pub files: Vec<ObjectMeta>,
}

pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}

/// Staging folders and retired files, which only their own intent may touch.
pub(super) fn is_ours(name: &str) -> bool {
    name.starts_with(".skep")
}

pub(super) fn file_name(meta: &ObjectMeta) -> &str {
    meta.location.filename().unwrap_or_default()
}

pub(super) fn is_data(meta: &ObjectMeta) -> bool {
    meta.size > 0 && !is_hidden(file_name(meta))
}

impl Files {
    /// A folder's entries or, since a table's location may be a single file, that file.
    async fn entries(&self, location: &Location) -> Result<Folder> {
        let mut folder = self.list(location).await?;
        if folder.files.is_empty() && folder.folders.is_empty() {
            folder.files.extend(self.find(location).await?);
        }
        // These formats' folders also hold deleted rows.
        let is_log = |name: &str| ["_delta_log", "_spark_metadata", ".hoodie"].contains(&name);
        if let Some(log) = folder.folders.iter().find(|folder| is_log(folder.name())) {
            return Err(unsupported(format_args!("folders that a transaction log governs, as {log} does")));
        }
        folder.files.retain(is_data);
        Ok(folder)
    }

    pub(super) async fn data_files(&self, location: &Location) -> Result<Vec<ObjectMeta>> {
        Ok(self.entries(location).await?.files)
    }

    /// Follows `column=value` folders down from `root`.
    pub(super) async fn leaves(&self, root: &Location) -> Result<Vec<Leaf>> {
        const MAX_LEVELS: usize = 64;
        let mut leaves = Vec::new();
        let mut level =
            vec![Leaf { location: root.clone(), columns: Vec::new(), values: Vec::new(), files: Vec::new() }];
        for _ in 0..MAX_LEVELS {
            let listed = concurrently(level.iter().map(|leaf| self.entries(&leaf.location))).await?;
            for (leaf, folder) in std::mem::take(&mut level).into_iter().zip(listed) {
                for location in folder.folders.into_iter().filter(|folder| !folder.name().starts_with('.')) {
                    if let Some((column, value)) = partition::parse_folder(location.name()) {
                        let (columns, values) =
                            ([&leaf.columns[..], &[column]].concat(), [&leaf.values[..], &[value]].concat());
                        level.push(Leaf { location, columns, values, files: Vec::new() });
                    }
                }
                if !folder.files.is_empty() {
                    leaves.push(Leaf { files: folder.files, ..leaf });
                }
            }
        }
        Ok(leaves)
    }

    /// The data under a path that a user gave, whose last part may hold `*` and `?`.
    pub(super) async fn discover(&self, path: &Location) -> Result<Vec<Leaf>> {
        let exists = self.is_folder(path).await || self.find(path).await?.is_some();
        let roots = if exists { vec![path.clone()] } else { self.matching(path).await? };
        if roots.is_empty() {
            bail!(PATH_NOT_FOUND, "The path {path} does not exist.");
        }
        let leaves: Vec<Leaf> =
            concurrently(roots.iter().map(|root| self.leaves(root))).await?.into_iter().flatten().collect();
        if let Some([a, b]) =
            leaves.windows(2).find(|pair| !pair[0].has_columns(pair[1].columns.iter().map(String::as_str)))
        {
            bail!(
                CONFLICTING_PARTITION_COLUMN_NAMES,
                "The folders {} and {} are partitioned differently.",
                a.location,
                b.location
            );
        }
        Ok(leaves)
    }

    async fn matching(&self, pattern: &Location) -> Result<Vec<Location>> {
        let expression = regex::escape(pattern.name()).replace(r"\*", ".*").replace(r"\?", ".");
        let (Some(parent), Ok(expression)) = (pattern.parent(), regex::Regex::new(&format!("^{expression}$"))) else {
            return Ok(Vec::new());
        };
        if parent.to_string().contains(['*', '?']) || pattern.name().contains(['{', '[']) {
            return Err(unsupported("this pattern: only the last part of a path may hold wildcards, and only * and ?"));
        }
        let folder = self.list(&parent).await?;
        let entries = folder.files.into_iter().map(|file| file.location.into()).chain(folder.folders);
        Ok(entries.filter(|entry: &Location| !is_hidden(entry.name()) && expression.is_match(entry.name())).collect())
    }

    /// Everything under `root` but our own hidden files. Folders come deepest first, and links are not followed.
    pub(super) async fn tree(&self, root: &Location) -> Result<Folder> {
        let mut tree = Folder::default();
        let mut level = vec![root.clone()];
        while !level.is_empty() {
            let listed = concurrently(level.iter().map(|folder| self.list(folder))).await?;
            tree.folders.append(&mut level);
            for folder in listed {
                tree.files.extend(folder.files.into_iter().filter(|file| !is_ours(file_name(file))));
                for child in folder.folders {
                    if !is_ours(child.name()) && !self.is_link(&child).await {
                        level.push(child);
                    }
                }
            }
        }
        tree.folders.reverse();
        Ok(tree)
    }
}

impl Leaf {
    pub(super) fn has_columns<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> bool {
        let mut names = names.into_iter();
        self.columns.iter().all(|column| names.next().is_some_and(|name| same_name(column, name)))
            && names.next().is_none()
    }
}
