//! Generated files, kept between runs.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, ensure};
use clap::ValueEnum;
use samecluster_synth as synth;

use super::ids::{self, IdKind};
use crate::{command, data::write_sample};

pub const LARGE_RECORDS: u32 = 2_500_000;
pub const PEOPLE: u32 = 1_000_000;

#[derive(Clone, Copy, ValueEnum)]
pub enum Workload {
    Large,
    Tenth,
    ShortIds,
    Uuids,
    SplinkIds,
    TwoTables,
    Hub,
    Clique,
    Chain,
    Complete,
    Tangle,
    Knot,
    People,
    FewerPeople,
    FewPeople,
    MorePeople,
}

impl Workload {
    /// Returns its folder below `root`.
    pub fn prepare(self, root: &Path) -> anyhow::Result<PathBuf> {
        let name = self.to_possible_value().context("a workload has no name")?;
        let (folder, unfinished) = (root.join(name.get_name()), root.join("unfinished"));
        if !folder.exists() {
            let _ = std::fs::remove_dir_all(&unfinished);
            // In a process of its own, because a child's peak memory starts from its parent's.
            let mut command = Command::new(std::env::current_exe()?);
            let status = command.args(["workload", name.get_name()]).arg(&unfinished).status()?;
            ensure!(status.success(), "cannot generate {}", folder.display());
            std::fs::rename(unfinished, &folder)?;
        }
        Ok(folder)
    }

    pub fn generate(self, folder: &Path) -> anyhow::Result<()> {
        let large = || synth::typical_graph(LARGE_RECORDS, 1);
        let sample = match self {
            Self::ShortIds => return ids::write(large(), IdKind::Short, folder),
            Self::Uuids => return ids::write(large(), IdKind::Uuid, folder),
            Self::SplinkIds => return ids::write(large(), IdKind::SourceAndNumber(3), folder),
            Self::TwoTables => {
                let sample = synth::two_tables(LARGE_RECORDS / 2, 1);
                return ids::write(sample, IdKind::SourceAndNumber(2), folder);
            }
            Self::People => return people(PEOPLE, folder),
            Self::FewerPeople => return people(PEOPLE / 10, folder),
            Self::FewPeople => return people(1000, folder),
            Self::MorePeople => return people(5 * PEOPLE, folder),
            Self::Large => large(),
            Self::Tenth => synth::typical_graph(LARGE_RECORDS / 10, 1),
            Self::Hub => synth::hub(100_000),
            Self::Clique => synth::complete_graph(3000, 1, 0.05, 1),
            Self::Chain => synth::chain(1_000_000),
            Self::Complete => synth::complete_graph(1879, 191, 0.002, 1),
            Self::Tangle => synth::complete_graph(1990, 20, 0.1, 1),
            Self::Knot => synth::complete_graph(600, 20, 0.1, 1),
        };
        if let Self::Large = self {
            write_sample(&sample, folder, "csv")?;
        }
        write_sample(&sample, folder, "parquet")
    }
}

fn people(records: u32, folder: &Path) -> anyhow::Result<()> {
    let mut command = command::clusterer()?;
    command.args(["generate", "--seed=1", &format!("--records={records}"), "--out"]).arg(folder);
    ensure!(command.status()?.success(), "cannot generate people");
    Ok(())
}
