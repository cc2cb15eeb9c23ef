//! The wrong pairs that `adaptive` is held to on the public data sets.

use rayon::prelude::*;
use samecluster_engine::{Clustering, Constraints, Record, UnionFind};

use super::trial::{
    Scenario::{self, Truth, Votes},
    Trial,
};
use crate::{data::Data, markdown::print_table};

struct Target {
    data: &'static str,
    oracle: Scenario,
    /// The best figure in the paper, or QueryPivot's on data that the paper lacks.
    to_beat: &'static str,
    budget: u64,
    wrong_pairs: u64,
    duplicate_free: &'static [&'static str],
}

const fn target(
    data: &'static str,
    oracle: Scenario,
    to_beat: &'static str,
    wrong_pairs: u64,
    budget: u64,
) -> Target {
    Target { data, oracle, to_beat, budget, wrong_pairs, duplicate_free: &[] }
}

const TARGETS: &[Target] = &[
    target("gym", Truth, "8 at 150", 0, 150),
    target("gym", Truth, "65 at 74", 45, 74),
    target("landmarks", Truth, "238 at 1593", 0, 750),
    target("allsports", Truth, "217 at 41", 205, 41),
    target("allsports", Truth, "217 at 41", 145, 400),
    target("gym", Votes, "135 at 175", 60, 175),
    target("landmarks", Votes, "1221 at 3139", 250, 1548),
    target("allsports", Votes, "218 at 41", 210, 41),
    target("allsports", Votes, "218 at 41", 160, 400),
    target("cora", Truth, "9923 at 920", 4900, 920),
    target("cora", Truth, "9923 at 920", 9923, 230),
    target("chicago_ecd", Truth, "642 at 1007", 320, 1007),
    target("chicago_ecd", Truth, "642 at 1007", 642, 200),
    target("fake_1000", Truth, "264 at 312", 132, 312),
    target("fake_1000", Truth, "264 at 312", 248, 50),
    target("dblp_acm", Truth, "282 at 244", 282, 244),
    Target {
        duplicate_free: &["acm:", "dblp:"],
        ..target("dblp_acm", Truth, "282 at 244", 100, 244)
    },
    target("historical_50k", Truth, "71450 at 24033", 47500, 24033),
    target("historical_50k", Truth, "71450 at 24033", 62000, 2400),
];

pub fn largest_budget(data: &Data, scenario: Scenario) -> Option<u64> {
    let oracle = if scenario == Votes { Votes } else { Truth };
    TARGETS.iter().filter(|t| t.data == data.name && t.oracle == oracle).map(|t| t.budget).max()
}

/// Prints the targets for the data sets at hand, and returns how many are missed by over 2%.
pub fn print(sets: &[Data]) -> anyhow::Result<usize> {
    let rows = TARGETS.par_iter().with_max_len(1).filter_map(|target| {
        let data =
            sets.iter().find(|data| data.name == target.data && target.oracle.suits(data))?;
        Some(measure(target, data))
    });
    let rows = rows.collect::<anyhow::Result<Vec<_>>>()?;
    let missed = rows.iter().filter(|(is_near, _)| !is_near).count();
    let header =
        ["Data", "Oracle", "To beat", "Target", "adaptive", "Met", "Estimate", "Within sight"];
    print_table("Targets", &header, rows.into_iter().map(|(_, row)| row));
    Ok(missed)
}

fn measure(target: &Target, data: &Data) -> anyhow::Result<(bool, Vec<String>)> {
    let (mut constraints, mut name) = (Constraints::default(), data.name.clone());
    if !target.duplicate_free.is_empty() {
        let source =
            |id: &str| target.duplicate_free.iter().position(|prefix| id.starts_with(prefix));
        constraints = constraints.with_duplicate_free(data.dataset.ids.iter().map(source));
        name += ", duplicate-free";
    }
    let (conclusion, questions) =
        Trial::new(data, target.oracle)?.adaptive(target.budget, constraints)?;
    let wrong = data.wrong_pairs(&conclusion.clustering)?;
    let is_met = wrong <= target.wrong_pairs;
    let row = vec![
        name,
        target.oracle.name(),
        target.to_beat.to_owned(),
        format!("{} at {}", target.wrong_pairs, target.budget),
        format!("{wrong} at {questions}"),
        (if is_met { "yes" } else { "no" }).to_owned(),
        format!("{:.0}", conclusion.estimated_wrong_pairs.unwrap_or(f64::NAN)),
        wrong
            .saturating_sub(data.wrong_pairs(&best_reachable(data, &conclusion.clustering))?)
            .to_string(),
    ];
    Ok((wrong * 100 <= target.wrong_pairs * 102, row))
}

/// The truth, as far as listed pairs and the clusters in hand connect it.
fn best_reachable(data: &Data, clustering: &Clustering) -> Clustering {
    let graph = &data.dataset.graph;
    let entity = |record: Record| data.truth.entity_of(data.dataset.ids.get(record));
    let mut reachable = UnionFind::new(graph.record_count());
    for (pair, _) in graph.pairs().filter(|(pair, _)| entity(pair.low()) == entity(pair.high())) {
        reachable.union(pair.low(), pair.high());
    }
    let mut first_seen = std::collections::HashMap::new();
    for record in graph.records() {
        let first =
            *first_seen.entry((clustering.cluster_of(record), entity(record))).or_insert(record);
        reachable.union(first, record);
    }
    reachable.into_clustering()
}
