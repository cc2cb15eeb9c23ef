//! What a user should know about a job's input.

use rayon::prelude::*;
use samecluster_engine::{Record, Tidying};
use samecluster_tables::{Notice, ScoreScale, id_warnings};

use crate::job::{Input, JobSettings};

const TWO_TABLES: &str = "if the sides are two tables, give --left-source and --right-source";

impl Input {
    /// Warnings come last.
    pub fn notices(&self, settings: &JobSettings) -> Vec<Notice> {
        let mut all = [self.reader.notices(), self.remarks.clone()].concat();
        let own = self.own_notices.get_or_init(|| {
            let lists = [
                self.about_pairs(settings),
                self.about_records(settings),
                self.about_answers(),
                self.about_model(),
            ];
            lists.into_iter().flatten().flatten().chain(id_warnings(&self.dataset.ids)).collect()
        });
        all.extend_from_slice(own);
        all.sort_by_key(|notice| notice.is_warning);
        all
    }

    fn about_pairs(&self, settings: &JobSettings) -> Vec<Option<Notice>> {
        let Tidying { repeated_pairs, self_pairs, .. } = self.dataset.tidying;
        let (pairs, scoring) = (self.dataset.graph.pair_count() as u64, self.reader.scoring());
        let is_mostly_repeats = repeated_pairs >= 2 && (pairs == 1 || repeated_pairs > 20 * pairs);
        let lacks_threshold =
            scoring.scale() == ScoreScale::Distance && settings.engine.given_threshold().is_none();
        vec![
            (repeated_pairs > 0)
                .then(|| Notice::note(format!("{repeated_pairs} repeated pairs kept their highest score"))),
            (self_pairs > 0).then(|| Notice::note(format!("{self_pairs} self pairs were dropped; {TWO_TABLES}"))),
            is_mostly_repeats.then(|| {
                Notice::warning(format!(
                    "{} rows give only {pairs} distinct pairs; if those columns are not the ids, name the right ones \
                     with --left-column and --right-column",
                    pairs + repeated_pairs
                ))
            }),
            lacks_threshold.then(|| Notice::note("distances have no natural threshold, so it is a guess; --threshold sets one")),
        ]
    }

    fn about_records(&self, settings: &JobSettings) -> Vec<Option<Notice>> {
        let (ids, graph) = (&self.dataset.ids, &self.dataset.graph);
        let previous =
            Vec::from_iter(self.previous.iter().flat_map(|old| old.iter().map(|(id, _)| id)));
        let gone: Vec<_> = previous.into_par_iter().filter(|id| ids.find(id).is_none()).collect();
        let is_old = |id| {
            self.has_only_new_pairs
                && self.previous.as_ref().is_some_and(|old| old.entity_of(id).is_some())
        };
        let is_unknown = |&(record, id): &(Record, _)| {
            graph.degree(record) > 0 && self.fields.values_of(id).is_none() && !is_old(id)
        };
        let listed = self.has_records.then(|| (0..).zip(ids.iter())).into_iter().flatten();
        let may_miss_records = !self.reader.knows_all_records() && !settings.is_audit();
        vec![
            counted(listed.filter(is_unknown).map(|(_, id)| id)).map(|(count, id)| {
                Notice::warning(format!("the records lack {count} of the pairs' ids, such as {id:?}"))
            }),
            counted(gone.into_iter()).map(|(count, id)| {
                Notice::warning(format!(
                    "--previous has {count} records that the input lacks, such as {id:?}, so they are not in the \
                     result; if these are only the new pairs, give --only-new-pairs"
                ))
            }),
            (self.has_only_new_pairs && !settings.only_new_pairs).then(|| {
                Notice::note("the pairs are those of the new records, so the previous clusters stand in for the old pairs")
            }),
            may_miss_records.then(|| Notice::note("records in no pair are missing from the result; --records adds them")),
            (self.records_from_constraints > 0).then(|| {
                Notice::note(format!("{} of the records are named only by constraints", self.records_from_constraints))
            }),
        ]
    }

    fn about_answers(&self) -> Vec<Option<Notice>> {
        let (reused, implied) = (self.earlier.reused, self.earlier.strangers.implied.len());
        vec![
            (!self.earlier.rows.is_empty())
                .then(|| Notice::note(format!("{reused} earlier answers were reused"))),
            (self.earlier.set_aside > 0).then(|| {
                Notice::warning(format!(
                    "{} earlier answers were set aside, as other records have their ids now",
                    self.earlier.set_aside
                ))
            }),
            (implied > 0).then(|| {
                Notice::note(format!("{implied} of them follow through ids outside this job"))
            }),
            (self.earlier.strangers.unused > 0).then(|| {
                Notice::warning(format!(
                    "{} earlier answers are not about two of these records",
                    self.earlier.strangers.unused
                ))
            }),
        ]
    }

    fn about_model(&self) -> Vec<Option<Notice>> {
        let Some(model) = &self.knowledge.model else { return Vec::new() };
        let is_unknown = |name: &&str| model.prior.fields.iter().all(|(known, _)| known != name);
        let chosen = self.chosen_fields.iter().map(|&at| self.fields.names()[at].as_str());
        vec![
            Some(Notice::note(format!(
                "the saved model had learned from {} answers",
                model.taught.len()
            ))),
            counted(chosen.filter(is_unknown)).map(|(count, name)| {
                Notice::note(format!(
                    "the saved model does not weigh {count} of the fields, such as {name:?}"
                ))
            }),
        ]
    }
}

/// How many there are, and the first.
fn counted<'a>(mut ids: impl Iterator<Item = &'a str>) -> Option<(usize, &'a str)> {
    let first = ids.next()?;
    Some((1 + ids.count(), first))
}
