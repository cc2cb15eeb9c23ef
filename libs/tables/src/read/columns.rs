//! The names under which each column is recognised.

use super::ReadOptions;

#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    /// Best first. The first is the name that we write.
    usual: &'a [&'a str],
    /// Tried before those.
    chosen: Option<&'a str>,
    pub flag: &'static str,
}

pub(super) struct Columns<'a> {
    pub left: Column<'a>,
    pub right: Column<'a>,
    pub score: Column<'a>,
    pub id: Column<'a>,
    pub source: Column<'a>,
    pub entity: Column<'a>,
    pub cluster: Column<'a>,
    pub answer: Column<'a>,
}

const LEFT: &[&str] = &[
    "left",
    "unique_id_l",
    "left_id",
    "id_l",
    "id_left",
    "ltable_id",
    "record_id_l",
    "id1",
    "record_id_1",
    "record1",
    "id_a",
    "source",
    "src",
    "from",
    "u",
];
const RIGHT: &[&str] = &[
    "right",
    "unique_id_r",
    "right_id",
    "id_r",
    "id_right",
    "rtable_id",
    "record_id_r",
    "id2",
    "record_id_2",
    "record2",
    "id_b",
    "target",
    "dst",
    "to",
    "v",
];
const SCORE: &[&str] = &[
    "score",
    "match_probability",
    "probability",
    "prob",
    "similarity",
    "sim",
    "confidence",
    "confidence_score",
    "match_score",
    MATCH_WEIGHT,
    "weight",
];
const ANSWER: &[&str] =
    &["same", LABEL, "verdict", "answer", "vote", "judgement", "match", "is_match", "label"];

pub(super) const MATCH_WEIGHT: &str = "match_weight";
pub(super) const LABEL: &str = "clerical_match_score";
pub(super) const LEFT_SOURCE: Column<'_> = Column::named(&["source_dataset_l", "source_l"]);
pub(super) const RIGHT_SOURCE: Column<'_> = Column::named(&["source_dataset_r", "source_r"]);
pub(super) const ANSWERED_BY: Column<'_> =
    Column::named(&["answered_by", "reviewer", "user", "worker"]);
pub(super) const CURRENT: Column<'_> = Column::named(&["current"]);

impl<'a> Columns<'a> {
    /// `splink_id` is what the pairs called their ids, if they were Splink's.
    pub fn new(options: &'a ReadOptions, splink_id: Option<&'a str>) -> Self {
        let column = |usual, chosen: &'a Option<String>, flag| Column {
            usual,
            chosen: chosen.as_deref(),
            flag,
        };
        let id =
            column(&["id", "record_id", "unique_id", "rec_id"], &options.id_column, "--id-column");
        let entities = &["entity", "entity_id", "true_id", "cluster", "cluster_id", "label"];
        Self {
            left: column(LEFT, &options.left_column, "--left-column"),
            right: column(RIGHT, &options.right_column, "--right-column"),
            score: column(SCORE, &options.score_column, "--score-column"),
            id: Column { chosen: id.chosen.or(splink_id), ..id },
            source: column(
                &["source_dataset", "source"],
                &options.source_column,
                "--source-column",
            ),
            entity: column(entities, &options.entity_column, "--entity-column"),
            cluster: column(
                &["cluster_id", "cluster", "entity", "entity_id"],
                &options.entity_column,
                "--entity-column",
            ),
            answer: column(ANSWER, &options.answer_column, "--answer-column"),
        }
    }
}

impl<'a> Column<'a> {
    const fn named(usual: &'a [&'a str]) -> Self {
        Self { usual, chosen: None, flag: "" }
    }

    pub fn name(self) -> &'a str {
        self.usual[0]
    }

    pub fn or_chosen(self, name: Option<&'a str>) -> Self {
        Self { chosen: self.chosen.or(name), ..self }
    }

    /// The positions of the best name that the header has: more than one if it is repeated.
    pub fn positions(self, header: &[String]) -> Vec<usize> {
        let matching = |name: &str| {
            (0..header.len()).filter(|&at| is_named(&header[at], name)).collect::<Vec<_>>()
        };
        let names = self.chosen.into_iter().chain(self.usual.iter().copied());
        names.map(matching).find(|found| !found.is_empty()).unwrap_or_default()
    }
}

/// Case, spaces and punctuation do not tell names apart.
pub(super) fn is_named(column: &str, name: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    column == name || (letters(name).next().is_some() && letters(column).eq(letters(name)))
}
