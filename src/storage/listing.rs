//! Which files of a folder are data, and which partitions its subfolders spell.

use std::sync::Arc;

use object_store::ObjectMeta;

use super::files::{Files, Folder, concurrently};
use super::lookup::{Lookup, glob, has_wildcards};
use super::{Location, partition};
use crate::catalog::StorageDescriptor;
use crate::error::{Result, bail, unsupported};
use crate::types::same_name;

#[derive(Debug, Clone)]
pub(super) struct DataFile {
    pub meta: ObjectMeta,
    /// Stored partition values.
    pub partition: Vec<String>,
    /// The partition's, if it has a format of its own.
    pub storage: Option<Arc<StorageDescriptor>>,
}

/// A folder and its data files, with the `column=value` folders above it.
pub(super) struct Leaf {
    pub location: Location,
    pub columns: Vec<String>,
    pub values: Vec<String>,
    pub files: Vec<ObjectMeta>,
}

pub(super) const MAX_LEVELS: usize = 64;

pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}

/// Hadoop's shell gives a file this name until it has copied all of it.
pub(super) fn is_being_copied(name: &str) -> bool {
    name.ends_with("._COPYING_")
}

/// A partition's folder is visible even if its column's name starts with `_`.
pub(super) fn is_visible_folder(folder: &Location) -> bool {
    let name = folder.name();
    let is_partition = name.contains('=') && !name.starts_with('.');
    (is_partition || !is_hidden(name)) && !is_being_copied(name)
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
    pub(super) async fn entries(&self, location: &Location) -> Result<Folder> {
        let mut folder = self.list(location).await?;
        if folder.files.is_empty() && folder.folders.is_empty() {
            folder.files.extend(self.find(location).await?);
        }
        self.require_plain(&folder).await?;
        folder.files.retain(is_data);
        Ok(folder)
    }

    /// The folders of these formats also hold deleted and uncommitted rows.
    pub(super) async fn require_plain(&self, folder: &Folder) -> Result<()> {
        for child in &folder.folders {
            let numbered = |prefix| {
                child
                    .name()
                    .strip_prefix(prefix)
                    .is_some_and(|rest: &str| rest.len() >= 7 && rest.as_bytes()[..7].iter().all(u8::is_ascii_digit))
            };
            let is_snapshot = |file: &ObjectMeta| file_name(file).ends_with(".metadata.json");
            let format = match child.name() {
                "_delta_log" => "Delta",
                ".hoodie" => "Hudi",
                "_spark_metadata" => "streaming sink",
                "metadata" if self.list(child).await?.files.iter().any(is_snapshot) => "Iceberg",
                _ if ["base_", "delta_", "delete_delta_"].into_iter().any(numbered) => "Hive ACID",
                _ => continue,
            };
            return Err(unsupported(format_args!("{format} tables, which {child} belongs to")));
        }
        Ok(())
    }

    /// Those of all subfolders too.
    pub(super) async fn data_files(&self, location: &Location) -> Result<Vec<ObjectMeta>> {
        let (mut files, mut level) = (Vec::new(), vec![location.clone()]);
        for _ in 0..MAX_LEVELS {
            let listed = concurrently(level.iter().map(|folder| self.entries(folder))).await?;
            level.clear();
            for folder in listed {
                files.extend(folder.files);
                level.extend(folder.folders.into_iter().filter(is_visible_folder));
            }
        }
        Ok(files)
    }

    /// Follows `column=value` folders down from `root`, at most `depth` of them. Gives the folders above that depth
    /// that hold data, and then all that are at it.
    pub(super) async fn descend(&self, root: Leaf, depth: usize) -> Result<[Vec<Leaf>; 2]> {
        let (mut leaves, mut level) = (Vec::new(), vec![root]);
        for _ in 0..depth {
            let listed = concurrently(level.iter().map(|leaf| self.entries(&leaf.location))).await?;
            for (leaf, folder) in std::mem::take(&mut level).into_iter().zip(listed) {
                let visible = folder.folders.into_iter().filter(is_visible_folder);
                level.extend(visible.filter_map(|folder| leaf.child(folder)));
                if !folder.files.is_empty() {
                    leaves.push(Leaf { files: folder.files, ..leaf });
                }
            }
        }
        Ok([leaves, level])
    }

    pub(super) async fn leaves(&self, root: Leaf) -> Result<Vec<Leaf>> {
        let [leaves, _] = self.descend(root, MAX_LEVELS).await?;
        Ok(leaves)
    }

    /// The data under a path that a user gave.
    pub(super) async fn discover(&self, paths: &[Location], lookup: &Lookup) -> Result<Vec<Leaf>> {
        let mut roots = Vec::new();
        for (path, found) in paths.iter().zip(concurrently(paths.iter().map(|path| self.expand(path))).await?) {
            if found.is_empty() {
                bail!(PATH_NOT_FOUND, "The path {path} does not exist.");
            }
            roots.extend(found);
        }
        let found = concurrently(roots.iter().map(|root| async move {
            match (&lookup.base, lookup.recursive) {
                (_, true) => Ok(vec![Leaf { files: self.data_files(root).await?, ..Leaf::root(root) }]),
                (Some(base), _) => self.path_leaves(Leaf::under(base, root)?, lookup).await,
                (None, _) => self.path_leaves(Leaf::root(root), lookup).await,
            }
        }));
        let mut leaves: Vec<Leaf> = found.await?.into_iter().flatten().collect();
        leaves.iter_mut().for_each(|leaf| leaf.files.retain(|file| lookup.admits(file)));
        leaves.retain(|leaf| !leaf.files.is_empty());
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

    /// The path if it exists, and else what it matches as a pattern.
    pub(super) async fn expand(&self, path: &Location) -> Result<Vec<Location>> {
        if self.exists(path).await? {
            return Ok(vec![path.clone()]);
        }
        let ancestors: Vec<Location> = path.ancestors().collect();
        let Some(first) = ancestors.iter().rposition(|ancestor| has_wildcards(ancestor.name())) else {
            return Ok(Vec::new());
        };
        let mut level = Vec::from_iter(ancestors[first].parent());
        for (below, part) in ancestors[..=first].iter().enumerate().rev() {
            let (pattern, literal) = (glob(part.name())?, part.name());
            let listed = concurrently(level.iter().map(|folder| self.list(folder))).await?;
            let entries = listed.into_iter().flat_map(|folder| {
                folder.files.into_iter().filter(|_| below == 0).map(|file| file.location.into()).chain(folder.folders)
            });
            let matches = |name: &str| name == literal || (!is_hidden(name) && pattern.is_match(name));
            level = entries.filter(|entry: &Location| matches(entry.name())).collect();
        }
        Ok(level)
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
                level.extend(folder.folders.into_iter().filter(|child| !is_ours(child.name())));
            }
            level = self.without_links(level).await?;
        }
        tree.folders.reverse();
        Ok(tree)
    }
}

impl Leaf {
    pub(super) fn root(location: &Location) -> Self {
        Self { location: location.clone(), columns: Vec::new(), values: Vec::new(), files: Vec::new() }
    }

    /// With the partitions that the folders between `base` and `location` spell.
    fn under(base: &Location, location: &Location) -> Result<Self> {
        let Some(way) = base.path_to(location) else {
            bail!(INVALID_OPTIONS, "The path {location} is not under the `basePath` {base}.");
        };
        let (columns, values) = way.split('/').filter_map(partition::parse_folder).unzip();
        Ok(Self { columns, values, ..Self::root(location) })
    }

    pub(super) fn child(&self, location: Location) -> Option<Self> {
        let (column, value) = partition::parse_folder(location.name())?;
        let (columns, values) = ([&self.columns[..], &[column]].concat(), [&self.values[..], &[value]].concat());
        Some(Self { location, columns, values, files: Vec::new() })
    }

    pub(super) fn has_columns<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> bool {
        let mut names = names.into_iter();
        self.columns.iter().all(|column| names.next().is_some_and(|name| same_name(column, name)))
            && names.next().is_none()
    }
}
