use std::path::{Path, PathBuf};

use samecluster_synth as synth;

use crate::data::write_sample;

/// Generated files, kept between runs.
pub struct Workloads(PathBuf);

/// Each name with its formats.
const ALL: [(&str, &[&str]); 6] = [
    ("a", &["parquet", "csv"]),
    ("b", &["parquet"]),
    ("hub", &["parquet"]),
    ("clique", &["parquet"]),
    ("chain", &["parquet"]),
    ("d", &["parquet"]),
];

impl Workloads {
    /// In a process of its own, because a child's peak memory starts from its parent's.
    pub fn prepare(folder: &Path) -> anyhow::Result<Self> {
        let mut command = std::process::Command::new(std::env::current_exe()?);
        anyhow::ensure!(
            command.arg("workloads").arg(folder).status()?.success(),
            "cannot generate the workloads"
        );
        Ok(Self(folder.to_owned()))
    }

    pub fn generate(folder: &Path) -> anyhow::Result<()> {
        for (name, formats) in ALL {
            if formats
                .iter()
                .all(|format| folder.join(name).join(format!("truth.{format}")).exists())
            {
                continue;
            }
            let sample = match name {
                "a" => synth::typical_graph(2_500_000, 1),
                "b" => synth::typical_graph(250_000, 1),
                "hub" => synth::hub(100_000),
                "clique" => synth::complete_graph(3000, 1, 0.05, 1),
                "chain" => synth::chain(1_000_000),
                _ => synth::complete_graph(1879, 191, 0.002, 1),
            };
            formats
                .iter()
                .try_for_each(|format| write_sample(&sample, &folder.join(name), format))?;
        }
        Ok(())
    }

    pub fn file(&self, name: &str, file: &str) -> PathBuf {
        self.0.join(name).join(file)
    }

    pub fn pairs(&self, name: &str) -> PathBuf {
        self.file(name, "pairs.parquet")
    }

    pub fn truth(&self, name: &str) -> PathBuf {
        self.file(name, "truth.parquet")
    }
}
