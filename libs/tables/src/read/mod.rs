//! One reader for every kind of input, in every format.

mod columns;
mod constraints;
mod dedupe;
mod given_clusters;
mod held;
mod id_style;
mod memberships;
mod nomenklatura;
mod options;
mod pace;
mod padding;
mod pair_keys;
mod pairs;
mod record_files;
mod records;
mod scale;
mod score_column;
mod scoring;
mod source;
mod table;
mod values;
mod votes;

use std::{collections::BTreeSet, fmt, io::Read, path::Path, sync::Arc};

use columns::{Column, Columns};
pub use id_style::{IdStyle, SOURCE_SEPARATOR};
pub use options::ReadOptions;
pub use pairs::PairColumns;
pub use record_files::RecordsFile;
use samecluster_engine::Truth;
pub use scale::ScoreScale;
pub use scoring::{InvalidThreshold, Scoring};
use source::{Opened, Wanted};
pub use table::RowCount;
use table::Table;

use crate::{Notice, Result, notice::Notices};

/// Reads the files of one job. Read the pairs first: the other files then spell ids as those do.
/// The path `-` is standard input.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    options: ReadOptions,
    frames: Option<Frames>,
    keeps_implied_tables_apart: bool,
    rows: RowCount,
    notices: Notices,
    // What the pairs have shown.
    ids: Option<IdStyle>,
    sources: BTreeSet<String>,
    scoring: Scoring,
    pair_columns: Option<PairColumns>,
    record_id_column: Option<String>,
    given_clusters: Option<Truth>,
    knows_all_records: bool,
}

#[derive(Clone)]
struct Frames(Arc<dyn Fn() -> Box<dyn Read + Send> + Send + Sync>);

impl Reader {
    pub fn new(options: ReadOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// Reads data frames, and never a file. `next` gives each as an Arrow stream, and a path only
    /// names it in messages.
    pub fn of_frames(
        options: ReadOptions,
        next: impl Fn() -> Box<dyn Read + Send> + Send + Sync + 'static,
    ) -> Self {
        Self { frames: Some(Frames(Arc::new(next))), ..Self::new(options) }
    }

    /// Makes `ltable_id,rtable_id` two tables even if these pairs use no id on both sides.
    pub fn keep_implied_tables_apart(&mut self) {
        self.keeps_implied_tables_apart = true;
    }

    pub fn row_count(&self) -> RowCount {
        self.rows.clone()
    }

    /// About all that was read so far.
    pub fn notices(&self) -> Vec<Notice> {
        self.notices.all()
    }

    pub fn scoring(&self) -> Scoring {
        self.scoring
    }

    /// `None` unless a table of pairs was read.
    pub fn pair_columns(&self) -> Option<&PairColumns> {
        self.pair_columns.as_ref()
    }

    /// In the first table that had a row for each record.
    pub fn record_id_column(&self) -> Option<&str> {
        self.record_id_column.as_deref()
    }

    /// The clusters, if those were given in place of pairs.
    pub fn take_given_clusters(&mut self) -> Option<Truth> {
        self.given_clusters.take()
    }

    /// Whether the input also lists the records that are in no pair.
    pub fn knows_all_records(&self) -> bool {
        self.knows_all_records
    }

    /// The names of the columns in a table of clusters or of pairs.
    pub fn header(&self, path: &Path) -> Result<Vec<String>> {
        let Columns { id, cluster, left, right, .. } = self.columns();
        let wanted = Wanted { keeps_all_columns: true, ..self.wanted([id, cluster, left, right]) };
        Ok(self.open_table(path, &wanted)?.header().to_vec())
    }

    fn columns(&self) -> Columns {
        Columns::new(&self.options, self.ids.as_ref())
    }

    fn wanted(&self, columns: impl Into<Vec<Column>>) -> Wanted {
        Wanted {
            columns: columns.into(),
            landmarks: Vec::new(),
            options: self.options.clone(),
            keeps_all_columns: false,
            expansion: Default::default(),
            notices: self.notices.clone(),
        }
    }

    fn open(&self, path: &Path, wanted: &Wanted) -> Result<Opened> {
        match &self.frames {
            Some(Frames(next)) => source::open_frame(path, next(), wanted).map(Opened::Rows),
            None => source::open(path, wanted),
        }
    }

    fn as_table(&self, opened: Opened, wanted: &Wanted) -> Result<Table> {
        Ok(Table::new(opened.rows()?, wanted, &self.rows))
    }

    fn open_table(&self, path: &Path, wanted: &Wanted) -> Result<Table> {
        self.as_table(self.open(path, wanted)?, wanted)
    }
}

impl fmt::Debug for Frames {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Frames")
    }
}
