//! `adaptive` on graphs that it reads only in part.

use samecluster_engine::{
    Clustering, Constraints, Inquiry, Pair, Settings, UnionFind, Verdict, components,
};
use samecluster_synth as synth;

use crate::{cases::*, support::*};

#[test]
fn questions_and_clusters_do_not_depend_on_the_threads() {
    let sample = synth::typical_graph(160_000, 5);
    let truth = Clustering::from_labels(sample.entities);
    let mut settings = Settings::default();
    settings.budget = Some(1500);
    let with_threads = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let graph = graph_of(160_000, sample.pairs.iter().copied());
            (run(&graph, settings.clone(), 256, oracle_of(&truth)), graph)
        })
    };
    let ((clustering, questions), graph) = with_threads(1);
    assert!(with_threads(3).0 == (clustering.clone(), questions.clone()));

    let unaided = Inquiry::new(graph.clone(), Settings::default()).unwrap().clustering();
    assert!(5 * wrong_pairs(&clustering, &truth) < wrong_pairs(&unaided, &truth));
    let answers = questions.into_iter().rev().map(|pair| (pair, oracle_of(&truth)(pair)));
    assert!(rerun(&graph, Constraints::default(), answers.collect()) == clustering);
}

#[test]
fn many_threads_find_the_components_that_one_does() {
    let graph = graph_of(50_000, synth::typical_graph(50_000, 5).pairs);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(8).build().unwrap();
    for threshold in [0.2, 0.38, 0.5, 0.9] {
        let mut joined = UnionFind::new(graph.record_count());
        for (pair, _) in graph.pairs().filter(|&(_, score)| score >= threshold) {
            joined.union(pair.low(), pair.high());
        }
        assert!(pool.install(|| components(&graph, threshold)) == joined.into_clustering());
    }
}

#[test]
fn a_hub_is_asked_about_in_growing_rounds() {
    let graph = graph_of(20_001, synth::hub(20_000).pairs);
    let (mut inquiry, mut rounds) =
        (start(&graph, Constraints::default(), |s| (s.budget, s.min_gain) = (Some(1000), 0.0)), 0);
    while let round @ [_, ..] = &inquiry.next_questions(256)[..] {
        round.iter().for_each(|&pair| _ = inquiry.answer(pair, Verdict::Different));
        rounds += 1;
    }
    assert_eq!(inquiry.questions_asked(), 1000);
    assert!(rounds < 150, "{rounds}");
}

#[test]
fn a_record_that_many_answers_set_apart_takes_no_new_partner() {
    let graph = graph_of(1001, synth::hub(1000).pairs);
    let clusters_after = |denials: u32| {
        let answers = (1..=denials).map(|leaf| (Pair::new(0, leaf), Verdict::Different));
        rerun(&graph, Constraints::default(), answers.collect()).cluster_count()
    };
    assert!(clusters_after(0) < 1001);
    assert_eq!(clusters_after(32), 1001);
}

#[test]
fn entities_stay_whole_in_a_component_that_is_too_large_to_merge_at_once() {
    // Rings of 3,000 records with strong links to their next few, and a faint one to the next ring.
    let (size, records) = (3000, 36_000);
    let rings = (0..records).flat_map(|record: u32| {
        let first = record / size * size;
        (1..=3).map(move |step| (record, first + (record + step) % size, 0.99))
    });
    let bridges = (size..records).step_by(size as usize).map(|first| (first - 1, first, 0.55));
    let graph = graph_of(records, rings.chain(bridges));
    let sames = (1..size).map(|record| (Pair::new(record - 1, record), Verdict::Same));
    let clustering = rerun(&graph, Constraints::default(), sames.collect());

    assert!((1..size).all(|record| clustering.joins(Pair::new(0, record))));
    assert!((size..records).all(|record| !clustering.joins(Pair::new(0, record))));
    let joined = (size + 1..records).filter(|&at| clustering.joins(Pair::new(at - 1, at))).count();
    assert!(joined > 25_000, "{joined}");
}
