//! `adaptive` when a stop ends the pass that makes its result.

use std::{collections::HashSet, sync::Arc};

use samecluster_engine::{
    Clustering, Conclusion, Constraints, Escalation, Graph, Inquiry, Knowledge, Reliability,
    Settings, StopSignal, Tier, Verdict,
};
use samecluster_synth as synth;

use crate::{cases::*, countdown::Countdown, records::Table, support::*};

/// With their pairs, enough for a pass to be ended.
const RECORDS: u32 = 30_000;

struct Job {
    graph: Arc<Graph>,
    truth: Clustering,
    settings: Settings,
    knowledge: Knowledge,
}

impl Job {
    fn new(graph: Arc<Graph>, truth: Clustering) -> Self {
        let mut settings = Settings::default();
        (settings.budget, settings.allows_partial) = (Some(200), true);
        // A stop would drop a lower cut.
        settings.threshold_is_given = true;
        Self { graph, truth, settings, knowledge: Knowledge::default() }
    }

    fn of(sample: synth::Sample) -> Self {
        let graph = graph_of(sample.entities.len() as u32, sample.pairs);
        Self::new(graph, Clustering::from_labels(sample.entities))
    }

    fn start(&self, stop: StopSignal) -> Inquiry {
        let Self { graph, settings, knowledge, .. } = self;
        Inquiry::stoppable(graph.clone(), settings.clone(), knowledge.clone(), stop).unwrap()
    }

    /// Spends the budget on the truth. Returns the results from before and after.
    fn ask(&mut self) -> [Clustering; 2] {
        let mut inquiry = self.start(Arc::new(|| false));
        let unaided = inquiry.clustering();
        inquiry.run(64, oracle_of(&self.truth));
        let whole = inquiry.clustering();
        self.knowledge.answers = inquiry.into_answers();
        [unaided, whole]
    }

    /// With a pass that is ended after so many polls. It must be `whole` or say that it is not.
    fn conclude(&self, polls: isize, whole: &Clustering) -> Conclusion {
        let (mut inquiry, countdown) = (self.start(Arc::new(|| false)), Countdown::new(polls));
        inquiry.end_pass_on(countdown.signal());
        let conclusion = inquiry.conclusion();
        assert_eq!(conclusion.is_partial, countdown.has_fired(), "{polls}");
        assert!(conclusion.is_partial || conclusion.clustering == *whole, "{polls}");
        let holds =
            |(pair, verdict)| Verdict::from_same(conclusion.clustering.joins(pair)) == verdict;
        assert!(self.knowledge.answers.iter().all(holds), "{polls}");
        conclusion
    }
}

#[test]
fn an_ended_pass_is_partial_and_keeps_the_answers_and_their_gain() {
    let table = Table::people(RECORDS, 2);
    let mut job = Job::new(table.dataset().graph, table.truth.clone());
    job.knowledge.fields = Some(table.index());
    let [unaided, whole] = job.ask();
    let results = [0, 3, isize::MAX].map(|polls| job.conclude(polls, &whole));
    assert_eq!(results.each_ref().map(|result| result.is_partial), [true, true, false]);
    assert!(results[0].clustering != whole);
    let before = wrong_pairs(&unaided, &job.truth);
    assert!(results.iter().all(|result| wrong_pairs(&result.clustering, &job.truth) < before));
}

#[test]
fn an_ended_assignment_keeps_the_duplicate_free_rule_and_the_earlier_partners() {
    let mut job = Job::of(synth::two_tables(RECORDS / 2, 3));
    let sources = job.graph.records().map(|record| Some(record as usize % 2));
    job.knowledge.constraints = Arc::new(Constraints::default().with_duplicate_free(sources));
    let [unaided, whole] = job.ask();
    let Conclusion { is_partial, clustering, .. } = job.conclude(0, &whole);
    assert!(is_partial);
    let mut places = Vec::from_iter(job.graph.records().map(|r| (clustering.cluster_of(r), r % 2)));
    places.sort_unstable();
    assert!(places.windows(2).all(|two| two[0] != two[1]));
    assert!(wrong_pairs(&clustering, &job.truth) < wrong_pairs(&unaided, &job.truth));
    assert!(!job.conclude(isize::MAX, &whole).is_partial);
}

#[test]
fn merges_that_are_repeated_in_a_hurry_heed_the_rule_and_the_answers() {
    let mut job = Job::of(synth::typical_graph(2 * RECORDS, 4));
    // Each entity's first record, as from a table of known entities.
    let mut seen = HashSet::new();
    let is_ruled = Vec::from_iter(job.truth.labels().iter().map(|&entity| seen.insert(entity)));
    let sources = is_ruled.iter().map(|is_ruled| is_ruled.then_some(0));
    job.knowledge.constraints = Arc::new(Constraints::default().with_duplicate_free(sources));
    job.settings.budget = Some(4000);
    let [unaided, whole] = job.ask();
    let clustering = job.conclude(0, &whole).clustering;
    let (mut ruled, mut taken) =
        (job.graph.records().filter(|&r| is_ruled[r as usize]), HashSet::new());
    assert!(ruled.all(|record| taken.insert(clustering.cluster_of(record))));
    assert!(wrong_pairs(&clustering, &job.truth) < wrong_pairs(&unaided, &job.truth));
}

#[test]
fn a_pass_that_is_ended_at_its_last_poll_has_no_estimate() {
    let mut job = Job::of(synth::typical_graph(2 * RECORDS, 6));
    let [_, whole] = job.ask();
    let polls = (0..).find(|&polls| !job.conclude(polls, &whole).is_partial).unwrap();
    assert!(polls > 0 && job.conclude(polls, &whole).estimated_wrong_pairs.is_some());
    assert!(job.conclude(polls - 1, &whole).estimated_wrong_pairs.is_none());
}

#[test]
fn a_stop_ends_the_ratings_and_leaves_the_clusters_whole() {
    for (records, can_end) in [(3 * RECORDS, true), (RECORDS / 10, false)] {
        let mut job = Job::of(synth::typical_graph(records, 7));
        for shortlist in [None, Some(6)] {
            (job.settings.rates_records, job.settings.rated_clusters) = (true, shortlist);
            let conclude = |polls| {
                let mut inquiry = job.start(Arc::new(|| false));
                inquiry.end_pass_on(Countdown::new(polls).signal());
                inquiry.conclusion()
            };
            let whole = job.start(Arc::new(|| false)).conclusion();
            assert!(whole.ratings.is_some() && conclude(isize::MAX).ratings == whole.ratings);
            let stopped = conclude(1);
            assert!(!stopped.is_partial && stopped.clustering == whole.clustering);
            assert!(stopped.ratings == whole.ratings.filter(|_| !can_end));
        }
    }
}

#[test]
fn a_look_at_the_ratings_that_is_stopped_leaves_its_pass_for_the_result() {
    let mut job = Job::of(synth::typical_graph(2 * RECORDS, 6));
    let [_, whole] = job.ask();
    let [stop, end_of_pass] = [isize::MAX; 2].map(Countdown::new);
    let mut inquiry = job.start(stop.signal());
    inquiry.end_pass_on(end_of_pass.signal());
    stop.set(0);
    assert!(inquiry.rated_conclusion().ratings.is_none());
    end_of_pass.set(0);
    let Conclusion { is_partial, clustering, .. } = inquiry.conclusion();
    assert!(!is_partial && clustering == whole);
}

#[test]
fn a_pass_over_a_small_graph_is_always_finished() {
    let mut job = Job::of(synth::typical_graph(RECORDS / 10, 5));
    let [_, whole] = job.ask();
    assert!(!job.conclude(0, &whole).is_partial);
}

#[test]
fn a_stop_ends_the_rereading_of_two_oracles_only_if_it_may_end_the_pass() {
    let mut job = Job::of(synth::typical_graph(RECORDS, 5));
    job.settings.reliability = Reliability::Fallible;
    job.settings.escalation.insert(Escalation::default()).budget = Some(100);
    let mut live = job.start(Arc::new(|| false));
    live.run(64, erring(&job.truth, 1));
    live.turn_to(Tier::Second);
    live.run(64, oracle_of(&job.truth));
    let whole = live.clustering();
    job.knowledge.answers = live.into_answers();
    for may_end_the_pass in [false, true] {
        let stop = Countdown::new(isize::MAX);
        let mut inquiry = job.start(stop.signal());
        stop.set(0);
        if may_end_the_pass {
            inquiry.end_pass_on(Arc::new(|| false));
        }
        let Conclusion { is_partial, clustering, .. } = inquiry.conclusion();
        assert_eq!([is_partial, clustering != whole], [may_end_the_pass; 2]);
        let mut decided = job.knowledge.answers.escalated();
        assert!(decided.all(|(pair, _)| clustering.joins(pair) == job.truth.joins(pair)));
    }
}
