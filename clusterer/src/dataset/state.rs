//! A dataset in memory. It is what the steps of its log give, and nothing else changes it.

use std::{collections::BTreeSet, path::Path, sync::Arc, time::Instant};

use foldhash::HashSet;
use samecluster_engine::{Model, Number, Table};
use samecluster_proto::v1::{self, EntityChange};
use samecluster_tables::model_file;

use super::{
    answers::Answers,
    entities::Entities,
    live::Live,
    records::Records,
    step::{Header, Refresh, Step},
};
use crate::{job::JobSettings, memory::Size};

/// A refresh is due once this share of the records has come, changed or gone since the last.
const DRIFT: f64 = 0.1;

#[derive(Default)]
pub struct State {
    /// The number of the last step.
    pub version: u64,
    pub header: Header,
    pub settings: JobSettings,
    header_version: u64,
    pub records: Records,
    pub entities: Entities,
    pub answers: Answers,
    /// The records whose entities are out of date, or that are gone and still have one.
    pub unplaced: BTreeSet<Number>,
    /// Those of them whose id was another record's.
    pub strangers: HashSet<Number>,
    pub erased: HashSet<String>,
    /// The last one, without its model, and that.
    pub refresh: Refresh,
    pub model: Option<Arc<Model>>,
    changed_since_refresh: usize,
    pub has_untaught_answers: bool,
    pub reported_version: u64,
    /// When this process saw rows that are to wait for more.
    pub held_at: Option<Instant>,
    /// Built when it is first needed, and again after each refresh.
    pub live: Option<Live>,
}

impl State {
    /// Takes a header. The other parts of its step follow.
    pub fn set_header(&mut self, header: Header) -> anyhow::Result<()> {
        self.settings = JobSettings::from_wire(&header.settings)?;
        if header.field_names != self.records.names() {
            self.records.compact(header.field_names.clone());
        }
        (self.header, self.header_version, self.live) = (header, self.version + 1, None);
        Ok(())
    }

    pub fn put(&mut self, record: &v1::Record) {
        let number = self.records.number_anew(&record.id);
        self.unindex(number);
        let values = record.values.iter().map(String::as_str);
        self.records.put(number, (&record.source, values), self.version + 1);
        self.live.iter_mut().for_each(|live| live.put(number, &self.records));
        self.erased.remove(&record.id);
        self.touch(number);
    }

    pub fn delete(&mut self, id: &str) {
        if let Some(record) = self.records.find(id) {
            self.unindex(record);
            self.records.delete(record);
            self.touch(record);
        }
    }

    /// Takes the rest of a step, after its header, its records and its deletions.
    pub fn finish_step(&mut self, step: Step, changes: &[EntityChange]) -> anyhow::Result<()> {
        self.strangers.extend(step.reidentified.iter().filter_map(|id| self.records.find(id)));
        let scored = step.pairs.iter().map(|it| ([&it.left_id, &it.right_id], Some(it.score)));
        for (ids, score) in
            scored.chain(step.deleted_pairs.iter().map(|it| ([&it.left_id, &it.right_id], None)))
        {
            // The step that had put a record may have lost it since, to a later one.
            for id in ids.into_iter().filter(|_| score.is_some()) {
                if self.records.find(id).is_none() {
                    self.put(&v1::Record { id: id.clone(), ..Default::default() });
                }
            }
            if let [Some(a), Some(b)] = ids.map(|id| self.records.find(id)) {
                self.records.set_score([a, b], score);
                [a, b].into_iter().for_each(|record| self.touch(record));
            }
        }
        if !step.erased.is_empty() {
            self.answers.anonymise(&step.erased);
            self.erased.extend(step.erased);
        }
        for row in step.answers {
            self.unplaced.extend(
                [&row.left_id, &row.right_id].into_iter().filter_map(|id| self.records.find(id)),
            );
            self.answers.add(row, &step.guidelines);
            self.has_untaught_answers = true;
        }
        for change in changes {
            let record = Some(&change.record_id)
                .filter(|id| !id.is_empty())
                .map(|id| self.records.number_anew(id));
            self.entities.apply(change, record);
        }
        if step.is_placed {
            self.unplaced.clear();
        }
        step.refresh.into_iter().try_for_each(|refresh| self.take_refresh(refresh))?;
        self.strangers.retain(|record| self.unplaced.contains(record));
        self.reported_version = self.reported_version.max(step.reported_version);
        self.held_at = step.is_held.then(Instant::now);
        self.version += 1;
        Ok(())
    }

    fn take_refresh(&mut self, mut refresh: Refresh) -> anyhow::Result<()> {
        let model = std::mem::take(&mut refresh.model);
        self.model = Some(model_file::decode(Path::new("the dataset's model"), &model)?.into());
        self.unplaced.extend(refresh.unplaced.drain(..).filter_map(|id| self.records.number(&id)));
        (self.changed_since_refresh, self.has_untaught_answers) = (self.unplaced.len(), false);
        self.records.forget_worths();
        self.refresh = refresh;
        Ok(())
    }

    fn touch(&mut self, record: Number) {
        self.changed_since_refresh += usize::from(self.unplaced.insert(record));
    }

    fn unindex(&mut self, record: Number) {
        if let Some(live) = self.live.as_mut().filter(|_| self.records.is_there(record)) {
            live.remove(record, &self.records);
        }
    }

    /// Whether it has records, and no model that fits them and its header.
    pub fn lacks_model(&self) -> bool {
        let has_scores = self.records.pair_count() > 0;
        let fits = self.model.as_ref().is_some_and(|model| model.prior.has_scores == has_scores);
        self.records.len() > 0 && (!fits || self.header_version > self.refresh.of_version)
    }

    /// Whether so many changed records are too many to go without a refresh.
    pub fn is_much(&self, changed: usize) -> bool {
        self.records.len() > 0 && changed as f64 > DRIFT * self.records.len() as f64
    }

    pub fn is_due_for_refresh(&self) -> bool {
        self.lacks_model() || self.is_much(self.changed_since_refresh)
    }

    pub fn size(&self) -> Size {
        Size {
            pairs: self.records.pair_count() as u64,
            records: self.records.record_count() as u64,
            text_bytes: self.records.text_bytes() as u64,
            weighs_fields: self.settings.weighs_fields() && !self.records.names().is_empty(),
        }
    }

    pub fn assignment(&self, id: &str) -> v1::Assignment {
        let entity = self.records.find(id).and_then(|record| self.entities.of(record));
        v1::Assignment { record_id: id.into(), cluster_id: entity.unwrap_or_default().into() }
    }

    pub fn describe(&self) -> v1::Dataset {
        v1::Dataset {
            name: self.settings.dataset.clone(),
            settings: Some(self.header.settings.clone()),
            field_names: self.header.field_names.clone(),
            records: self.records.len() as u64,
            pairs: self.records.pair_count() as u64,
            entities: self.entities.len() as u64,
            answers: self.answers.pair_count() as u64,
            last_sequence: self.entities.sequence(),
            refreshed_unix_millis: self.refresh.unix_millis,
            changed_since_refresh: self.changed_since_refresh as u64,
            guess: self.refresh.guess.clone(),
        }
    }
}
