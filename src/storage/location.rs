//! Where a file or folder is.

use std::fmt;
use std::path::PathBuf;

use object_store::path::Path;

use crate::catalog::location_key;
use crate::error::{Result, bail, err, unsupported};

const S3_SCHEMES: [&str; 3] = ["s3:", "s3a:", "s3n:"];

/// An absolute path without `.` or `..`. As in Hadoop, its text is not percent-encoded.
///
/// On S3 its first two parts are the scheme and the bucket, so that one path tells any store's file from another's.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location(Path);

impl Location {
    /// A relative path starts at the working directory.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::resolve(text, None)
    }

    /// A relative path starts at `base`.
    pub(crate) fn resolve(text: &str, base: Option<&Self>) -> Result<Self> {
        let invalid = |reason: &str| err!(INVALID_LOCATION, "The location {text:?} is not valid: {reason}");
        let (root, path) = match (text.strip_prefix("file:"), text.split_once("://")) {
            (Some(path), _) => {
                (None, path.strip_prefix("//localhost").filter(|path| path.starts_with('/')).unwrap_or(path))
            }
            (None, Some((scheme, rest))) if !scheme.contains('/') => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                (Some(bucket_root(scheme, bucket)?), key)
            }
            _ => (None, text),
        };

        let mut location = match (root, base) {
            (Some(root), _) => root,
            _ if path.is_empty() => bail!(INVALID_EMPTY_LOCATION, "A location cannot be empty."),
            _ if path.starts_with('/') => Self(Path::default()),
            (None, Some(base)) => base.clone(),
            (None, None) => {
                let folder = std::env::current_dir().map_err(|error| invalid(&error.to_string()))?;
                Self::parse(folder.to_str().ok_or_else(|| invalid("the working directory is not UTF-8"))?)?
            }
        };
        let is_remote = location.bucket().is_some();
        let mut parts: Vec<&str> = location.0.as_ref().split('/').filter(|part| !part.is_empty()).collect();
        for part in path.split('/').filter(|part| !["", "."].contains(part)) {
            match part {
                ".." => parts.truncate(parts.len().saturating_sub(1).max(if is_remote { 2 } else { 0 })),
                _ => parts.push(part),
            }
        }
        location = Path::parse(parts.join("/")).map(Self).map_err(|_| invalid("it holds a control character"))?;
        if !is_remote && S3_SCHEMES.contains(&location.0.as_ref().split('/').next().unwrap_or_default()) {
            return Err(invalid("a bucket is written s3://BUCKET"));
        }
        Ok(location)
    }

    /// Fails rather than leave this folder.
    pub(crate) fn join(&self, relative: &str) -> Result<Self> {
        let joined =
            if self.0.is_root() { Path::parse(relative) } else { Path::parse(format!("{}/{relative}", self.0)) };
        joined.map(Self).map_err(|_| err!(INVALID_LOCATION, "{relative:?} is no valid name of a file or folder."))
    }

    /// This location, and then each folder above it.
    pub(super) fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), Self::parent)
    }

    pub(crate) fn parent(&self) -> Option<Self> {
        self.0.parent().filter(|_| split_bucket(&self.0).is_none_or(|(_, key)| !key.is_empty())).map(Self)
    }

    /// The innermost folder that holds all of the files.
    pub(crate) fn shared_folder(mut files: impl Iterator<Item = Self>) -> Option<Self> {
        let mut folder = files.next()?.parent()?;
        for file in files {
            while !folder.contains(&file) {
                folder = folder.parent()?;
            }
        }
        Some(folder)
    }

    pub(crate) fn name(&self) -> &str {
        self.0.filename().unwrap_or_default()
    }

    pub(super) fn key(&self) -> String {
        location_key(&self.to_string())
    }

    /// Whether `other` is this location or lies under it.
    pub(crate) fn contains(&self, other: &Self) -> bool {
        self.path_to(other).is_some()
    }

    /// The way down to `other`, which is empty if that is this location.
    pub(super) fn path_to<'a>(&self, other: &'a Self) -> Option<&'a str> {
        let key = |location: &'a Path| split_bucket(location).map_or(location.as_ref(), |(_, key)| key);
        let own = split_bucket(&self.0).map_or(self.0.as_ref(), |(_, key)| key);
        let rest = key(&other.0).strip_prefix(own).filter(|_| self.bucket() == other.bucket())?;
        if rest.is_empty() || own.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
    }

    /// `None` on the local disk.
    pub(crate) fn bucket(&self) -> Option<&str> {
        split_bucket(&self.0).map(|(bucket, _)| bucket)
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    /// `None` on S3.
    pub(super) fn local(&self) -> Option<PathBuf> {
        self.bucket().is_none().then(|| format!("/{}", self.0).into())
    }
}

fn bucket_root(scheme: &str, bucket: &str) -> Result<Location> {
    let scheme = format!("{}:", scheme.to_lowercase());
    if !S3_SCHEMES.contains(&scheme.as_str()) {
        return Err(unsupported(format_args!("locations on {scheme}//")));
    }
    // The text is not shown, since it may be a key and its secret. The name becomes part of a host's.
    let is_name = bucket.starts_with(|first: char| first.is_ascii_alphanumeric())
        && bucket.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    match Path::parse(format!("{scheme}/{bucket}")) {
        Ok(path) if is_name => Ok(Location(path)),
        _ => bail!(INVALID_LOCATION, "A location on S3 is {scheme}//BUCKET/PATH. Credentials belong in the settings."),
    }
}

/// The bucket and the key, for a path on S3.
pub(super) fn split_bucket(path: &Path) -> Option<(&str, &str)> {
    let (_, rest) = path.as_ref().split_once('/').filter(|(scheme, _)| S3_SCHEMES.contains(scheme))?;
    Some(rest.split_once('/').unwrap_or((rest, "")))
}

impl From<Path> for Location {
    fn from(path: Path) -> Self {
        Self(path)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bucket() {
            Some(_) => f.write_str(&self.0.as_ref().replacen('/', "//", 1)),
            None => write!(f, "file:/{}", self.0),
        }
    }
}
