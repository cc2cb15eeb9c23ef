//! Text without a header, such as the paper's: perhaps a line of counts, then rows, then perhaps -1.

use std::{fmt::Display, path::PathBuf};

use super::{
    Source, Wanted,
    delimited::{Delimited, Layout, SEPARATORS, split},
    text::Text,
};
use crate::{Cell, Error, Result, read::values};

pub(super) fn open(text: Text, lines: &[String], wanted: Wanted<'_>) -> Result<Box<dyn Source>> {
    let is_data =
        |(_, line): &(usize, &String)| !matches!(line.trim(), "" | "-1") && !line.starts_with('#');
    let mut rows = lines.iter().enumerate().filter(is_data).take(2).collect::<Vec<_>>();
    let separator_of =
        |line: &str| SEPARATORS.into_iter().find(|&separator| line.as_bytes().contains(&separator));
    let separator = rows.last().and_then(|(_, line)| separator_of(line));
    let cells = |line: &str| match separator_of(line).and(separator) {
        Some(separator) => split(line, separator),
        None => line.split_whitespace().map(str::to_owned).collect(),
    };
    let are_whole = |cells: &[String]| cells.iter().all(|cell| cell.parse::<u64>().is_ok());
    if let [(_, first), (_, second)] = rows[..]
        && are_whole(&cells(first))
        && cells(first).len() < cells(second).len()
    {
        rows.remove(0);
    }
    let Some(&(lines_above, first)) = rows.first() else {
        return Err(Error::new(&text.path, "the file has no rows"));
    };
    let first = cells(first);

    let is_value = |cell: &String| values::score(Cell::Text(cell)).is_ok();
    let is_plainly_data =
        are_whole(&first) || (wanted.columns.len() == 3 && first.len() == 3 && is_value(&first[2]));
    if !is_plainly_data && !wanted.options.no_header {
        let names: Vec<_> = wanted.columns.iter().map(|column| column.name()).collect();
        let flags: Vec<_> = wanted.columns.iter().map(|column| column.flag).collect();
        let cause = format!(
            "the header has no `{}` column; expected {}, found {}. Name the columns with {}, or pass --no-header",
            names[0],
            names.join(","),
            crate::error::excerpt(&first.join(",")),
            flags.join(", "),
        );
        return Err(Error::new(&text.path, cause).at_line(lines_above as u64 + 1));
    }
    Ok(match separator {
        Some(separator) => Box::new(Delimited::open(
            text,
            Layout { lines_above, separator, columns: Some(first.len()) },
            wanted,
        )?),
        None => Box::new(Words {
            path: text.path.clone(),
            header: wanted.default_header(first.len()),
            lines: Box::new(text.lines().skip_while(move |line| {
                line.as_ref().is_ok_and(|line| line.0 <= lines_above as u64)
            })),
            line: lines_above as u64 + 1,
            words: Vec::new(),
        }),
    })
}

/// Cells between runs of white space.
struct Words {
    path: PathBuf,
    header: Vec<String>,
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
        Cell::Text(&self.words[column])
    }

    fn error(&self, cause: &dyn Display) -> Error {
        Error::new(&self.path, cause).at_line(self.line)
    }
}
