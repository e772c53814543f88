//! How much memory the process may have, and has. Only Linux tells.

use std::fs::read_to_string;
use std::path::Path;

/// For a system that does not say.
const ASSUMED_BYTES: u64 = 8 << 30;

fn kilobytes(report: &str, label: &str) -> Option<u64> {
    let count: u64 =
        report.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()?;
    count.checked_mul(1024)
}

/// The least of the machine's memory and the limits of the process's control groups.
pub(crate) fn total_memory() -> u64 {
    let machine = read_to_string("/proc/meminfo").ok().and_then(|report| kilobytes(&report, "MemTotal:"));
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine.into_iter().chain(group_limit(&groups, Path::new("/sys/fs/cgroup"))).min().unwrap_or(ASSUMED_BYTES)
}

/// A group is bound by those above it too, and a container sees its own as the topmost.
fn group_limit(groups: &str, mount: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|one| one == "memory") => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(limit_of).min()
}

pub(crate) fn used_memory() -> Option<u64> {
    kilobytes(&read_to_string("/proc/self/status").ok()?, "RssAnon:")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tightest_group_counts() {
        let mount = tempfile::tempdir().unwrap();
        let files = [("a/b/memory.max", "max"), ("a/memory.max", "500\n"), ("memory/memory.limit_in_bytes", "300\n")];
        for (file, limit) in files.map(|(file, limit)| (mount.path().join(file), limit)) {
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, limit).unwrap();
        }
        let limits =
            ["0::/a/b", "3:cpu:/a\n4:memory:/docker/x", "0::/"].map(|ours| super::group_limit(ours, mount.path()));
        assert_eq!(limits, [Some(500), Some(300), None]);
    }
}
