//! Reading a dataset: an entity's merged row, and the likely entities of a record that is not stored.

use std::sync::atomic::Ordering;

use opentelemetry::Context;
use samecluster_engine::{Evidence, Number, Population, Region};
use samecluster_proto::v1::{
    self, EntityMatch, FieldEvidence, RecordMatches, get_entity_request::Key,
};
use tokio::task::block_in_place;

use super::{Batch, Dataset, DatasetError, Result, State, threads};
use crate::job::{JobSettings, merged_row};

#[derive(Clone, Copy)]
pub struct MatchLimits {
    pub entities: usize,
    pub least_probability: f64,
}

impl Default for MatchLimits {
    fn default() -> Self {
        Self { entities: 5, least_probability: 0.05 }
    }
}

impl Dataset {
    /// `version` is the store's latest. The steps up to it count, unless this replica is in the middle of a write.
    pub async fn matches(
        &self,
        batch: &Batch,
        limits: MatchLimits,
        version: u64,
    ) -> Result<Vec<RecordMatches>> {
        let version_and_index = || {
            let state = self.state();
            (state.version, state.live.is_some())
        };
        let (own_version, mut has_index) = version_and_index();
        if own_version < version && !self.is_busy.load(Ordering::Relaxed) {
            self.turn().await?;
            has_index = version_and_index().1;
        }
        if !has_index {
            self.prepare(&Context::new()).await?;
        }
        let of = |record: &v1::Record| {
            let state = &*self.state();
            let entities = threads::at_once(|| state.matches(batch, record, limits))?;
            Ok(RecordMatches { record_id: record.id.clone(), entities })
        };
        block_in_place(|| batch.records.iter().map(of).collect())
    }

    /// With the names of its fields.
    pub async fn entity(
        &self,
        request: &v1::GetEntityRequest,
    ) -> Result<(v1::Entity, Vec<String>)> {
        self.prepare(&Context::new()).await?;
        let _turn = self.turn().await?;
        let state = self.state();
        let missing = |what: String| {
            DatasetError::NotFound(format!("the dataset {:?} has no {what}", self.name))
        };
        let member = match request.key.as_ref().ok_or_else(|| {
            DatasetError::Invalid(anyhow::anyhow!("give an entity's id or a record's"))
        })? {
            Key::RecordId(id) => state
                .records
                .find(id)
                .filter(|&it| state.entities.of(it).is_some())
                .ok_or_else(|| missing(format!("record {id:?}")))?,
            Key::EntityId(id) => {
                let member = state
                    .entities
                    .member_of(id)
                    .ok_or_else(|| missing(format!("entity {id:?}")))?;
                member.ok_or_else(|| missing(format!("records of the entity {id:?} any more")))?
            }
        };
        let settings = JobSettings {
            with_entities: !state.records.names().is_empty(),
            entity_values: request.entity_values.clone(),
            ..state.settings.clone()
        };
        let input =
            block_in_place(|| state.input_of(&state.mates(member))?.build_as_given(&settings));
        let input = input.map_err(DatasetError::Invalid)?;
        let (members, value) = (
            Vec::from_iter(input.dataset.graph.records()),
            input.fields.by_record(&input.dataset.ids),
        );
        let name = state.entities.of(member).unwrap_or_default().into();
        Ok((
            merged_row(&input, (name, &members), &value, request.with_origins),
            state.records.names().to_vec(),
        ))
    }
}

impl State {
    fn matches(
        &self,
        batch: &Batch,
        record: &v1::Record,
        limits: MatchLimits,
    ) -> Result<Vec<EntityMatch>> {
        let (Some(live), names) = (&self.live, self.records.names()) else { return Ok(Vec::new()) };
        let mut values = vec![""; names.len()];
        for ((at, name), value) in
            batch.columns(names).into_iter().zip(&batch.field_names).zip(&record.values)
        {
            let unknown = || anyhow::anyhow!("the dataset has no field {name:?}; it has {names:?}");
            *values.get_mut(at).ok_or_else(unknown).map_err(DatasetError::Invalid)? = value;
        }
        let ends = batch.pairs.iter().flat_map(|it| {
            let score = batch.score_in(&self.header, it.score);
            [(&it.left_id, &it.right_id, score), (&it.right_id, &it.left_id, score)]
        });
        let scores = ends
            .filter(|it| *it.0 == record.id)
            .filter_map(|(_, other, score)| Some((self.records.find(other)?, score)));
        let scores = Vec::from_iter(scores);
        let likely = Region::likely_entities(
            (&live.matcher, self),
            (&values, &scores),
            limits.least_probability as f32,
        );

        // A rule outranks the model.
        let by_rule = live.agreeing(|column| values[column]).into_iter().map(|member| {
            let known =
                likely.iter().find(|it| self.entities.of(it.nearest) == self.entities.of(member));
            known.map_or((member, 1.0, &[][..]), |it| (it.nearest, 1.0, &it.evidence[..]))
        });
        let mut found = Vec::<EntityMatch>::new();
        for (nearest, chance, evidence) in
            by_rule.chain(likely.iter().map(|it| (it.nearest, it.chance, &it.evidence[..])))
        {
            let entity = self
                .entities
                .of(nearest)
                .filter(|&entity| found.iter().all(|it| it.entity_id != entity));
            if let Some(entity) = entity.filter(|_| found.len() < limits.entities)
                && !live.keeps_apart(&values, &self.mates(nearest), &self.records)
            {
                found.push(self.entity_match(entity, nearest, chance, evidence));
            }
        }
        Ok(found)
    }

    fn entity_match(
        &self,
        entity: &str,
        nearest: Number,
        chance: f32,
        evidence: &[Evidence],
    ) -> EntityMatch {
        let field = |Evidence { aspect, level, log_odds, .. }: &Evidence| {
            let similarity = aspect.kind.and(*level)?.into();
            Some(FieldEvidence {
                name: aspect.name.clone(),
                similarity,
                log_odds: (*log_odds).into(),
            })
        };
        let mut fields = Vec::from_iter(evidence.iter().filter_map(field));
        fields.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        EntityMatch {
            entity_id: entity.into(),
            probability: chance.into(),
            nearest_record_id: self.id(nearest).into(),
            fields,
        }
    }
}
