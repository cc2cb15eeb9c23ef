use samecluster_engine::{LONGEST_ID, Truth};
use samecluster_proto::v1::{self, CreateJobRequest};
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::Fields;
use tonic::Status;

use super::{Config, model_upload::ModelUpload};
use crate::{
    job::{Input, InputBuilder, JobSettings},
    memory::Size,
};

/// A data set as its parts arrive. Errors count pairs and records from 1 across all parts.
#[derive(Default)]
pub struct Upload<'a> {
    input: InputBuilder,
    model: ModelUpload,
    /// `None` for an upload that was accepted before, perhaps under other limits.
    limits: Option<&'a Config>,
    parts: u64,
    pairs: u64,
    records: u64,
    size: Size,
    /// Of the pairs' ids, however often each comes.
    id_bytes: u64,
}

/// Adds what a part's rows show without a look at their ids.
pub fn measure(part: &CreateJobRequest, size: &mut Size) {
    fn bytes(rows: &[impl prost::Message]) -> u64 {
        rows.iter().map(|row| row.encoded_len() as u64).sum()
    }
    let CreateJobRequest {
        pairs,
        records,
        answers,
        must_link,
        cannot_link,
        previous,
        audited,
        against,
        ..
    } = part;
    let (links, assignments) = ([must_link, cannot_link], [previous, audited, against]);
    let counts = links.map(Vec::len).into_iter().chain(assignments.map(Vec::len));
    size.pairs += (pairs.len() + answers.len() + counts.sum::<usize>()) as u64;
    size.records += records.len() as u64;
    let texts =
        links.map(|rows| bytes(rows)).into_iter().chain(assignments.map(|rows| bytes(rows)));
    size.text_bytes += bytes(records) + bytes(answers) + texts.sum::<u64>();
    size.text_bytes += part.model_data.len() as u64;
}

impl<'a> Upload<'a> {
    pub fn new(limits: Option<&'a Config>) -> Self {
        Self { limits, ..Self::default() }
    }

    pub fn add(&mut self, part: CreateJobRequest) -> Result<(), Status> {
        self.parts += 1;
        measure(&part, &mut self.size);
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
        self.model.add(&part.model_data)?;
        for pair in part.pairs {
            self.pairs += 1;
            self.id_bytes += (pair.left_id.len() + pair.right_id.len()) as u64;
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
        if part.answers.iter().any(|answer| verdict_from_wire(answer.verdict).is_none()) {
            return Err(Status::invalid_argument("an answer has no verdict"));
        }
        if part.answers.iter().any(|answer| v1::Authority::try_from(answer.authority).is_err()) {
            return Err(Status::invalid_argument("an answer has an unknown authority"));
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
            add_assignments(rows, clusters)
                .map_err(|cause| Status::invalid_argument(format!("the {name}: {cause}")))?;
        }
        self.check_limits()
    }

    pub fn finish(mut self, settings: &JobSettings) -> Result<Input, Status> {
        self.input.model = self.model.finish()?;
        let built = self.input.build(settings);
        let input = built.map_err(|cause| Status::invalid_argument(format!("{cause:#}")))?;
        if let Some(limits) = self.limits {
            // An audit's clusterings may have brought more.
            limits.check(Size {
                records: input.audited.as_ref().map_or(0, |_| input.dataset.ids.len() as u64),
                ..self.size
            })?;
        }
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
        let Some(limits) = self.limits else { return Ok(()) };
        let records = self.records.max(self.input.dataset.count_records() as u64);
        let id_bytes =
            (records - self.records) * self.id_bytes.checked_div(2 * self.pairs).unwrap_or(0);
        limits.check(Size { records, text_bytes: self.size.text_bytes + id_bytes, ..self.size })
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
