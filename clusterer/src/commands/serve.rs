use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use samecluster_oracle_server::backend::{Rehearsal, human::HumanArgs};
use samecluster_service::{Server, ServerArgs, stop_signal};

use crate::{
    oracles::{Embedded, OracleSpec},
    service::Clusterer,
};

const DEFAULT_PORT: u16 = 50051;
const DEFAULT_PAGE_PORT: u16 = 8080;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An oracle that jobs may pick by NAME; SPEC is as for `run`. Repeat, or separate by commas
    #[arg(long = "oracle", env = "SAMECLUSTER_ORACLES", value_name = "NAME=SPEC")]
    #[arg(value_delimiter = ',', value_parser = parse_named_oracle)]
    oracles: Vec<(String, OracleSpec)>,

    #[command(flatten)]
    server: ServerArgs,

    #[command(flatten)]
    human: HumanArgs,
}

pub async fn serve(args: Args) -> anyhow::Result<()> {
    let mut embedded = Embedded::new(Rehearsal::default(), args.human, DEFAULT_PAGE_PORT);
    let mut oracles = BTreeMap::new();
    for (name, spec) in args.oracles {
        let oracle = embedded.open(&spec).await.with_context(|| format!("the oracle {name:?}"))?;
        let oracle = oracle.map(|oracle| oracle.named(&name));
        ensure!(oracles.insert(name.clone(), oracle).is_none(), "two oracles are named {name:?}");
    }
    let stop = stop_signal()?;
    let server = Server::bind(&args.server, DEFAULT_PORT).await?;
    Clusterer::new(oracles).serve(server, stop).await?;
    embedded.stop().await;
    Ok(())
}

fn parse_named_oracle(text: &str) -> Result<(String, OracleSpec), String> {
    match text.trim().split_once('=') {
        Some(("none", _)) => Err("the name `none` is reserved".into()),
        Some((name, spec)) if !name.is_empty() => Ok((name.to_owned(), spec.parse()?)),
        _ => Err("expected NAME=SPEC, such as reviewers=http://127.0.0.1:50052".into()),
    }
}
