//! The names under which each column is recognised.

use super::{IdStyle, ReadOptions};

#[derive(Clone)]
pub(super) struct Column {
    /// Best first. The first is the name that we write.
    usual: &'static [&'static str],
    /// A name that is tried before those, or a position.
    chosen: Option<String>,
    /// What the pairs called it.
    learned: Option<String>,
    /// A position is meant for one file, so in the others the usual names come first.
    is_placed_first: bool,
    pub flag: &'static str,
}

pub(super) struct Columns {
    pub left: Column,
    pub right: Column,
    pub score: Column,
    pub id: Column,
    pub source: Column,
    pub entity: Column,
    pub cluster: Column,
    /// Of a record's place in its cluster.
    pub confidence: Column,
    pub answer: Column,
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
    "rec_id_1",
    "l_id",
    "left_index",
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
    "rec_id_2",
    "r_id",
    "right_index",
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
    "cosine",
    "cosine_similarity",
];
const ANSWER: &[&str] = &[
    "same",
    LABEL,
    "verdict",
    "answer",
    "vote",
    "judgement",
    "match",
    "is_match",
    "label",
    ZINGG_LABEL,
];

pub(super) const MATCH_WEIGHT: &str = "match_weight";
pub(super) const LABEL: &str = "clerical_match_score";
pub(super) const ZINGG_LABEL: &str = "z_isMatch";
pub(super) const ANSWERED_BY: &[&str] = &["answered_by", "reviewer", "user", "worker"];

impl Columns {
    /// `style` is that of the pairs, if they were read.
    pub fn new(options: &ReadOptions, style: Option<&IdStyle>) -> Self {
        let column = |usual, chosen: &Option<String>, flag| Column {
            chosen: chosen.clone(),
            flag,
            ..named(usual)
        };
        let IdStyle { splink_name, source_name, .. } = style.cloned().unwrap_or_default();
        let side = |suffix| splink_name.as_ref().map(|name| format!("{name}_{suffix}"));
        let ids = &["id", "record_id", "unique_id", "rec_id"];
        let sources = &["source_dataset", "source"];
        let entities = &["entity", "entity_id", "true_id", "cluster", "cluster_id", "label"];
        let clusters = &["cluster_id", "cluster", "entity", "entity_id", "z_cluster"];
        let confidences = &["confidence_score", "z_maxScore", "confidence", "score"];
        Self {
            left: Column {
                learned: side("l"),
                ..column(LEFT, &options.left_column, "--left-column")
            },
            right: Column {
                learned: side("r"),
                ..column(RIGHT, &options.right_column, "--right-column")
            },
            score: column(SCORE, &options.score_column, "--score-column"),
            id: Column {
                learned: splink_name.clone(),
                ..column(ids, &options.id_column, "--id-column")
            },
            source: Column {
                learned: source_name,
                ..column(sources, &options.source_column, "--source-column")
            },
            entity: column(entities, &options.entity_column, "--entity-column"),
            cluster: column(clusters, &options.entity_column, "--entity-column"),
            confidence: column(confidences, &options.score_column, "--score-column"),
            answer: column(ANSWER, &options.answer_column, "--answer-column"),
        }
    }
}

/// A column that no flag chooses.
pub(super) fn named(usual: &'static [&'static str]) -> Column {
    Column { usual, chosen: None, learned: None, is_placed_first: false, flag: "" }
}

/// Zingg and dedupe write one whether or not ids repeat between sources.
pub(super) fn tools_source() -> Column {
    named(&["z_zsource", "z_source", "source_dataset", "source file", "source"])
}

impl Column {
    pub fn name(&self) -> &'static str {
        self.usual[0]
    }

    pub fn placed_first(self) -> Self {
        Self { is_placed_first: true, ..self }
    }

    /// More than one if its name is repeated.
    pub fn positions(&self, header: &[String]) -> Vec<usize> {
        let placed = Vec::from_iter(self.chosen_position(header.len()));
        let found = [self.chosen_in(header), self.by_name(header), placed];
        found.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// Whether a row names it. A position is no name, or a row of data could pass for the header.
    pub fn marks_header(&self, row: &[String]) -> bool {
        match self.chosen_position(row.len()) {
            Some(_) if !are_numbered(row) => {
                Self { chosen: None, ..self.clone() }.marks_header(row)
            }
            _ => !self.by_name(row).is_empty(),
        }
    }

    /// Those of the best name that the header has.
    fn by_name(&self, header: &[String]) -> Vec<usize> {
        let names = [&self.chosen, &self.learned].into_iter().flatten().map(String::as_str);
        let mut found = names.chain(self.usual.iter().copied()).map(|name| matching(header, name));
        found.find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// Those that a flag insists on.
    pub fn chosen_in(&self, header: &[String]) -> Vec<usize> {
        let named = self.chosen.as_ref().map_or_else(Vec::new, |name| matching(header, name));
        let placed = self.chosen_position(header.len()).filter(|_| self.is_placed_first);
        if named.is_empty() { Vec::from_iter(placed) } else { named }
    }

    /// From 0, if a number was chosen. `#2` is one even where a column is called 2.
    pub fn chosen_position(&self, width: usize) -> Option<usize> {
        let number: usize = self.chosen.as_ref()?.trim_start_matches('#').parse().ok()?;
        number.checked_sub(1).filter(|&position| position < width)
    }
}

fn matching(header: &[String], name: &str) -> Vec<usize> {
    let is_number = name.trim_start_matches('#').parse::<usize>().is_ok();
    let fits = |column: &String| if is_number { column == name } else { is_named(column, name) };
    (0..header.len()).filter(|&at| fits(&header[at])).collect()
}

/// As pandas and R write an index that has no name, or as pandas has read it back.
pub(super) fn is_unnamed(column: &str) -> bool {
    let is_numbered = |prefix| column.strip_prefix(prefix).is_some_and(|n| n.parse::<u8>().is_ok());
    column.is_empty() || is_numbered("Unnamed: ") || is_numbered("level_")
}

/// As pandas names the columns of a table that was given no names.
pub(super) fn are_numbered(header: &[String]) -> bool {
    header.len() > 1 && header.iter().zip(0..).all(|(name, at)| *name == at.to_string())
}

/// As a date, a number or an email address is, and the name of a column is not.
pub(super) fn is_like_a_value(cell: &str) -> bool {
    cell.starts_with(|it: char| it.is_ascii_digit()) || cell.contains('@')
}

/// Such as `pid`, `PersonID` or `customer_key`.
pub(super) fn is_id_like(column: &str) -> bool {
    words(column).last().is_some_and(|last| {
        ["key", "no", "number"].contains(&last.as_str())
            || (last.ends_with("id") && last.len() <= 4)
    })
}

/// In lower case, parted at punctuation and where a capital follows a small letter.
pub(super) fn words(column: &str) -> Vec<String> {
    let (mut spaced, mut was_lower) = (String::new(), false);
    for c in column.chars() {
        if c.is_uppercase() && was_lower {
            spaced.push(' ');
        }
        spaced.extend(if c.is_alphanumeric() { c } else { ' ' }.to_lowercase());
        was_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// Case, spaces and punctuation do not tell names apart.
pub(super) fn is_named(column: &str, name: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    column == name || (letters(name).next().is_some() && letters(column).eq(letters(name)))
}
