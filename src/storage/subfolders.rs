//! The data in folders that spell no partition: those inside a Hive table's folders, and those under a path.

use object_store::ObjectMeta;

use super::Location;
use super::files::{Files, concurrently};
use super::listing::{Leaf, MAX_LEVELS, is_visible_folder};
use super::lookup::Lookup;
use crate::conf::RECURSIVE_INPUT;
use crate::error::{Result, bail};

/// Hive on Tez writes each branch of a `UNION ALL` to a folder of its own.
pub(super) fn is_of_union(subfolder: &Location) -> bool {
    subfolder.name().starts_with("HIVE_UNION_SUBDIR_")
}

/// What becomes of the folders inside a table's or a partition's own.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Subfolders {
    #[default]
    Ignored,
    /// Those of Hive's unions are read, and others ignored. Spark ignores both, and so loses the unions' rows.
    OfUnions,
    Read,
    /// One that holds data is an error.
    Refused,
}

/// A folder that was reached from a path.
struct Reached {
    leaf: Leaf,
    /// The folder in which its partition folders start, if it is in any.
    base: Option<Location>,
}

impl Files {
    /// The data files of a table without partitions, or of one partition.
    pub(super) async fn table_files(&self, location: &Location, lookup: &Lookup) -> Result<Vec<ObjectMeta>> {
        let mut folder = self.entries(location).await?;
        let is_wanted = |subfolder: &&Location| match lookup.subfolders {
            Subfolders::Ignored => lookup.recursive,
            Subfolders::OfUnions => is_of_union(subfolder),
            Subfolders::Read | Subfolders::Refused => true,
        };
        let wanted: Vec<&Location> =
            folder.folders.iter().filter(|it| is_visible_folder(it)).filter(is_wanted).collect();
        let listed = concurrently(wanted.iter().map(|subfolder| self.data_files(subfolder))).await?;
        for (subfolder, files) in wanted.iter().zip(listed) {
            if lookup.subfolders == Subfolders::Refused && !files.is_empty() {
                bail!(
                    CONFLICTING_DIRECTORY_STRUCTURES,
                    "The table has data in the subfolder {subfolder}. To read it, SET {}=true.",
                    RECURSIVE_INPUT.key
                );
            }
            folder.files.extend(files);
        }
        Ok(folder.files)
    }

    /// The folders with data that a read of the path `root` takes, by Spark's rules. Without partitions that is the path
    /// alone. With them it is all that lies in a partition, at any depth.
    pub(super) async fn path_leaves(&self, root: Leaf, lookup: &Lookup) -> Result<Vec<Leaf>> {
        let path = root.location.clone();
        let (partitioned, plain): (Vec<_>, Vec<_>) =
            self.reach(root, lookup).await?.into_iter().partition(|reached| reached.base.is_some());
        let (top, strays): (Vec<_>, Vec<_>) = plain.into_iter().partition(|reached| reached.leaf.location == path);
        if let Some(first) = partitioned.first().filter(|_| !lookup.ignores_invalid_partitions)
            && let Some(other) = strays.iter().chain(&partitioned).find(|other| other.base != first.base)
        {
            bail!(
                CONFLICTING_DIRECTORY_STRUCTURES,
                "The folders {} and {} are not partitions of one table. Read them one by one.",
                first.leaf.location,
                other.leaf.location
            );
        }
        Ok(top.into_iter().chain(partitioned).map(|reached| reached.leaf).collect())
    }

    /// The folders in and under `root` that hold files which `lookup` admits.
    async fn reach(&self, root: Leaf, lookup: &Lookup) -> Result<Vec<Reached>> {
        let base = lookup.base.clone().filter(|_| !root.columns.is_empty());
        let mut level = vec![Reached { leaf: root, base }];
        let mut found = Vec::new();
        for depth in 0..MAX_LEVELS {
            let listed = concurrently(level.iter().map(|reached| self.entries(&reached.leaf.location))).await?;
            for (mut parent, mut folder) in std::mem::take(&mut level).into_iter().zip(listed) {
                level.extend(folder.folders.into_iter().filter(is_visible_folder).map(|child| parent.child(child)));
                folder.files.retain(|file| lookup.admits(file));
                parent.leaf.files = folder.files;
                found.extend(Some(parent).filter(|parent| !parent.leaf.files.is_empty()));
            }
            // The usual path has its own files and no partitions, and whatever else is under it need not be listed.
            if depth == 0 && !found.is_empty() && level.iter().all(|child| child.base.is_none()) {
                break;
            }
        }
        Ok(found)
    }
}

impl Reached {
    fn child(&self, location: Location) -> Self {
        match self.leaf.child(location.clone()) {
            Some(leaf) => Self { leaf, base: self.base.clone().or_else(|| Some(self.leaf.location.clone())) },
            None => {
                let columns = self.leaf.columns.clone();
                let values = self.leaf.values.clone();
                Self { leaf: Leaf { columns, values, ..Leaf::root(&location) }, base: self.base.clone() }
            }
        }
    }
}
