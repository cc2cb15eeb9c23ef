//! `browse`: a run that asks nothing, and writes its result again after each edit.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use anyhow::{Context, ensure};

use super::{Args, output};
use crate::{
    commands::asking::Prepared,
    job::{Input, Outcome},
};

pub async fn browse(args: Args) -> anyhow::Result<()> {
    let out = args.out.clone().context("give --out: the result to open, and to keep up to date")?;
    if let Some(report) = &args.report {
        eprintln!("{} is left as it is; `run` renews it", report.display());
    }
    let (args, is_open) = (Arc::new(args), AtomicBool::new(false));
    let (input, mut settings) = super::read(&args, true)?;
    settings.time_limit = None;
    let job = Prepared::to_browse(&args.asking, &input, &settings).await?;
    let (own_args, input) = (args.clone(), input.clone());
    let publish = move |outcome: &Outcome| {
        if !is_open.swap(true, Ordering::Relaxed) && out.exists() {
            ensure_equal(&out, &input, outcome)?;
            return Ok(output::write_model(&own_args, outcome)?);
        }
        output::write(&own_args, &input, outcome)?;
        eprintln!("wrote {} clusters to {}", outcome.clustering.cluster_count(), out.display());
        Ok(())
    };
    job.browse(&args.job.common, args.shows_fields(), Box::new(publish)).await
}

/// Other flags than the run's would show other clusters, and then overwrite its result.
fn ensure_equal(out: &Path, input: &Input, outcome: &Outcome) -> anyhow::Result<()> {
    let written = input.reader.clusters(out)?;
    let is_foreign = written.iter().any(|(id, _)| input.dataset.ids.find(id).is_none());
    ensure!(
        !is_foreign && written.as_clustering(&input.dataset.ids) == outcome.clustering,
        "{} holds other clusters than these flags give. Repeat the flags of its run, with its --state or \
         --answers. If it lacks the latest edits, `run` renews it; or name another --out",
        out.display()
    );
    Ok(())
}
