//! Where a file or folder is.

use std::fmt;
use std::path::{Component, PathBuf};

use object_store::path::Path;

use crate::error::{Result, bail, err, unsupported};

/// An absolute path without `.` or `..`. As in Hadoop, its text is not percent-encoded.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location(Path);

impl Location {
    /// A relative path starts at the working directory.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::resolve(text, None)
    }

    /// A relative path starts at `base`.
    pub(crate) fn resolve(text: &str, base: Option<&Self>) -> Result<Self> {
        let path = match (text.strip_prefix("file:"), text.split_once("://")) {
            (Some(path), _) => path.strip_prefix("//localhost").filter(|path| path.starts_with('/')).unwrap_or(path),
            (None, Some((scheme, _))) if !scheme.contains('/') => {
                return Err(unsupported(format_args!("locations on {scheme}://")));
            }
            _ => text,
        };
        if path.is_empty() {
            bail!(INVALID_EMPTY_LOCATION, "A location cannot be empty.");
        }
        let invalid =
            |reason: &dyn fmt::Display| err!(INVALID_LOCATION, "The location {text:?} is not valid: {reason}");
        let absolute = match base {
            Some(base) => base.local().join(path),
            None => std::path::absolute(path).map_err(|error| invalid(&error))?,
        };
        let mut parts = Vec::new();
        for component in absolute.components() {
            match component {
                Component::Normal(part) => parts.push(part.to_str().ok_or_else(|| invalid(&"it is not UTF-8"))?),
                Component::ParentDir => drop(parts.pop()),
                _ => {}
            }
        }
        Path::parse(parts.join("/")).map(Self).map_err(|_| invalid(&"it holds a control character"))
    }

    /// Fails rather than leave this folder.
    pub(crate) fn join(&self, relative: &str) -> Result<Self> {
        let joined =
            if self.0.is_root() { Path::parse(relative) } else { Path::parse(format!("{}/{relative}", self.0)) };
        joined.map(Self).map_err(|_| err!(INVALID_LOCATION, "{relative:?} is no valid name of a file or folder."))
    }

    pub(crate) fn parent(&self) -> Option<Self> {
        self.0.parent().map(Self)
    }

    pub(crate) fn name(&self) -> &str {
        self.0.filename().unwrap_or_default()
    }

    /// Whether `other` is this location or lies under it.
    pub(crate) fn contains(&self, other: &Self) -> bool {
        other.0.prefix_matches(&self.0)
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    pub(super) fn local(&self) -> PathBuf {
        format!("/{}", self.0).into()
    }
}

impl From<Path> for Location {
    fn from(path: Path) -> Self {
        Self(path)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "file:/{}", self.0)
    }
}
