//! Which column holds the scores, and on what scale.

use super::{
    ReadOptions, ScoreScale, Scoring,
    columns::{Column, Columns, MATCH_WEIGHT, is_named},
    pair_keys::twin_columns,
    source::Shape,
    table::Table,
    values,
};
use crate::{Cell, Error, Result, error::excerpt};

/// So many further rows are looked at to name the scale that would fit.
const SURVEYED_ROWS: usize = 100_000;

pub(super) struct ScoreColumn {
    /// Without one, every pair is a match.
    pub column: Option<usize>,
    pub scoring: Scoring,
}

impl ScoreColumn {
    /// `used` are the columns of the ids.
    pub fn of_pairs(table: &Table, options: &ReadOptions, used: &[usize]) -> Result<Self> {
        let header = table.header();
        let column = Self::find(table, options, Columns::new(options, None).score)?;
        if column.is_some_and(|column| used.contains(&column)) {
            return Err(
                table.error("the score is in the column of an id; name it with --score-column")
            );
        }
        if column.is_some() || options.score_column.is_some() {
            return Self::new(table, options, column);
        }
        let (twins, indexes) = (twin_columns(header, used), table.indexes());
        let is_explained = |column: &usize| {
            used.contains(column)
                || indexes.contains(column)
                || table.shape(*column) == Shape::List
                || twins.iter().any(|twin| twin.sides.contains(column))
        };
        let others = Vec::from_iter((0..header.len()).filter(|column| !is_explained(column)));
        let is_scaled = |&&column: &&usize| ScoreScale::implied_by(&header[column]).is_some();
        let column = match (&others[..], &Vec::from_iter(others.iter().filter(is_scaled))[..]) {
            ([], _) => None,
            (_, &[&only]) => Some(only),
            // pandas numbers a column that has no name.
            (&[only], _) if ["0", "2"].contains(&header[only].as_str()) => Some(only),
            // A column that we do not know may well be the score.
            _ => {
                return Err(table.error(format_args!(
                    "none of {} is a score that we know; name it with --score-column, or make every pair a match with \
                     --score-column none",
                    excerpt(&header.join(","))
                )));
            }
        };
        Self::new(table, options, column)
    }

    /// The one that the flags choose, or else the first that has a `usual` name.
    pub fn find(table: &Table, options: &ReadOptions, usual: Column) -> Result<Option<usize>> {
        let (header, usual) = (table.header(), usual.placed_first());
        let weight = header.iter().position(|column| is_named(column, MATCH_WEIGHT));
        match options.score_column.as_deref() {
            Some("none") => Ok(None),
            Some(name) if usual.chosen_in(header).is_empty() => {
                Err(table.error(format_args!("the header has no `{name}` column")))
            }
            None if options.score_scale == Some(ScoreScale::MatchWeight) && weight.is_some() => {
                Ok(weight)
            }
            _ => table.find(&usual),
        }
    }

    pub fn new(table: &Table, options: &ReadOptions, column: Option<usize>) -> Result<Self> {
        use ScoreScale::*;
        let Some(at) = column else { return Ok(Self { column, scoring: Scoring::default() }) };
        let name = &table.header()[at];
        let (given, implied) = (options.score_scale, ScoreScale::implied_by(name));
        if let (Some(given), Some(Distance)) = (given.filter(|&given| given != Distance), implied) {
            return Err(table.error(format_args!(
                "`{name}` is named as a distance, so it is not read as --score-scale {given}; if larger is closer, rename it"
            )));
        }
        let scoring = Scoring {
            scale: given.or(implied).unwrap_or_default(),
            reach: 1.0,
            has_plain_threshold: (given, implied) == (None, Some(MatchWeight)),
            is_membership: false,
        };
        Ok(Self { column, scoring })
    }

    /// In the file's own units; not a number if the cell holds none. `None` without a column.
    #[inline]
    pub fn value(&self, table: &Table) -> Option<f64> {
        let value = match (table.cell(self.column?), self.scoring.scale) {
            (Cell::Float(value), _) => Some(value),
            (Cell::Text(text), ScoreScale::Percent) => {
                values::number(Cell::Text(text.trim_end_matches('%').trim_end()))
            }
            (cell, ScoreScale::Probability | ScoreScale::Similarity) => {
                values::number_or_truth(cell)
            }
            (cell, _) => values::number(cell),
        };
        Some(value.unwrap_or(f64::NAN))
    }

    /// `None` for a value that is not on the scale.
    #[inline]
    pub fn admit(&self, value: Option<f64>) -> Option<f64> {
        value.map_or(Some(1.0), |value| self.scoring.scale.admit(value))
    }

    /// Why the current row's value is not admitted.
    #[cold]
    pub fn refuse(&self, table: &mut Table) -> Error {
        let (column, range) = (self.column.unwrap_or_default(), self.scoring.scale.range());
        let (name, text) = (table.header()[column].clone(), excerpt(&table.cell(column).text()));
        let (place, value) = (table.error(""), self.value(table).unwrap_or(f64::NAN));
        let cause = match (table.is_frame, value.is_nan()) {
            (true, true) => format!("{name} is missing, or no number"),
            (true, false) => format!("{name} is not {range}, but {value}"),
            (false, _) => format!("`{name}` is {text}, but must be a number {range}"),
        };
        if !value.is_finite() {
            return place.with_cause(cause);
        }
        let (mut lowest, mut highest) = (value, value);
        for _ in 0..SURVEYED_ROWS {
            if !table.advance_uncounted().unwrap_or(false) {
                break;
            }
            if let Some(value) = self.value(table).filter(|value| value.abs() < 1e38) {
                (lowest, highest) = (lowest.min(value), highest.max(value));
            }
        }
        let fitting = ScoreScale::fitting(&name, lowest, highest);
        let fitting = Vec::from_iter(fitting.iter().map(|scale| format!("--score-scale {scale}")));
        place.with_cause(format_args!("{cause}; such values fit {}", fitting.join(" or ")))
    }
}
