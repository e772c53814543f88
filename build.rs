//! Turns the declarations of Spark Connect's messages into Rust, without `protoc`, and names the build for a cluster.

use std::path::{Path, PathBuf};

const FOLDER: &str = "src/server/connect/protocol";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={FOLDER}");
    // Plans have no stable format, so the members of a cluster must have been built from the same source.
    if std::env::var_os("CARGO_FEATURE_CLUSTER").is_some() {
        let mut digest = crc32fast::Hasher::new();
        add_sources(Path::new("src"), &mut digest)?;
        println!("cargo::rerun-if-changed=src");
        println!("cargo::rustc-env=SKEP_SOURCE_DIGEST={:08x}", digest.finalize());
    }
    let declarations = protox::compile(["calls.proto", "errors.proto"], [FOLDER])?;
    Ok(prost_build::Config::new().bytes(["."]).btree_map(["."]).disable_comments(["."]).compile_fds(declarations)?)
}

fn add_sources(folder: &Path, digest: &mut crc32fast::Hasher) -> std::io::Result<()> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    for path in paths {
        if path.is_dir() {
            add_sources(&path, digest)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            digest.update(&std::fs::read(path)?);
        }
    }
    Ok(())
}
