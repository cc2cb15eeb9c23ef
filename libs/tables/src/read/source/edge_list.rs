//! Text whose first row names no column that we know, or has spaces between its cells. The paper's has
//! perhaps a line of counts, then rows, then perhaps -1.

use std::{fmt::Display, path::PathBuf};

use super::{
    Source, Wanted,
    delimited::{Delimited, Layout, SEPARATORS, split},
    text::Text,
};
use crate::{
    Cell, Error, Result,
    read::{
        columns::{are_numbered, is_like_a_value, is_unnamed},
        values,
    },
};

pub(super) fn open(text: Text, lines: &[String], wanted: &Wanted) -> Result<Box<dyn Source>> {
    let is_data = |(_, line): &(usize, &String)| {
        !matches!(line.trim().trim_matches(','), "" | "-1") && !line.starts_with('#')
    };
    let mut rows = lines.iter().enumerate().filter(is_data).take(3).collect::<Vec<_>>();
    let separator_of =
        |line: &str| SEPARATORS.into_iter().find(|&separator| line.as_bytes().contains(&separator));
    let separator = rows.iter().take(2).next_back().and_then(|(_, line)| separator_of(line));
    let cells = |line: &str| match separator_of(line).and(separator) {
        Some(separator) => split(line, separator),
        None => line.split_whitespace().map(str::to_owned).collect(),
    };
    if let [(_, first), (_, second), ..] = rows[..]
        && are_whole(&cells(first))
        && cells(first).len() < cells(second).len()
    {
        rows.remove(0);
    }
    let Some(&(lines_above, first)) = rows.first() else {
        return Err(Error::new(&text.path, "the file has no rows"));
    };
    let first = cells(first);

    let second = rows.get(1).map(|(_, line)| cells(line)).unwrap_or_default();
    let is_first_line = lines[..lines_above].iter().all(|line| line.trim().is_empty());
    let has_header = has_header(&first, &second, separator.is_some() && is_first_line, wanted)
        .map_err(|cause| Error::new(&text.path, cause).at_line(lines_above as u64 + 1))?;
    if let Some(separator) = separator {
        let columns = (!has_header).then_some(first.len());
        let layout = Layout { lines_above, separator, columns };
        return Ok(Box::new(Delimited::open(text, layout, wanted)?));
    }
    let skipped = (lines_above + usize::from(has_header)) as u64;
    Ok(Box::new(Words {
        path: text.path.clone(),
        header: match has_header {
            true => first.iter().map(|name| unquoted(name).to_owned()).collect(),
            false => wanted.default_header(first.len()),
        },
        has_header,
        lines: Box::new(
            text.lines().skip_while(move |line| line.as_ref().is_ok_and(|line| line.0 <= skipped)),
        ),
        line: lines_above as u64 + 1,
        words: Vec::new(),
    }))
}

fn are_whole(cells: &[String]) -> bool {
    cells.iter().all(|cell| cell.parse::<u64>().is_ok())
}

/// Whether the `first` row names the columns. It fails if that is in doubt.
fn has_header(
    first: &[String],
    second: &[String],
    may_be_from_pandas: bool,
    wanted: &Wanted,
) -> std::result::Result<bool, String> {
    if wanted.fitness(first) > 0 {
        return Ok(true);
    } else if wanted.options.no_header {
        return Ok(false);
    } else if first.len() > 1 && is_unnamed(&first[0]) {
        return Ok(true);
    }
    let is_numbered = are_numbered(first);
    let ends_in_unnamed_score = matches!((first, second), ([ids @ .., score], [next @ .., _])
        if score == "0" && !ids.iter().any(|id| id.parse::<u64>().is_ok()) && are_whole(next));
    let is_doubtful = may_be_from_pandas && (is_numbered || ends_in_unnamed_score);

    let chosen = wanted.columns.get(2).and_then(|value| value.chosen_position(first.len()));
    let value = chosen.or((wanted.columns.len() == 3 && first.len() == 3).then_some(2));
    let has_value =
        value.is_some_and(|at| values::number_or_truth(Cell::Text(&first[at])).is_some());
    if (are_whole(first) || has_value) && !is_doubtful {
        return Ok(false);
    }
    let is_placed =
        wanted.columns.iter().any(|column| column.chosen_position(first.len()).is_some());
    if is_placed && (value.is_some() || wanted.keeps_all_columns) && !is_numbered {
        return Ok(true);
    }
    let is_of_records = wanted.keeps_all_columns && wanted.columns.len() == 1;
    let is_told = wanted.options.id_column.as_deref() == Some("none");
    let has_values = |row: &[String]| row.iter().any(|cell| is_like_a_value(cell));
    let is_above_records = first.len() >= second.len() && !has_values(first) && has_values(second);
    if is_of_records && (is_told || is_above_records) {
        return Ok(true);
    }
    let names: Vec<_> = wanted.columns.iter().map(|column| column.name()).collect();
    let flags = Vec::from_iter(wanted.columns.iter().map(|column| column.flag)).join(", ");
    let found = crate::error::excerpt(&first.join(","));
    Err(match is_doubtful {
        true => format!(
            "{found} may be data, or the header that pandas gives unnamed columns. Name the columns with {flags}, \
             such as {} {}, or pass --no-header",
            wanted.columns[0].flag, first[0]
        ),
        false => format!(
            "the header has no `{}` column; expected {}, found {found}. Name the columns with {flags}, or pass --no-header",
            names[0],
            names.join(","),
        ),
    })
}

/// R quotes every text in such a table.
fn unquoted(word: &str) -> &str {
    word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(word)
}

/// Cells between runs of white space.
struct Words {
    path: PathBuf,
    header: Vec<String>,
    has_header: bool,
    lines: Box<dyn Iterator<Item = Result<(u64, String)>>>,
    line: u64,
    words: Vec<String>,
}

impl Source for Words {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn advance(&mut self) -> Result<bool> {
        let is_data = |line: &Result<(u64, String)>| {
            !line.as_ref().is_ok_and(|(_, text)| text == "-1" || text.starts_with('#'))
        };
        let Some((line, text)) = self.lines.find(is_data).transpose()? else { return Ok(false) };
        (self.line, self.words) = (line, text.split_whitespace().map(str::to_owned).collect());
        match (self.header.len(), self.words.len()) {
            (expected, found) if expected == found => Ok(true),
            (expected, found) => Err(self.error(&format_args!(
                "the first row has {expected} columns, but this row has {found}"
            ))),
        }
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let word = &self.words[column];
        Cell::Text(if self.has_header { unquoted(word) } else { word })
    }

    fn error(&self, cause: &dyn Display) -> Error {
        Error::new(&self.path, cause).at_line(self.line)
    }
}
