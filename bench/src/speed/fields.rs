//! From records to entities, beside Splink.

use std::{path::Path, process::Command};

use anyhow::{Context, ensure};
use samecluster_engine::{DatasetBuilder, Quality, Record, UnionFind};
use samecluster_tables::Reader;

use super::{
    Workload,
    process::{Bench, Measured, Run},
};
use crate::{command, markdown::print_table};

pub fn print(bench: &Bench<'_>, products: &Path) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (name, peer, folder) in [
        ("Products", "products", products.to_owned()),
        ("100,000 people", "people", bench.prepare(Workload::FewerPeople)?),
        ("A million people", "people", bench.prepare(Workload::People)?),
    ] {
        let mut runs = [bench.peer(peer, &folder)?, ours(&folder)?];
        let measured = bench.measure(runs.each_mut())?;
        let [theirs, ours] = [0, 1].map(|at| cell(&measured[at], &runs[at], &folder));
        rows.push(vec![name.into(), theirs?, ours?, reach(&folder)?]);
    }
    print_table("From records", &["Records", "Splink", "adaptive", "Reach"], rows);
    Ok(())
}

pub fn print_five_million(bench: &Bench<'_>) -> anyhow::Result<()> {
    let folder = bench.prepare(Workload::MorePeople)?;
    let mut run = ours(&folder)?;
    let row = vec![cell(&run.measure_once()?, &run, &folder)?, reach(&folder)?];
    print_table("Five million people", &["adaptive", "Reach"], vec![row]);
    Ok(())
}

fn ours(folder: &Path) -> anyhow::Result<Run> {
    let records = format!("--records={}", folder.join("records.csv").display());
    let oracle = format!("--oracle=truth:{}", folder.join("truth.csv").display());
    Run::of_flags("parquet", &[&records, &oracle, "--budget=100"])
}

fn cell(measured: &Measured, run: &Run, folder: &Path) -> anyhow::Result<String> {
    let wrong = wrong_pairs(&run.out(), &folder.join("truth.csv"))?;
    Ok(format!("{}, {wrong} wrong", measured.time_and_memory()))
}

/// In a process of its own, because a child's peak memory starts from its parent's.
fn reach(folder: &Path) -> anyhow::Result<String> {
    let done = Command::new(std::env::current_exe()?).arg("reach").arg(folder).output()?;
    ensure!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    Ok(String::from_utf8(done.stdout)?.trim().into())
}

pub fn print_reach(folder: &Path) -> anyhow::Result<()> {
    let mut builder = DatasetBuilder::default();
    let records = Reader::default().records(&folder.join("records.csv"), &mut builder)?;
    let (dataset, truth) = (builder.build(), Reader::default().truth(&folder.join("truth.csv"))?);
    let (fields, declared) = (0..records.names().len(), (&Default::default(), None));
    let index =
        std::sync::Arc::new(records).index((&dataset, &[]), fields, declared, &Default::default());
    let entities = Vec::from_iter(dataset.ids.iter().map(|id| truth.entity_of(id)));
    let entity = |record: Record| entities[record as usize];
    let mut reached = UnionFind::new(entities.len());
    for link in index.links().iter().filter(|link| entity(link.low()) == entity(link.high())) {
        reached.union(link.low(), link.high());
    }
    let quality = Quality::measure(&dataset.ids, &reached.into_clustering(), &truth);
    println!("{:.2}%", 100.0 * quality.context("the truth is for other ids")?.pairwise.recall);
    Ok(())
}

fn wrong_pairs(clusters: &Path, truth: &Path) -> anyhow::Result<u64> {
    let judged = command::clusterer()?
        .arg("eval")
        .arg(clusters)
        .arg("--truth")
        .arg(truth)
        .arg("--json")
        .output()?;
    ensure!(judged.status.success(), "{}", String::from_utf8_lossy(&judged.stderr));
    let quality: serde_json::Value = serde_json::from_slice(&judged.stdout)?;
    Ok(serde_json::from_value(quality["wrong_pairs"].clone())?)
}
