use samecluster_engine::{LONGEST_ID, Truth};
use samecluster_proto::v1::{self, CreateJobRequest};
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::Fields;
use tonic::Status;

use crate::job::{Input, InputBuilder, JobSettings};

/// A data set as its parts arrive. Errors count pairs and records from 1 across all parts.
#[derive(Default)]
pub struct Upload {
    input: InputBuilder,
    max_pairs: u64,
    max_records: u64,
    parts: u64,
    pairs: u64,
    records: u64,
    /// Answers, constraints and assignments.
    other_rows: u64,
}

impl Upload {
    pub fn new(max_pairs: u64, max_records: u64) -> Self {
        Self { max_pairs, max_records, ..Self::default() }
    }

    /// For an upload that was accepted before, perhaps under other limits.
    pub fn unlimited() -> Self {
        Self::new(u64::MAX, u64::MAX)
    }

    pub fn add(&mut self, part: CreateJobRequest) -> Result<(), Status> {
        self.parts += 1;
        if self.parts == 1 {
            self.input.fields = Fields::new(part.field_names);
        } else if part.settings.is_some()
            || !part.field_names.is_empty()
            || !part.request_id.is_empty()
        {
            return Err(Status::invalid_argument(
                "settings, request id and field names belong in the first message",
            ));
        }
        if !part.tables.is_empty() || !part.table_data.is_empty() || part.reading.is_some() {
            return Err(Status::invalid_argument(
                "`reading` and `table_data` need `tables` in the first message",
            ));
        }
        for pair in part.pairs {
            self.pairs += 1;
            let added = self.input.dataset.add_pair(&pair.left_id, &pair.right_id, pair.score);
            added.map_err(|cause| {
                Status::invalid_argument(format!("pair {}: {cause}", self.pairs))
            })?;
        }
        for record in part.records {
            self.records += 1;
            let added = self.add_record(record);
            added.map_err(|cause| {
                Status::invalid_argument(format!("record {}: {cause}", self.records))
            })?;
        }
        self.other_rows +=
            (part.answers.len() + part.must_link.len() + part.cannot_link.len()) as u64;
        if part.answers.iter().any(|answer| verdict_from_wire(answer.verdict).is_none()) {
            return Err(Status::invalid_argument("an answer has no verdict"));
        }
        self.input.answers.extend(part.answers);
        for (links, together) in [(part.must_link, true), (part.cannot_link, false)] {
            for link in links {
                let added = self.input.add_link(&link.left_id, &link.right_id, together);
                added
                    .map_err(|cause| Status::invalid_argument(format!("a constraint: {cause}")))?;
            }
        }
        for (rows, clusters, name) in [
            (part.previous, &mut self.input.previous, "previous result"),
            (part.audited, &mut self.input.clusters.audited, "audited clustering"),
            (part.against, &mut self.input.clusters.against, "other clustering"),
        ] {
            self.other_rows += rows.len() as u64;
            add_assignments(rows, clusters)
                .map_err(|cause| Status::invalid_argument(format!("the {name}: {cause}")))?;
        }
        self.check_limits()
    }

    pub fn finish(self, settings: &JobSettings) -> Result<Input, Status> {
        let built = self.input.build(settings);
        let input = built.map_err(|cause| Status::invalid_argument(format!("{cause:#}")))?;
        // An audit's clusterings may have brought more.
        check_limit(
            input.audited.as_ref().map_or(0, |_| input.dataset.ids.len() as u64),
            self.max_records,
            "records",
        )?;
        Ok(input)
    }

    fn add_record(&mut self, record: v1::Record) -> anyhow::Result<()> {
        self.input.dataset.add_record(&record.id)?;
        let (values, names) = (record.values.len(), self.input.fields.names().len());
        if values > 0 {
            anyhow::ensure!(values == names, "it has {values} values for {names} field names");
            self.input.fields.insert(&record.id, record.values.iter().map(String::as_str))?;
        }
        if !record.source.is_empty() {
            self.input.sources.insert(record.id, record.source);
        }
        Ok(())
    }

    fn check_limits(&mut self) -> Result<(), Status> {
        let records = self.records.max(self.input.dataset.count_records() as u64);
        check_limit(self.pairs + self.other_rows, self.max_pairs, "pairs")?;
        check_limit(records, self.max_records, "records")
    }
}

pub fn check_limit(count: u64, limit: u64, what: &str) -> Result<(), Status> {
    match count > limit {
        true => Err(Status::resource_exhausted(format!(
            "the limit is {limit} {what} in a job (--max-{what})"
        ))),
        false => Ok(()),
    }
}

fn add_assignments(rows: Vec<v1::Assignment>, clusters: &mut Option<Truth>) -> anyhow::Result<()> {
    for v1::Assignment { record_id, cluster_id } in rows {
        anyhow::ensure!(
            (1..=LONGEST_ID).contains(&cluster_id.len()),
            "a cluster id has 1 to {LONGEST_ID} bytes"
        );
        clusters.get_or_insert_default().insert(&record_id, &cluster_id)?;
    }
    Ok(())
}
