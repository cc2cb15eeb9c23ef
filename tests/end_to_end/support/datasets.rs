//! A blocking client for one dataset, and comparisons of clusterings.

use std::collections::{BTreeMap, BTreeSet};

use samecluster_proto::v1::{self, ChangeKind, dataset_service_client::DatasetServiceClient};
use tokio_stream::StreamExt;
use tonic::{Status, transport::Channel};

use super::{Process, jobs::Client, results::Clusters};

pub const NAME: &str = "crm";

/// Each record's entity.
pub type Members = BTreeMap<String, String>;

pub struct Dataset(pub Client);

/// From a table whose first column is the id.
pub fn records(table: &str) -> v1::Rows {
    let table = table.replace(" / ", "\n");
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let field_names = reader.headers().unwrap().iter().skip(1).map(Into::into).collect();
    let record = |row: csv::StringRecord| v1::Record {
        id: row[0].into(),
        values: row.iter().skip(1).map(Into::into).collect(),
        ..Default::default()
    };
    let records = reader.records().map(|row| record(row.unwrap())).collect();
    v1::Rows { field_names, records, ..Default::default() }
}

/// With other records.
pub fn like(rows: &v1::Rows, records: &[v1::Record]) -> v1::Rows {
    v1::Rows {
        field_names: rows.field_names.clone(),
        records: records.into(),
        ..Default::default()
    }
}

pub fn table(rows: &v1::Rows) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record([&["id".to_owned()], &rows.field_names[..]].concat()).unwrap();
    for record in &rows.records {
        writer.write_record([&record.id].into_iter().chain(&record.values)).unwrap();
    }
    writer.into_inner().unwrap()
}

/// From a table of ids and entities.
pub fn members(table: &str) -> Members {
    Members::from_iter(records(table).records.into_iter().map(|it| (it.id, it.values[0].clone())))
}

pub fn partition(members: &Members) -> BTreeSet<BTreeSet<String>> {
    let mut clusters = Clusters::new();
    for (record, entity) in members {
        clusters.entry(entity.clone()).or_default().insert(record.clone());
    }
    clusters.into_values().collect()
}

/// Pairwise, over the records that were found.
pub fn f1(found: &Members, truth: &Members) -> f64 {
    let pairs = |key: &dyn Fn(&String) -> String| {
        let mut sizes = BTreeMap::<String, f64>::new();
        found.keys().for_each(|id| *sizes.entry(key(id)).or_default() += 1.0);
        sizes.values().map(|size| size * (size - 1.0)).sum::<f64>()
    };
    2.0 * pairs(&|id| format!("{} {}", found[id], truth[id]))
        / (pairs(&|id| found[id].clone()) + pairs(&|id| truth[id].clone()))
}

/// The state that the changes lead to. None may be missing, repeated or out of place.
#[track_caller]
pub fn replay(changes: &[v1::EntityChange]) -> Members {
    let (mut members, mut entities) = (Members::new(), BTreeSet::new());
    for (change, sequence) in changes.iter().zip(1..) {
        let (record, entity) = (change.record_id.clone(), change.entity_id.clone());
        let fits = match change.kind() {
            ChangeKind::Created => entities.insert(entity),
            ChangeKind::Retired => entities.remove(&entity),
            ChangeKind::Joined => {
                entities.contains(&entity) && members.insert(record, entity).is_none()
            }
            ChangeKind::Left => members.remove(&record) == Some(entity),
            kind => kind != ChangeKind::Unspecified,
        };
        assert!(fits && change.sequence == sequence, "{change:?}");
    }
    assert_eq!(entities, members.values().cloned().collect());
    members
}

impl Dataset {
    pub fn of(server: &Process) -> Self {
        Self(Client::of(server))
    }

    pub fn new(server: &Process) -> Self {
        let dataset = Self::of(server);
        dataset.create(v1::JobSettings::default(), &[]).unwrap();
        dataset
    }

    pub fn stub(&self) -> DatasetServiceClient<Channel> {
        DatasetServiceClient::new(self.0.channel.clone())
    }

    pub fn create(&self, settings: v1::JobSettings, fields: &[&str]) -> Result<(), Status> {
        let request = v1::CreateDatasetRequest {
            name: NAME.into(),
            settings: Some(settings),
            field_names: fields.iter().map(|&it| it.into()).collect(),
            ..Default::default()
        };
        self.0.wait(self.stub().create_dataset(request)).map(drop)
    }

    pub fn describe(&self) -> Result<v1::Dataset, Status> {
        let request = v1::DescribeDatasetRequest { dataset: NAME.into() };
        Ok(self.0.wait(self.stub().describe_dataset(request))?.into_inner().dataset.unwrap())
    }

    pub fn put(&self, rows: v1::Rows) -> Result<Members, Status> {
        let request = v1::PutRecordsRequest { dataset: NAME.into(), rows: Some(rows), hold: false };
        self.0.wait(async {
            let replies = self.stub().put_records(tokio_stream::once(request)).await?;
            let reply = replies.into_inner().message().await?;
            let reply = reply.ok_or_else(|| Status::unavailable("no reply"))?;
            Ok(reply.assignments.into_iter().map(|it| (it.record_id, it.cluster_id)).collect())
        })
    }

    pub fn delete(&self, ids: &[&str]) -> Result<u64, Status> {
        let record_ids = ids.iter().map(|&id| id.into()).collect();
        let request =
            v1::DeleteRecordsRequest { dataset: NAME.into(), record_ids, pairs: Vec::new() };
        Ok(self.0.wait(self.stub().delete_records(request))?.into_inner().records)
    }

    /// Of the first record.
    pub fn matches(&self, rows: v1::Rows) -> Result<Vec<v1::EntityMatch>, Status> {
        let request = v1::MatchRecordsRequest {
            dataset: NAME.into(),
            rows: Some(rows),
            ..Default::default()
        };
        Ok(self.0.wait(self.stub().match_records(request))?.into_inner().records.remove(0).entities)
    }

    pub fn entity(&self, id: &str) -> Result<v1::Entity, Status> {
        let key = Some(v1::get_entity_request::Key::EntityId(id.into()));
        let request = v1::GetEntityRequest { dataset: NAME.into(), key, ..Default::default() };
        Ok(self.0.wait(self.stub().get_entity(request))?.into_inner().entity.unwrap())
    }

    pub fn members(&self) -> Members {
        let pages = self.0.wait(async {
            let request = v1::StreamMembersRequest { dataset: NAME.into() };
            let pages = self.stub().stream_members(request).await.unwrap().into_inner();
            pages.map(|page| page.unwrap().assignments).collect::<Vec<_>>().await
        });
        pages.concat().into_iter().map(|it| (it.record_id, it.cluster_id)).collect()
    }

    pub fn changes(&self, after_sequence: u64) -> Vec<v1::EntityChange> {
        let pages = self.0.wait(async {
            let request =
                v1::WatchChangesRequest { dataset: NAME.into(), after_sequence, until_now: true };
            let pages = self.stub().watch_changes(request).await.unwrap().into_inner();
            pages.map(|page| page.unwrap().changes).collect::<Vec<_>>().await
        });
        pages.concat()
    }

    /// The oracle `main`. Returns the job's id.
    pub fn ask(&self, budget: u64) -> String {
        let settings = v1::JobSettings {
            min_gain: Some(0.0),
            ..super::jobs::settings("", "main", Some(budget))
        };
        let request = v1::AskDatasetRequest { dataset: NAME.into(), settings: Some(settings) };
        self.0.wait(self.stub().ask_dataset(request)).unwrap().into_inner().job.unwrap().id
    }

    pub fn refresh(&self) {
        let request = v1::RefreshDatasetRequest { dataset: NAME.into() };
        self.0.wait(self.stub().refresh_dataset(request)).unwrap();
    }

    pub fn erase(&self, id: &str) -> Result<v1::EraseRecordsResponse, Status> {
        let request = v1::EraseRecordsRequest { dataset: NAME.into(), record_ids: vec![id.into()] };
        Ok(self.0.wait(self.stub().erase_records(request))?.into_inner())
    }
}
