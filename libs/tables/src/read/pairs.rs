use std::{collections::BTreeSet, path::Path};

use samecluster_engine::{DatasetBuilder, InvalidInput, LONGEST_ID};

use super::{
    IdStyle, Reader, ScoreScale, Scoring,
    columns::{Columns, MATCH_WEIGHT, is_named, named},
    held::{HeldPairs, need_sources},
    pace,
    padding::padded_side,
    pair_keys::{PairKeys, Twin, is_bookkeeping, twin_columns},
    score_column::ScoreColumn,
    source::{Opened, Wanted},
    table::{Key, Origin, Table},
};
use crate::{Cell, Fields, Result, write::split};

/// A file with more sources than this has no table for each.
const MOST_SOURCES: usize = 1000;

const KNOWN_STARTS: usize = 8;

/// The columns from which the pairs were read, by name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PairColumns {
    pub ids: [String; 2],
    /// They key the ids only if the [`IdStyle`] says so.
    pub sources: Option<[String; 2]>,
    pub score: Option<String>,
}

/// One pass over a table of pairs.
struct PairRows<'a> {
    keys: &'a [Key; 2],
    score: &'a ScoreColumn,
    twins: &'a [Twin],
    fields: &'a mut Fields,
    dataset: &'a mut DatasetBuilder,
    held: Option<HeldPairs>,
    sources: BTreeSet<String>,
    /// How the ids of the first few sources begin, which saves splitting each id.
    known_starts: Vec<String>,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    rows: u64,
    padding: u64,
    self_pairs: u64,
    /// Those without the best score, which a record would have with itself.
    imperfect_self_pairs: u64,
}

impl Reader {
    /// Adds the scored pairs of a file, and learns from it how ids are spelled. If `fields` is
    /// given, it takes the records' `_l` and `_r` columns. Another tool's clusters are read as the
    /// pairs within them.
    pub fn pairs(
        &mut self,
        path: &Path,
        dataset: &mut DatasetBuilder,
        fields: Option<&mut Fields>,
    ) -> Result<()> {
        self.ids = None;
        let Columns { left, right, score, id, cluster, .. } = self.columns();
        let landmarks = vec![id, cluster.clone(), named(&[MATCH_WEIGHT])];
        let wanted = Wanted { landmarks, ..self.wanted([left, right, score]) };
        let mut table = match self.open(path, &wanted)? {
            Opened::Pace(text) => {
                self.knows_all_records = true;
                return pace::read(text, dataset);
            }
            opened => self.as_table(opened, &wanted)?,
        };
        table.select(self.possibly_needed(table.header(), fields.is_some()));
        match self.pair_keys(&mut table, true)? {
            Some(keys) => self.read_pairs(table, keys, dataset, fields),
            None if table.find(&cluster)?.is_some() => self.read_given_clusters(table, dataset, fields),
            None if table.header().iter().any(|column| is_named(column, "pairs")) => Err(table.error(
                "dedupe's `pairs` column holds both ids; save two columns, as in \
                 pd.DataFrame(scores[\"pairs\"], columns=[\"left\", \"right\"]).assign(score=scores[\"score\"])",
            )),
            None => Err(self.lacks_pair_keys(&table)),
        }
    }

    fn read_pairs(
        &mut self,
        mut table: Table,
        found: PairKeys,
        dataset: &mut DatasetBuilder,
        wanted_fields: Option<&mut Fields>,
    ) -> Result<()> {
        let keys = &found.keys;
        let mut used = Vec::from_iter(keys.iter().flat_map(Key::columns));
        let score = ScoreColumn::of_pairs(&table, &self.options, &used)?;
        used.extend(score.column);
        // A source that is only a guess may prove to be a field.
        let taken = if found.is_tentative {
            keys.each_ref().map(|key| key.id).into()
        } else {
            used.clone()
        };
        let mut twins = twin_columns(table.header(), &taken);
        twins.retain(|_| wanted_fields.is_some());
        table.select(used.into_iter().chain(twins.iter().flat_map(|twin| twin.sides)).collect());

        let (mut scoring, mut fields) =
            (score.scoring, Fields::new(twins.iter().map(|twin| twin.name.clone()).collect()));
        let waits = found.is_tentative || scoring.scale == ScoreScale::Distance;
        let mut rows = PairRows {
            keys,
            score: &score,
            twins: &twins,
            fields: &mut fields,
            dataset,
            held: waits.then(HeldPairs::default),
            sources: found.tables.iter().flatten().cloned().collect(),
            known_starts: Vec::new(),
            counts: Counts::default(),
        };
        let are_numbers = rows.read(&mut table)?;
        let PairRows { held, sources, counts, .. } = rows;
        let mut is_keyed = keys[0].source != Origin::None;
        if let Some(held) = held {
            let drops_sources = found.is_tentative && !need_sources(held.ids());
            scoring.fit(held.values());
            held.release(dataset, scoring, drops_sources)
                .map_err(|cause| table.file_error(cause))?;
            if drops_sources {
                (fields, is_keyed) = (fields.renamed(|id| split(id, true).1), false);
            }
        }
        if let Some(wanted) = wanted_fields {
            *wanted = fields;
        }

        let name = |column: usize| table.header()[column].clone();
        let source_columns = match keys.each_ref().map(|key| &key.source) {
            [Origin::Column(left), Origin::Column(right)] => Some([name(*left), name(*right)]),
            _ => None,
        };
        let columns = PairColumns {
            ids: keys.each_ref().map(|key| name(key.id)),
            sources: source_columns,
            score: score.column.map(name),
        };
        self.report(&counts, &columns, &found, is_keyed, scoring);
        (self.sources, self.scoring, self.pair_columns) = (sources, scoring, Some(columns));
        self.ids = Some(IdStyle {
            is_keyed_by_source: is_keyed,
            are_numbers,
            splink_name: found.id_name,
            source_name: found.source_name.filter(|_| is_keyed),
            tables: found.tables,
        });
        Ok(())
    }

    /// The columns that may prove to be needed after a look at the first rows. Splink's predictions have many more.
    fn possibly_needed(&self, header: &[String], wants_fields: bool) -> Vec<usize> {
        let (twins, Columns { left, right, score, .. }) =
            (twin_columns(header, &[]), self.columns());
        let chosen =
            [left, right, score].map(|column| column.placed_first().positions(header)).concat();
        let is_needed = |column: &usize| {
            let is_field =
                |twin: &Twin| twin.sides.contains(column) && !self.may_be_source(&twin.name);
            let is_unwanted = !wants_fields && twins.iter().skip(2).any(is_field);
            chosen.contains(column) || !(is_bookkeeping(&header[*column]) || is_unwanted)
        };
        (0..header.len()).filter(is_needed).collect()
    }

    fn report(
        &self,
        counts: &Counts,
        columns: &PairColumns,
        found: &PairKeys,
        is_keyed: bool,
        scoring: Scoring,
    ) {
        let Counts { rows, padding, self_pairs, imperfect_self_pairs } = *counts;
        let [left, right] = &columns.ids;
        if padding > 0 {
            self.notices
                .note(format!("{padding} padding rows of a nearest-neighbour search were dropped"));
        }
        // A search among the records themselves finds each once, and at least one other.
        if 100 * imperfect_self_pairs >= rows.max(1) || 2 * self_pairs > rows {
            self.notices.warn(format!(
                "{self_pairs} of {rows} pairs have one id on both sides; if `{left}` and `{right}` are ids in two \
                 tables, the result is wrong without --left-source and --right-source"
            ));
        }
        if let (Some([first, second]), None, true) =
            (&found.tables, &self.options.left_source, is_keyed)
        {
            self.notices.note(format!(
                "`{left}` and `{right}` are ids in two tables, {first} and {second}; --left-source and \
                 --right-source name them, and one name for both makes them one"
            ));
        }
        if let Some(source) = found.source_name.as_ref().filter(|_| is_keyed)
            && source != "source_dataset"
            && self.options.source_column.is_none()
        {
            self.notices.note(format!(
                "ids are keyed by `{source}`; --source-column names another, or none"
            ));
        }
        if let Some(score) = columns.score.as_ref().filter(|_| self.options.score_scale.is_none())
            && scoring.scale != ScoreScale::Similarity
            && !scoring.has_plain_threshold
        {
            self.notices.note(format!("`{score}` is read as by --score-scale {}", scoring.scale));
        }
    }
}

impl PairRows<'_> {
    /// Returns whether the file has its ids as numbers.
    fn read(&mut self, table: &mut Table) -> Result<bool> {
        let [left, right] = self.keys;
        let is_plain = left.source == Origin::None && self.twins.is_empty() && self.held.is_none();
        let (mut are_numbers, mut buffers) = (false, [String::new(), String::new()]);
        let has_sources = matches!(left.source, Origin::Column(_));
        while table.advance()? {
            self.counts.rows += 1;
            let cells = [table.cell(left.id), table.cell(right.id)];
            if self.counts.rows == 1 {
                are_numbers = matches!(cells[0], Cell::Integer(_) | Cell::Float(_));
            }
            let value = self.score.value(table);
            if let Some(side) = padded_side(cells, value, self.score.scoring) {
                self.add_query(table, &self.keys[1 - side], &mut buffers[0])?;
                continue;
            }
            let Some(value) = self.score.admit(value) else { return Err(self.score.refuse(table)) };
            if is_plain && let [Cell::Integer(a), Cell::Integer(b)] = cells {
                self.count_self_pair(a == b, value);
                let added = self.dataset.add_numbered_pair(a, b, self.score.scoring.score(value));
                added.map_err(|cause| table.error(cause))?;
                continue;
            }
            let [first, second] = &mut buffers;
            let ids =
                [table.key_with(left, cells[0], first)?, table.key_with(right, cells[1], second)?];
            // The ends mostly tell, without a call to compare the rest.
            let [left_end, right_end] = ids.map(|id| id.as_bytes().last_chunk::<4>());
            self.count_self_pair(left_end == right_end && ids[0] == ids[1], value);
            self.add_pair(ids, value).map_err(|cause| table.error(cause))?;
            for (side, id) in ids.into_iter().enumerate() {
                if has_sources {
                    self.add_source(id);
                }
                if !self.twins.is_empty() && self.fields.values_of(id).is_none() {
                    let cell = |twin: &Twin| table.cell(twin.sides[side]).text();
                    let values = Vec::from_iter(self.twins.iter().map(cell));
                    let added = self.fields.insert(id, values.iter().map(AsRef::as_ref));
                    added.map_err(|cause| table.error(cause))?;
                }
            }
        }
        Ok(are_numbers)
    }

    #[inline]
    fn add_pair(&mut self, ids: [&str; 2], value: f64) -> std::result::Result<(), InvalidInput> {
        let Some(held) = &mut self.held else {
            return self.dataset.add_pair(ids[0], ids[1], self.score.scoring.score(value));
        };
        match ids[0].len().max(ids[1].len()) {
            length if length > LONGEST_ID => return Err(InvalidInput::LongId(length)),
            _ => held.add_pair(ids, value),
        }
        Ok(())
    }

    /// The record of a padding row, which may have no neighbour at all.
    fn add_query(&mut self, table: &Table, key: &Key, buffer: &mut String) -> Result<()> {
        self.counts.padding += 1;
        let id = table.key_in(key, buffer)?;
        match &mut self.held {
            Some(held) => held.add_record(id),
            None => self.dataset.add_record(id).map_err(|cause| table.error(cause))?,
        }
        Ok(())
    }

    #[inline]
    fn add_source(&mut self, id: &str) {
        // The first byte mostly tells, without a call to compare the rest.
        let begins =
            |start: &String| start.bytes().next() == id.bytes().next() && id.starts_with(start);
        if self.known_starts.iter().any(begins) {
            return;
        }
        let (source, own_id) = split(id, true);
        if self.sources.len() < MOST_SOURCES && !self.sources.contains(source) {
            self.sources.insert(source.to_owned());
            if self.known_starts.len() < KNOWN_STARTS {
                self.known_starts.push(id[..id.len() - own_id.len()].to_owned());
            }
        }
    }

    #[inline]
    fn count_self_pair(&mut self, is_self_pair: bool, value: f64) {
        if is_self_pair {
            let scoring = Scoring { reach: 1.0, ..self.score.scoring };
            self.counts.self_pairs += 1;
            self.counts.imperfect_self_pairs += u64::from(scoring.score(value) < 0.999);
        }
    }
}
