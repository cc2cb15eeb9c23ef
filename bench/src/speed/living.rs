//! A living dataset of generated people, through gRPC.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use futures::{TryStreamExt, stream};
use samecluster_proto::v1::{self, dataset_service_client::DatasetServiceClient};
use tonic::transport::Channel;

use super::{
    Workload,
    process::{Bench, quantile},
    server::ServerProcess,
    workloads::PEOPLE,
};
use crate::markdown::print_table;

const NAME: &str = "people";
const BATCH: usize = 1000;
const BETWEEN_MATCHES: Duration = Duration::from_millis(5);

struct Server {
    process: ServerProcess,
    client: DatasetServiceClient<Channel>,
    /// With a connection of its own, as another program would have.
    matcher: DatasetServiceClient<Channel>,
    field_names: Vec<String>,
}

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let (runtime, mut rows) = (tokio::runtime::Runtime::new()?, Vec::new());
    for (count, workload) in [(PEOPLE / 10, Workload::FewerPeople), (PEOPLE, Workload::People)] {
        let file = bench.prepare(workload)?.join("records.csv");
        rows.push(runtime.block_on(measure(&file, count as usize))?);
        eprintln!("{:?}", rows[rows.len() - 1]);
    }
    let header = [
        "People",
        "First load",
        "Puts a second",
        "A match meanwhile: median, 99th percentile",
        "A day",
        "A refresh",
        "A restart",
        "Peak memory: until the restart, in the refresh",
    ];
    print_table("A living dataset", &header, rows);
    Ok(())
}

async fn measure(file: &Path, count: usize) -> anyhow::Result<Vec<String>> {
    let (folder, hundredth) = (tempfile::tempdir()?, count / 100);
    let mut rows = BufReader::new(File::open(file)?).lines().map_while(Result::ok).map(|line| {
        let mut cells = line.split(',').map(str::to_owned);
        let id = cells.next().unwrap_or_default();
        v1::Record { id, values: cells.collect(), ..Default::default() }
    });
    let field_names = rows.next().context("the file is empty")?.values;
    let mut server = Server::start(folder.path(), &field_names)?;
    let create = v1::CreateDatasetRequest { name: NAME.into(), ..Default::default() };
    server.client.create_dataset(create).await?;
    let [old, later, strangers] =
        [2, 2, 1].map(|share| Vec::from_iter(rows.by_ref().take(share * hundredth)));

    let started = Instant::now();
    server.put(old.clone().into_iter().chain(rows), true).await?;
    server.find(&strangers[0]).await?;
    let load = started.elapsed().as_secs_f64();

    let (started, mut waits) = (Instant::now(), Vec::new());
    tokio::select! {
        done = server.put(later.into_iter(), false) => done?,
        failure = server.keep_finding(&strangers, &mut waits) => failure?,
    }
    let rate = (2 * hundredth) as f64 / started.elapsed().as_secs_f64();
    let [median, worst] = [0.5, 0.99].map(|share| quantile(waits.iter().copied(), share));

    let started = Instant::now();
    server.live_a_day(&old, &strangers, hundredth / 3).await?;
    let day = started.elapsed().as_secs_f64();

    let first_peak = server.process.stop()?;
    let started = Instant::now();
    server = Server::start(folder.path(), &field_names)?;
    server.find(&strangers[0]).await?;
    let restart = started.elapsed().as_secs_f64();

    let started = Instant::now();
    server.client.refresh_dataset(v1::RefreshDatasetRequest { dataset: NAME.into() }).await?;
    let (refresh, peak) = (started.elapsed().as_secs_f64(), server.process.stop()?);
    Ok(vec![
        count.to_string(),
        format!("{load:.1} s"),
        format!("{rate:.0}"),
        format!("{median:.1} ms, {worst:.1} ms"),
        format!("{day:.1} s"),
        format!("{refresh:.1} s"),
        format!("{restart:.1} s"),
        format!("{:.0} MB, {:.0} MB", first_peak / 1e6, peak / 1e6),
    ])
}

impl Server {
    fn start(folder: &Path, field_names: &[String]) -> anyhow::Result<Self> {
        let process = ServerProcess::start(folder, &[])?;
        let endpoint = Channel::from_shared(process.url.clone())?;
        let [client, matcher] =
            [(); 2].map(|()| DatasetServiceClient::new(endpoint.connect_lazy()));
        Ok(Self { process, client, matcher, field_names: field_names.into() })
    }

    async fn put(
        &self,
        mut records: impl Iterator<Item = v1::Record> + Send + 'static,
        hold: bool,
    ) -> anyhow::Result<()> {
        let field_names = self.field_names.clone();
        let requests = std::iter::from_fn(move || {
            let (records, field_names) =
                (Vec::from_iter(records.by_ref().take(BATCH)), field_names.clone());
            (!records.is_empty()).then(|| v1::PutRecordsRequest {
                dataset: NAME.into(),
                rows: Some(v1::Rows { field_names, records, ..Default::default() }),
                hold,
            })
        });
        let mut replies =
            self.client.clone().put_records(stream::iter(requests)).await?.into_inner();
        while let Some(reply) = replies.try_next().await? {
            let is_placed = reply.assignments.iter().all(|it| !it.cluster_id.is_empty());
            ensure!(is_placed, "a record has no entity");
        }
        Ok(())
    }

    async fn find(&self, record: &v1::Record) -> anyhow::Result<()> {
        let (field_names, records) = (self.field_names.clone(), vec![record.clone()]);
        let rows = Some(v1::Rows { field_names, records, ..Default::default() });
        let request = v1::MatchRecordsRequest { dataset: NAME.into(), rows, ..Default::default() };
        self.matcher.clone().match_records(request).await?;
        Ok(())
    }

    /// Notes the milliseconds of each.
    async fn keep_finding(
        &self,
        records: &[v1::Record],
        waits: &mut Vec<f64>,
    ) -> anyhow::Result<()> {
        for record in records.iter().cycle() {
            let started = Instant::now();
            self.find(record).await?;
            waits.push(1e3 * started.elapsed().as_secs_f64());
            tokio::time::sleep(BETWEEN_MATCHES).await;
        }
        Ok(())
    }

    /// So many records come, as many move house, and as many go.
    async fn live_a_day(
        &self,
        old: &[v1::Record],
        new: &[v1::Record],
        count: usize,
    ) -> anyhow::Result<()> {
        let street = self.field_names.iter().position(|it| it == "street").context("no street")?;
        let moved = old.iter().zip(old.iter().rev()).take(count).map(|(record, other)| {
            let mut record = record.clone();
            record.values[street].clone_from(&other.values[street]);
            record
        });
        self.put(Vec::from_iter(moved.chain(new[..count].iter().cloned())).into_iter(), false)
            .await?;
        let record_ids = old[count..2 * count].iter().map(|it| it.id.clone()).collect();
        let request =
            v1::DeleteRecordsRequest { dataset: NAME.into(), record_ids, pairs: Vec::new() };
        self.client.clone().delete_records(request).await?;
        Ok(())
    }
}
