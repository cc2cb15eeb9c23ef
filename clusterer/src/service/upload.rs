use samecluster_engine::{Dataset, DatasetBuilder};
use samecluster_proto::v1::CreateJobRequest;
use samecluster_tables::Fields;
use tonic::Status;

/// A data set as its parts arrive. Errors count pairs and records from 1 across all parts.
pub struct Upload {
    builder: DatasetBuilder,
    fields: Fields,
    pairs: u64,
    records: u64,
}

impl Upload {
    pub fn new(field_names: Vec<String>) -> Self {
        Self {
            builder: DatasetBuilder::default(),
            fields: Fields::new(field_names),
            pairs: 0,
            records: 0,
        }
    }

    pub fn add(&mut self, part: CreateJobRequest) -> Result<(), Status> {
        if part.settings.is_some() || !part.field_names.is_empty() {
            return Err(Status::invalid_argument(
                "settings and field names belong in the first message",
            ));
        }
        for pair in part.pairs {
            self.pairs += 1;
            self.builder.add_pair(&pair.left_id, &pair.right_id, pair.score).map_err(|cause| {
                Status::invalid_argument(format!("pair {}: {cause}", self.pairs))
            })?;
        }
        for record in part.records {
            self.records += 1;
            let invalid =
                |cause| Status::invalid_argument(format!("record {}: {cause}", self.records));
            self.builder.add_record(&record.id).map_err(|cause| invalid(cause.to_string()))?;
            let (values, names) = (record.values.len(), self.fields.names().len());
            if values == 0 {
                continue;
            }
            if values != names {
                return Err(invalid(format!("it has {values} values for {names} field names")));
            }
            if !self.fields.insert(&record.id, record.values.iter().map(String::as_str)) {
                return Err(invalid("its id was sent before with other values".into()));
            }
        }
        Ok(())
    }

    pub fn finish(self) -> (Dataset, Fields) {
        (self.builder.build(), self.fields)
    }
}
