use clap::builder::NonEmptyStringValueParser;
use encoding_rs::Encoding;

use super::ScoreScale;

/// What a file cannot say for itself. A named column is looked for first, in every file; a number is a position.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column of a pair's first id. Any column may also be given by its position, from 1
    #[arg(long, global = true, env = "SAMECLUSTER_LEFT_COLUMN", value_name = "NAME")]
    pub left_column: Option<String>,
    /// The column of its second id
    #[arg(long, global = true, env = "SAMECLUSTER_RIGHT_COLUMN", value_name = "NAME")]
    pub right_column: Option<String>,
    /// The column of its score; `none` makes every pair a match
    #[arg(long, global = true, env = "SAMECLUSTER_SCORE_COLUMN", value_name = "NAME")]
    pub score_column: Option<String>,
    /// What the scores are, and so the unit of --threshold [default: by the column's name, or else similarity]
    #[arg(long, global = true, env = "SAMECLUSTER_SCORE_SCALE", value_name = "SCALE")]
    pub score_scale: Option<ScoreScale>,
    /// Link two tables whose ids may overlap: a name for the one that the first ids are from
    #[arg(long, global = true, env = "SAMECLUSTER_LEFT_SOURCE", value_name = "NAME")]
    #[arg(requires = "right_source", value_parser = NonEmptyStringValueParser::new())]
    pub left_source: Option<String>,
    /// A name for the other table
    #[arg(long, global = true, env = "SAMECLUSTER_RIGHT_SOURCE", value_name = "NAME")]
    #[arg(requires = "left_source", value_parser = NonEmptyStringValueParser::new())]
    pub right_source: Option<String>,
    /// The column of a record's id; `none` numbers the rows from 1
    #[arg(long, global = true, env = "SAMECLUSTER_ID_COLUMN", value_name = "NAME")]
    pub id_column: Option<String>,
    /// The column of its source data set; `none` keys no id by source
    #[arg(long, global = true, env = "SAMECLUSTER_SOURCE_COLUMN", value_name = "NAME")]
    pub source_column: Option<String>,
    /// The column of its true entity, or its cluster
    #[arg(long, global = true, env = "SAMECLUSTER_ENTITY_COLUMN", value_name = "NAME")]
    pub entity_column: Option<String>,
    /// The column of a vote or an answer
    #[arg(long, global = true, env = "SAMECLUSTER_ANSWER_COLUMN", value_name = "NAME")]
    pub answer_column: Option<String>,
    /// Read a column of --records as another field, so that two tables' columns are compared
    #[arg(long, global = true, value_name = "COLUMN=FIELD,...", value_delimiter = ',')]
    pub map_fields: Vec<String>,
    /// The code page of text that is not Unicode, such as windows-1252
    #[arg(long, global = true, env = "SAMECLUSTER_ENCODING", value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// The sheet of a workbook that has several with the right columns
    #[arg(long, global = true, env = "SAMECLUSTER_SHEET", value_name = "NAME")]
    pub sheet: Option<String>,
    /// Take the first row as data wherever it names no known column
    #[arg(long, global = true, env = "SAMECLUSTER_NO_HEADER")]
    pub no_header: bool,
}

impl ReadOptions {
    /// `None` for one table, which may be named twice.
    pub(super) fn tables(&self) -> Option<[&str; 2]> {
        let (left, right) = self.left_source.as_deref().zip(self.right_source.as_deref())?;
        (left != right).then_some([left, right])
    }

    pub(super) fn ignores_sources(&self) -> bool {
        self.source_column.as_deref() == Some("none")
    }
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as windows-1252 or shift_jis")
}
