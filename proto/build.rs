//! Compiles the protocol with protox, so that no `protoc` is needed.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

/// The review page gets and gives the browser's messages as JSON.
const JSON: &str = "#[derive(serde::Serialize, serde::Deserialize)]";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=samecluster");
    let files = ["oracle", "clusterer", "review", "browser", "dataset"]
        .map(|name| format!("samecluster/v1/{name}.proto"));
    let descriptors = protox::compile(files, ["."])?;
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;

    let mut compiler =
        tonic_prost_build::configure().message_attribute(".samecluster.v1.Field", JSON);
    let browser = descriptors.file.iter().filter(|file| file.name().ends_with("browser.proto"));
    for message in browser.flat_map(|file| &file.message_type) {
        let path = format!(".samecluster.v1.{}", message.name());
        compiler = compiler
            .message_attribute(&path, format!("{JSON} #[serde(default)]"))
            .enum_attribute(&path, format!("{JSON} #[serde(rename_all = \"snake_case\")]"))
            .enum_attribute(&path, "#[allow(clippy::large_enum_variant)]");
    }
    compiler.compile_fds(descriptors)?;
    Ok(())
}
