use samecluster_proto::v1::CreateJobRequest;
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::Fields;
use tonic::Status;

use crate::job::{Input, InputBuilder, JobSettings, KnownAnswer};

/// A data set as its parts arrive. Errors count pairs and records from 1 across all parts.
pub struct Upload {
    input: InputBuilder,
    pairs: u64,
    records: u64,
}

impl Upload {
    pub fn new(field_names: Vec<String>) -> Self {
        let mut input = InputBuilder::default();
        input.fields = Fields::new(field_names);
        Self { input, pairs: 0, records: 0 }
    }

    pub fn add(&mut self, part: CreateJobRequest) -> Result<(), Status> {
        if part.settings.is_some() || !part.field_names.is_empty() {
            return Err(Status::invalid_argument(
                "settings and field names belong in the first message",
            ));
        }
        for pair in part.pairs {
            self.pairs += 1;
            self.input.dataset.add_pair(&pair.left_id, &pair.right_id, pair.score).map_err(
                |cause| Status::invalid_argument(format!("pair {}: {cause}", self.pairs)),
            )?;
        }
        for record in part.records {
            self.records += 1;
            let invalid =
                |cause| Status::invalid_argument(format!("record {}: {cause}", self.records));
            self.input
                .dataset
                .add_record(&record.id)
                .map_err(|cause| invalid(cause.to_string()))?;
            if !record.source.is_empty() {
                self.input.sources.insert(record.id.clone(), record.source);
            }
            let (values, names) = (record.values.len(), self.input.fields.names().len());
            if values == 0 {
                continue;
            }
            if values != names {
                return Err(invalid(format!("it has {values} values for {names} field names")));
            }
            if !self.input.fields.insert(&record.id, record.values.iter().map(String::as_str)) {
                return Err(invalid("its id was sent before with other values".into()));
            }
        }
        for answer in part.answers {
            let verdict = verdict_from_wire(answer.verdict).ok_or_else(|| {
                Status::invalid_argument(format!(
                    "answer {} has no verdict",
                    self.input.answers.len() + 1
                ))
            })?;
            let verdict = Some(verdict).filter(|_| !answer.retracted);
            let (left, right, answered_by) = (answer.left_id, answer.right_id, answer.answered_by);
            self.input.answers.push(KnownAnswer { left, right, verdict, answered_by });
        }
        for (links, together) in [(part.must_link, true), (part.cannot_link, false)] {
            for link in links {
                self.input
                    .add_link(&link.left_id, &link.right_id, together)
                    .map_err(|cause| Status::invalid_argument(format!("a constraint: {cause}")))?;
            }
        }
        Ok(())
    }

    pub fn finish(self, settings: &JobSettings) -> Result<Input, Status> {
        self.input.build(settings).map_err(|cause| Status::invalid_argument(format!("{cause:#}")))
    }
}
