//! Turns the declarations of Spark Connect's messages into Rust, without `protoc`.

const FOLDER: &str = "src/server/connect/protocol";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={FOLDER}");
    let declarations = protox::compile(["calls.proto", "errors.proto"], [FOLDER])?;
    Ok(prost_build::Config::new().bytes(["."]).btree_map(["."]).disable_comments(["."]).compile_fds(declarations)?)
}
