use samecluster_proto::v1;
use samecluster_tables::Notice;

use crate::job::{Input, JobSettings};

/// How the tables were read, so that a client can give the result their form.
pub fn layout(input: &Input, settings: &JobSettings) -> v1::Layout {
    let (style, columns) = (input.reader.id_style(), input.reader.pair_columns().cloned());
    let (warnings, notes): (Vec<_>, _) =
        input.notices(settings).into_iter().partition(|n| n.is_warning);
    let texts = |notices: Vec<Notice>| notices.into_iter().map(|notice| notice.text).collect();
    v1::Layout {
        source_name: if style.is_keyed_by_source { style.source_column() } else { "" }.to_owned(),
        id_name: style.splink_name.unwrap_or_default(),
        tables: style.tables.into_iter().flatten().collect(),
        id_columns: columns.iter().flat_map(|columns| columns.ids.clone()).collect(),
        source_columns: columns
            .iter()
            .flat_map(|columns| columns.sources.clone())
            .flatten()
            .collect(),
        record_id_column: input.reader.record_id_column().unwrap_or_default().to_owned(),
        score_column: columns.and_then(|columns| columns.score).unwrap_or_default(),
        score_scale: input.reader.scoring().scale().to_string(),
        notices: texts(notes),
        warnings: texts(warnings),
    }
}
