//! From a set of answers to a model and its clusters. Nothing here depends on the answers' order.

use std::sync::Arc;

use rayon::prelude::*;

use super::{statements::Standing, training::Training};
use crate::{
    Answers, Constraints, Model, Pair,
    ask::Scene,
    candidates::{Candidates, Ranking, Scorer},
    cluster::{Clusterer, Lesson, Problem, Said, Statements},
    model::{Belief, Example},
};

/// All that is fixed for a run.
pub struct Setup {
    pub candidates: Arc<Candidates>,
    pub constraints: Arc<Constraints>,
    /// As it was before this run's answers.
    pub model: Model,
}

pub struct Resolution {
    pub model: Model,
    pub scorer: Arc<Scorer>,
    pub training: Training,
    pub statements: Statements,
    pub clusterer: Clusterer,
}

impl Resolution {
    pub fn scene<'a>(&'a self, setup: &'a Setup) -> Scene<'a> {
        Scene {
            problem: setup.problem(&self.scorer, &self.statements, &self.model),
            forest: &self.clusterer.forest,
        }
    }
}

impl Setup {
    pub fn problem<'a>(
        &'a self,
        scorer: &'a Scorer,
        statements: &'a Statements,
        model: &Model,
    ) -> Problem<'a, Scorer> {
        Problem::new(scorer, statements, &self.constraints).with_error_rates(model.error_rates)
    }

    /// The must-links and cannot-links.
    pub fn rules(&self) -> Statements {
        let mut statements = Statements::new(self.candidates.graph.record_count());
        self.constraints.links().for_each(|(pair, same)| statements.add(pair, Said::binding(same)));
        statements
    }

    /// The model learns from groups, and the groups are the model's. So it first learns from the
    /// answered pairs alone, and then twice clusters their surroundings and learns again. With the
    /// second time, answers serve better after the data has grown: 1.5% fewer wrong pairs.
    pub fn resolve(&self, answers: &Answers) -> Resolution {
        let (graph, Standing { asked, brought }) =
            (&*self.candidates.graph, self.standing(answers));
        let mut statements = self.rules();
        asked.iter().for_each(|&(pair, said)| statements.add(pair, said));
        let mut clusterer = Clusterer::new(graph, &self.constraints);
        let of_pair = |&(pair, said): &(Pair, Said)| {
            let answered = [pair.low(), pair.high()];
            Lesson { sides: answered.map(|it| clusterer.forest.subtree(it)), answered, said }
        };
        let mut lessons = Vec::from_iter(asked.iter().filter(|it| it.1.teaches).map(of_pair));
        let answered = clusterer.forest.roots_of(lessons.iter().flat_map(|lesson| lesson.answered));

        let mut model = Model { ranking: self.learn_ranking(&lessons), ..self.model.clone() };
        let teaching = asked.iter().filter(|it| it.1.teaches);
        model.taught.extend(teaching.map(|&(pair, said)| self.digest(pair, said.is_affirmed())));
        model.taught.sort_unstable();
        model.taught.dedup();
        let ranking = Arc::new(Ranking::new(&self.candidates, &model.ranking.mean));
        let mut scorer = Scorer::new(&self.candidates, &ranking, &model.weights.mean);
        let mut training = Training::default();
        for from_groups in [false, true, true].into_iter().filter(|_| !answered.is_empty()) {
            if from_groups {
                lessons =
                    clusterer.lessons(self.problem(&scorer, &statements, &model), answered.clone());
            }
            let example = |it: &Lesson| {
                Some((scorer.example(&clusterer.forest, it.sides, it.answered)?, it.said))
            };
            training = Training::of(lessons.par_iter().filter_map(example).collect());
            let (before, rates) = (&self.model, model.error_rates);
            model.weights = training.posterior(&before.weights, &model.weights.mean, rates);
            model.error_rates =
                training.error_rates(&model.weights.mean, before.error_rates, rates);
            scorer = Scorer::new(&self.candidates, &ranking, &model.weights.mean);
            clusterer.dissolve_all(graph, &self.constraints);
        }

        brought.into_iter().for_each(|(pair, said)| statements.add(pair, said));
        clusterer.settle(self.problem(&scorer, &statements, &model), graph.records().collect());
        Resolution { model, scorer: Arc::new(scorer), training, statements, clusterer }
    }

    /// From the answered pairs' own features. Without fields, no answer changes the order of links.
    fn learn_ranking(&self, lessons: &[Lesson]) -> Belief {
        let example = |lesson: &Lesson| {
            let mut levels = Vec::new();
            let link = self.candidates.link_between(lesson.answered, &mut levels)?;
            Some((Example::new(self.candidates.own_features(&link), link.prior), lesson.said))
        };
        let lessons = if self.candidates.has_fields() { lessons } else { &[] };
        let Model { ranking, error_rates, .. } = &self.model;
        let mut training = Training::of(lessons.par_iter().filter_map(example).collect());
        training.posterior(ranking, &ranking.mean, *error_rates)
    }
}
