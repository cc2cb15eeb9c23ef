//! `erase`: takes records out of a dataset and out of the folder's other stores, for good.

use anyhow::ensure;
use opentelemetry::Context;
use samecluster_oracle_server::backend::{
    erase_replies,
    human::{QueueArgs, queue::Rules},
};
use samecluster_service::parse_address;
use samecluster_store::Location;
use samecluster_tables::SOURCE_SEPARATOR;
use tonic::transport::Uri;

use super::stored_dataset::DatasetArgs;
use crate::{
    dataset::erase_at,
    oracles::{OracleAccess, OracleAddress},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The records' ids, as SOURCE:ID where there are sources
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,

    #[command(flatten)]
    dataset: DatasetArgs,

    /// A remote oracle that was asked about the dataset; may be repeated
    #[arg(long, value_name = "URL", value_parser = parse_address)]
    oracle: Vec<Uri>,

    #[command(flatten)]
    queue: QueueArgs,

    /// The language model's store of replies
    #[arg(long, env = "SAMECLUSTER_LLM_STORE", hide_env_values = true)]
    #[arg(default_value = "samecluster-llm.db", value_name = "FILE|URL")]
    llm_store: Location,

    #[command(flatten)]
    access: OracleAccess,
}

pub async fn erase(args: Args) -> anyhow::Result<()> {
    let ((store, dataset), trace) = (args.dataset.open().await?, Context::new());
    let spelled = |id: &String| {
        let keyed = id.replacen(':', SOURCE_SEPARATOR, 1);
        if dataset.state().records.number(&keyed).is_some() { keyed } else { id.clone() }
    };
    let own = dataset.erase(&Vec::from_iter(args.ids.iter().map(spelled)), &trace).await;
    store.close().await;
    let ((mut own, request), mut others) = (own?, Vec::new());

    let is_there = |location: &Location| location.as_file().is_none_or(|file| file.exists());
    if is_there(&args.queue.queue) {
        let queue = args.queue.open(Rules::default()).await?;
        let erased = queue.erase(&request).await;
        queue.close().await;
        others.push(erased?);
    }
    if is_there(&args.llm_store) {
        others.push(erase_replies(&args.llm_store, &request).await?);
    }
    for uri in &args.oracle {
        let oracle = OracleAddress {
            name: uri.to_string(),
            channel: args.access.resolve()?.connect(uri.clone())?,
        };
        others.push(
            erase_at(&oracle, &request, &trace)
                .await
                .map_err(|status| anyhow::anyhow!("{}", status.message()))?,
        );
    }
    if args.oracle.is_empty() {
        own.beyond_reach.push("If a remote oracle was asked about the dataset, erase again with its address as --oracle.".into());
    }
    for done in others {
        own.erased.extend(done.erased);
        own.beyond_reach.extend(done.beyond_reach);
    }
    for (heading, sentences) in [("Erased", &own.erased), ("Beyond reach", &own.beyond_reach)] {
        println!("{heading}:");
        sentences.iter().for_each(|sentence| println!("  {sentence}"));
    }
    let unknown = &own.unknown_record_ids;
    ensure!(
        unknown.is_empty(),
        "the dataset {:?} has never had the records {unknown:?}",
        request.dataset
    );
    Ok(())
}
