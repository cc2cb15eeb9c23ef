use std::path::Path;

use samecluster_engine::Verdict;

use super::{Reader, votes::AnswerColumn};
use crate::{Result, error::excerpt};

type Taken = std::result::Result<(), String>;

impl Reader {
    /// Hands each row of a `left,right` file to `take`, which may refuse it with a cause.
    pub fn links(&self, path: &Path, take: impl FnMut(&str, &str) -> Taken) -> Result<()> {
        self.read_links(path, None, take)
    }

    /// The same for pairs that must end `together`, or else apart. If the file has labels, all must say so.
    pub fn constraints(
        &self,
        path: &Path,
        together: bool,
        take: impl FnMut(&str, &str) -> Taken,
    ) -> Result<()> {
        self.read_links(path, Some(Verdict::from_same(together)), take)
    }

    fn read_links(
        &self,
        path: &Path,
        expected: Option<Verdict>,
        mut take: impl FnMut(&str, &str) -> Taken,
    ) -> Result<()> {
        let names = self.columns();
        let mut wanted = self.wanted([names.left, names.right]);
        wanted.landmarks.push(names.answer.clone());
        let mut table = self.open_table(path, &wanted)?;
        let keys = self.require_pair_keys(&mut table, false)?.keys;
        // A file without a header has its labels third.
        let unnamed = table.header().iter().position(|name| name == "column 3");
        let column = table.find(&names.answer)?.or(unnamed).filter(|_| expected.is_some());
        let mut labels = column.map(|column| AnswerColumn::new(&table, column));
        // A column called `label` may as well hold remarks.
        if let Some(column) = &labels
            && !table.preview()?.column(column.at).any(|cell| (column.parser)(cell).is_ok())
        {
            labels = None;
        }
        while table.advance()? {
            if let Some(&AnswerColumn { at, parser }) = labels.as_ref()
                && parser(table.cell(at)) != Ok(expected)
            {
                let (name, label) = (&table.header()[at], excerpt(&table.cell(at).text()));
                let side = if expected == Some(Verdict::Same) { "together" } else { "apart" };
                return Err(table.error(format_args!(
                    "`{name}` is {label}, but every pair here would be forced {side}; give labels to --answers"
                )));
            }
            let [left, right] = self.pair_ids(&table, &keys)?;
            take(&left, &right).map_err(|cause| table.error(cause))?;
        }
        Ok(())
    }
}
