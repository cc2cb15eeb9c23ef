//! The flags for one merged row for each entity.

use std::path::PathBuf;

use samecluster_proto::v1;

#[derive(Debug, clap::Args)]
pub struct EntityArgs {
    /// Also write one merged row for each entity here, with its members' count and ids
    #[arg(long, value_name = "FILE")]
    pub entities_out: Option<PathBuf>,

    /// How a merged row gets a field's value: commonest, normalised, longest, all, newest:DATE_FIELD or
    /// source:NAME [default: commonest]
    #[arg(long, value_name = "[FIELD=]CHOICE,...", value_delimiter = ',')]
    entity_values: Vec<String>,

    /// Add to the merged rows the id of the record that each value came from
    #[arg(long)]
    with_origins: bool,
}

impl EntityArgs {
    pub fn request(&self, settings: &mut v1::JobSettings) {
        settings.with_entities = self.entities_out.is_some();
        settings.entity_values.clone_from(&self.entity_values);
        settings.with_origins = self.with_origins;
    }
}
