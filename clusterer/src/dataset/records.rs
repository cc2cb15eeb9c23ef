//! A dataset's records and pairs. An id keeps its number for good, even once its record is gone.

use std::sync::OnceLock;

use foldhash::HashMap;
use samecluster_engine::{Interner, Number, Table, Texts};
use samecluster_tables::{Fingerprint, Worth};

const GONE: u32 = u32::MAX;

#[derive(Default)]
pub struct Records {
    names: Vec<String>,
    ids: Interner,
    /// Rows of a source and a value for each name. An update adds a row, and leaves the old one unused.
    cells: Texts,
    /// For each number, its row and the step that stored that.
    rows: Vec<(u32, u32)>,
    count: usize,
    text_bytes: usize,
    scores: HashMap<Number, Vec<(Number, f64)>>,
    pair_count: usize,
    /// How many stored records and pairs have been replaced or deleted since the last [`compact`](Self::compact).
    outdated: usize,
    worths: OnceLock<Vec<Worth>>,
}

impl Records {
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn pair_count(&self) -> usize {
        self.pair_count
    }

    pub fn text_bytes(&self) -> usize {
        self.text_bytes
    }

    pub fn is_mostly_outdated(&self) -> bool {
        self.outdated > self.count + self.pair_count
    }

    /// Even if its record is gone.
    pub fn number(&self, id: &str) -> Option<Number> {
        self.ids.find(id)
    }

    pub fn number_anew(&mut self, id: &str) -> Number {
        let number = self.ids.intern(id);
        if number as usize == self.rows.len() {
            self.rows.push((GONE, 0));
            self.text_bytes += id.len();
        }
        number
    }

    pub fn find(&self, id: &str) -> Option<Number> {
        self.number(id).filter(|&record| self.is_there(record))
    }

    pub fn is_there(&self, record: Number) -> bool {
        self.rows[record as usize].0 != GONE
    }

    pub fn all(&self) -> impl Iterator<Item = Number> {
        (0..self.rows.len() as Number).filter(|&record| self.is_there(record))
    }

    /// The step that holds the record as it is.
    pub fn stored_at(&self, record: Number) -> u64 {
        self.rows[record as usize].1.into()
    }

    pub fn source(&self, record: Number) -> &str {
        self.cell(record, 0)
    }

    pub fn values(&self, record: Number) -> impl Iterator<Item = &str> + Clone {
        (1..=self.names.len()).map(move |at| self.cell(record, at))
    }

    pub fn scores(&self, record: Number) -> &[(Number, f64)] {
        self.scores.get(&record).map_or(&[], Vec::as_slice)
    }

    pub fn score(&self, left: &str, right: &str) -> Option<f64> {
        let (scores, right) = (self.scores(self.number(left)?), self.number(right)?);
        Some(scores[scores.binary_search_by_key(&right, |it| it.0).ok()?].1)
    }

    pub fn fingerprint(&self, record: Number) -> Fingerprint {
        self.fingerprint_of(self.names.iter().zip(self.values(record)))
    }

    /// Of any record, from each field's name and value.
    pub fn fingerprint_of<'a>(
        &self,
        fields: impl Iterator<Item = (&'a String, &'a str)>,
    ) -> Fingerprint {
        let worths = self.worths.get_or_init(|| {
            let sample = Vec::from_iter(self.all().step_by(self.count / Worth::SAMPLE + 1));
            let of = |(at, name): (usize, &String)| {
                Worth::of(name, sample.iter().map(|&it| self.value(it, at)))
            };
            self.names.iter().enumerate().map(of).collect()
        });
        let worth = |name, value| {
            let known = self.names.iter().position(|it| it == name).map(|at| worths[at]);
            known.unwrap_or_else(|| Worth::of(name, [value].into_iter()))
        };
        Fingerprint::of_fields(fields.map(|(name, value)| (&**name, value, worth(name, value))))
    }

    /// Values that are missing are empty.
    pub fn put<'a>(
        &mut self,
        record: Number,
        (source, values): (&'a str, impl Iterator<Item = &'a str>),
        step: u64,
    ) {
        *if self.is_there(record) { &mut self.outdated } else { &mut self.count } += 1;
        let width = self.names.len() + 1;
        self.rows[record as usize] = ((self.cells.len() / width) as u32, step as u32);
        for cell in [source].into_iter().chain(values).chain(std::iter::repeat("")).take(width) {
            self.text_bytes += cell.len() + 4;
            self.cells.push(cell);
        }
    }

    /// With its pairs.
    pub fn delete(&mut self, record: Number) {
        for (other, _) in self.scores(record).to_vec() {
            self.set_score([record, other], None);
        }
        self.rows[record as usize].0 = GONE;
        (self.count, self.outdated) = (self.count - 1, self.outdated + 1);
    }

    pub fn set_score(&mut self, [a, b]: [Number; 2], score: Option<f64>) {
        let mut was_there = false;
        for (ours, theirs) in [(a, b), (b, a)] {
            let scores = self.scores.entry(ours).or_default();
            let at = scores.partition_point(|it| it.0 < theirs);
            was_there = scores.get(at).is_some_and(|it| it.0 == theirs);
            scores.splice(at..at + usize::from(was_there), score.map(|score| (theirs, score)));
        }
        self.outdated += usize::from(was_there);
        self.pair_count = self.pair_count + usize::from(score.is_some()) - usize::from(was_there);
    }

    /// Drops the unused rows, and keeps the fields with these `names`.
    pub fn compact(&mut self, names: Vec<String>) {
        let columns =
            Vec::from_iter(names.iter().map(|name| self.names.iter().position(|it| it == name)));
        let (mut cells, mut text_bytes) =
            (Texts::default(), self.ids.texts().iter().map(str::len).sum());
        for (row, record) in (0..).zip(Vec::from_iter(self.all())) {
            let values =
                columns.iter().map(|column| column.map_or("", |at| self.value(record, at)));
            for cell in [self.source(record)].into_iter().chain(values) {
                text_bytes += cell.len() + 4;
                cells.push(cell);
            }
            self.rows[record as usize].0 = row;
        }
        (self.names, self.cells, self.text_bytes, self.outdated) = (names, cells, text_bytes, 0);
        self.forget_worths();
    }

    /// What each field tells is then measured again.
    pub fn forget_worths(&mut self) {
        self.worths.take();
    }

    fn cell(&self, record: Number, at: usize) -> &str {
        match self.rows[record as usize].0 {
            GONE => "",
            row => self.cells.get(row as usize * (self.names.len() + 1) + at),
        }
    }
}

/// A record that is gone is blank here.
impl Table for Records {
    fn record_count(&self) -> usize {
        self.rows.len()
    }

    fn id(&self, record: Number) -> &str {
        self.ids.texts().get(record as usize)
    }

    fn value(&self, record: Number, column: usize) -> &str {
        self.cell(record, column + 1)
    }
}
