use std::path::PathBuf;

use samecluster_engine::{DatasetBuilder, disagreements};
use samecluster_tables::{Output, ReadOptions, Reader};
use serde_json::json;

use crate::report::{measures, notices_in_lines};

#[derive(Debug, clap::Args)]
#[command(group(clap::ArgGroup::new("against").required(true).multiple(true)))]
pub struct Args {
    /// Columns id,cluster_id; a record that it lacks counts as a singleton
    clusters: PathBuf,

    /// Count wrong pairs, precision and recall against this file (id,entity)
    #[arg(long, value_name = "FILE", group = "against")]
    truth: Option<PathBuf>,

    /// Count disagreements with this file (left,right,score)
    #[arg(long, value_name = "FILE", group = "against")]
    pairs: Option<PathBuf>,

    /// A listed pair is a match from this score up, in the units of --score-scale [default: the middle of the scale]
    #[arg(long, allow_negative_numbers = true, value_name = "SCORE")]
    threshold: Option<f64>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: ReadOptions,
}

pub fn eval(args: &Args) -> anyhow::Result<()> {
    let (mut reader, mut builder) = (Reader::new(args.reading.clone()), DatasetBuilder::default());
    if let Some(path) = &args.pairs {
        reader.pairs(path, &mut builder, None)?;
    }
    let threshold = reader.scoring().threshold_or_middle(args.threshold)?;
    let clusters = reader.clusters(&args.clusters)?;
    for (id, _) in clusters.iter() {
        builder.add_record(id)?;
    }
    let dataset = builder.build();
    let clustering = clusters.as_clustering(&dataset.ids);

    let mut counts = vec![
        ("records", dataset.ids.len() as u64),
        ("clusters", clustering.cluster_count() as u64),
    ];
    if args.pairs.is_some() {
        counts.push(("disagreements", disagreements(&dataset.graph, threshold, &clustering)));
    }
    let mut rows = Vec::new();
    let mut report = json!({});
    if let Some(path) = &args.truth {
        let truth = reader.truth(path)?;
        let quality = measures::measure(&dataset.ids, &clustering, &truth, path)?;
        (rows, report) = (measures::to_rows(&quality), measures::to_json(&quality));
    }
    rows.splice(0..0, counts.iter().map(|(name, count)| ((*name).to_owned(), count.to_string())));
    for (name, count) in counts {
        report[name] = count.into();
    }

    eprint!("{}", notices_in_lines(&reader.notices()));
    let text = if args.json {
        format!("{report:#}\n")
    } else {
        rows.iter().map(|(label, value)| format!("{label:<20}{value:>10}\n")).collect()
    };
    Ok(Output::stdout().put(text.as_bytes())?)
}
