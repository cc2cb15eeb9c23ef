//! A dataset, or some of its records, as the input of a job.

use std::path::Path;

use foldhash::HashSet;
use samecluster_engine::{Number, Table, Truth, chance};
use samecluster_tables::{Fields, model_file};

use super::state::State;
use crate::job::InputBuilder;

impl State {
    /// With the entities so far as its previous result.
    pub fn whole_input(&self, dataset_id: &str) -> anyhow::Result<InputBuilder> {
        let all = Vec::from_iter(self.records.all());
        let mut input = self.rows_of(&all, |_| true)?;
        input.answers = self.answers.all(&self.records, &self.settings.guidelines);
        input.previous = (self.entities.sequence() > 0).then(|| self.previous(&all));
        input.id_salt = self.id_salt(dataset_id);
        if let saved @ [_, ..] = &self.header.first_model[..] {
            input.model = Some(model_file::decode(Path::new("the saved model"), saved)?.into());
        }
        Ok(input)
    }

    /// Its fields are read as those of all records are.
    pub fn input_of(&self, records: &[Number]) -> anyhow::Result<InputBuilder> {
        let chosen = HashSet::from_iter(records);
        let mut input = self.rows_of(records, |record| chosen.contains(&record))?;
        let ids = records.iter().map(|&record| self.records.id(record));
        input.answers = self.answers.around(ids, &self.records, &self.settings.guidelines);
        input.readers = self.live.as_ref().map(|live| live.knowledge.readers.clone());
        Ok(input)
    }

    /// The entities whose ids some records may pass on.
    pub fn previous(&self, records: &[Number]) -> Truth {
        let mut previous = Truth::default();
        for &record in records.iter().filter(|record| !self.strangers.contains(record)) {
            if let Some(entity) = self.entities.of(record) {
                previous.insert(self.records.id(record), entity).expect("each record comes once");
            }
        }
        previous
    }

    /// No two steps of any datasets draw the same new ids.
    pub fn id_salt(&self, dataset_id: &str) -> u64 {
        chance::bits(self.version, dataset_id.bytes().map(u64::from))
    }

    fn rows_of(
        &self,
        chosen: &[Number],
        is_chosen: impl Fn(Number) -> bool,
    ) -> anyhow::Result<InputBuilder> {
        let (records, mut input) = (&self.records, InputBuilder::of_dataset());
        input.fields = Fields::new(records.names().to_vec());
        for &record in chosen {
            let id = records.id(record);
            input.dataset.add_record(id)?;
            if !records.names().is_empty() {
                input.fields.insert(id, records.values(record))?;
            }
            if !records.source(record).is_empty() {
                input.sources.insert(id.into(), records.source(record).into());
            }
            for &(other, score) in
                records.scores(record).iter().filter(|it| it.0 > record && is_chosen(it.0))
            {
                input.dataset.add_pair(id, records.id(other), score)?;
            }
        }
        for (links, together) in [(&self.header.must_link, true), (&self.header.cannot_link, false)]
        {
            let is_here = |id: &str| records.find(id).is_some_and(&is_chosen);
            for link in links.iter().filter(|it| is_here(&it.left_id) && is_here(&it.right_id)) {
                input
                    .add_link(&link.left_id, &link.right_id, together)
                    .map_err(anyhow::Error::msg)?;
            }
        }
        Ok(input)
    }
}
