//! `browse`: a run that asks nothing, and writes its result again after each edit or correction.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, SystemTime},
};

use anyhow::{Context, bail, ensure};
use samecluster_tables::Reader;

use super::{Args, output};
use crate::{
    commands::asking::Prepared,
    job::{Input, Outcome},
};

pub async fn browse(mut args: Args) -> anyhow::Result<()> {
    let out = args.out.clone().context("give --out: the result to open, and to keep up to date")?;
    if let Some(report) = &args.report {
        eprintln!("{} is left as it is; `run` renews it", report.display());
    }
    let fields = keep_columns(&mut args, &out)?;
    let (args, is_open) = (Arc::new(args), AtomicBool::new(false));
    let (input, mut settings, daily) = super::read(&args, true).await?;
    settings.time_limit = None;
    let is_field = |column: &&String| {
        input
            .fields
            .names()
            .iter()
            .any(|name| name == *column || Some(&**name) == column.strip_suffix("_input"))
    };
    if let Some(column) = fields.iter().find(|column| !is_field(column)) {
        bail!(
            "{} has the column {column:?}, which these flags would drop. Give the --records of its run, or name \
             another --out",
            out.display()
        );
    }
    let mut job = Prepared::to_browse(&args.asking, &input, &settings).await?;
    match &daily {
        Some(daily) => daily.keep_answers_of(&mut job),
        None => job.keep_ids_of(&out),
    }
    let daily = Arc::new(daily);
    let own_daily = daily.clone();
    let (own_args, input, settings) = (args.clone(), input.clone(), settings.clone());
    let publish = move |outcome: &Outcome| {
        // A dataset has the result, whatever the file holds.
        if let Some(daily) = &*own_daily {
            super::wait_for(daily.adopt(&input, outcome))?;
        } else if !is_open.swap(true, Ordering::Relaxed)
            && out.exists()
            && is_current(&out, &input, outcome)?
        {
            output::write_entities(&own_args, (&input, &settings), outcome)?;
            return Ok(output::write_model(&own_args, outcome)?);
        }
        output::write(&own_args, (&input, &settings), outcome)?;
        eprintln!("wrote {} clusters to {}", outcome.clustering.cluster_count(), out.display());
        Ok(())
    };
    let browsed = job.browse(&args.job.common, args.shows_fields(), Box::new(publish)).await;
    if let Some(daily) = &*daily {
        daily.close().await;
    }
    browsed
}

/// Turns on the flags that give the outputs the columns that they have. Returns the fields in `out`.
fn keep_columns(args: &mut Args, out: &Path) -> anyhow::Result<Vec<String>> {
    let reader = Reader::new(args.job.common.reading.clone());
    let after = |path: &Path, last: &str| {
        let header = if path.is_file() { reader.header(path)? } else { Vec::new() };
        anyhow::Ok(Vec::from_iter(header.into_iter().skip_while(|column| column != last).skip(1)))
    };
    let mut fields = after(out, "cluster_id")?;
    args.more = args.more.with_those_of(&fields);
    fields.retain(|column| args.more.header().iter().all(|(name, _)| name != column));
    let in_pairs =
        args.pairs_out.as_deref().map(|path| after(path, "right_cluster_id")).transpose()?;
    args.with_fields |= !fields.is_empty() || in_pairs.is_some_and(|fields| !fields.is_empty());
    Ok(fields)
}

/// Whether the file holds these clusters. Unless answers or edits have come since it was written, other
/// ones mean other flags than the run's, which must not overwrite its result.
fn is_current(out: &Path, input: &Input, outcome: &Outcome) -> anyhow::Result<bool> {
    let written = input.reader.clusters(out)?;
    let is_foreign = written.iter().any(|(id, _)| input.dataset.ids.find(id).is_none());
    let is_equal = written.as_clustering(&input.dataset.ids) == outcome.clustering;
    let latest = SystemTime::UNIX_EPOCH
        .checked_add(Duration::from_millis(outcome.recalled.latest_unix_millis));
    ensure!(
        !is_foreign && (is_equal || latest > Some(out.metadata()?.modified()?)),
        "{} holds other clusters than these flags give. Repeat the flags of its run, with its --state or \
         --answers. If the input has changed, `run` renews it; or name another --out",
        out.display()
    );
    Ok(is_equal)
}
