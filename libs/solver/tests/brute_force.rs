use proptest::{prelude::*, test_runner::RngSeed};
use samecluster_solver::{
    Effort, IlpEngine, Instance, Matrix, Options, local_search, solve, solve_lp, solve_matrix,
};

const ENGINES: &[IlpEngine] = &[
    IlpEngine::Microlp,
    #[cfg(feature = "highs")]
    IlpEngine::Highs,
];

type Weights = Vec<Vec<i64>>;

fn weights(
    most_nodes: usize,
    weight: impl Strategy<Value = i64> + Clone,
) -> impl Strategy<Value = Weights> {
    (1..=most_nodes).prop_flat_map(move |nodes| {
        prop::collection::vec(weight.clone(), nodes * nodes).prop_map(move |cells| {
            (0..nodes)
                .map(|u| (0..nodes).map(|v| cells[u.min(v) * nodes + u.max(v)]).collect())
                .collect()
        })
    })
}

fn signs(most_nodes: usize) -> impl Strategy<Value = Weights> {
    (0.2..0.8).prop_flat_map(move |density| {
        weights(
            most_nodes,
            prop::bool::weighted(density).prop_map(|plus| if plus { 1 } else { -1 }),
        )
    })
}

fn instance(signs: &Weights) -> Instance {
    let nodes = 0..signs.len();
    Instance::from_rows(
        nodes
            .clone()
            .map(|u| nodes.clone().filter(move |&v| v != u && signs[u][v] > 0).map(|v| v as u32)),
    )
}

/// The cost of the last of `labels` with those before it.
fn last_cost(weights: &Weights, labels: &[u32]) -> u64 {
    let last = labels.len() - 1;
    let cost =
        |v: usize| if labels[v] == labels[last] { -weights[last][v] } else { weights[last][v] };
    (0..last).map(|v| cost(v).max(0) as u64).sum()
}

fn cost(weights: &Weights, labels: &[u32]) -> u64 {
    (1..=labels.len()).map(|len| last_cost(weights, &labels[..len])).sum()
}

fn brute_force(weights: &Weights) -> u64 {
    fn extend(weights: &Weights, labels: &mut Vec<u32>, so_far: u64, best: &mut u64) {
        if so_far >= *best || labels.len() == weights.len() {
            *best = so_far.min(*best);
            return;
        }
        for label in 0..=labels.iter().max().map_or(0, |largest| largest + 1) {
            labels.push(label);
            extend(weights, labels, so_far + last_cost(weights, labels), best);
            labels.pop();
        }
    }
    let mut best = u64::MAX;
    extend(weights, &mut Vec::new(), 0, &mut best);
    best
}

/// Bounds with branching alone, bounds with each engine, and each engine alone.
fn all_options(nodes: usize) -> Vec<Options> {
    let with = |ilp_engine, ilp_pairs, use_bounds| {
        let mut options = Options::default();
        (options.ilp_engine, options.ilp_pairs, options.use_bounds) =
            (ilp_engine, ilp_pairs, use_bounds);
        options
    };
    let engines =
        ENGINES.iter().flat_map(|&engine| [with(engine, 100, true), with(engine, 100, nodes > 8)]);
    engines.chain([with(ENGINES[0], 0, true)]).collect()
}

#[test]
fn a_solver_that_is_stopped_on_a_large_instance_counts_the_cost_of_its_pivots() {
    // Stars with two leaves: whichever record is the pivot, each costs 1.
    let stars = 60_000;
    let row = |node: u32| match node % 3 {
        0 => vec![node + 1, node + 2],
        leaf => vec![node - leaf],
    };
    let instance = Instance::from_rows((0..3 * stars).map(row));
    let found = solve(&instance, &Options::default(), &|| true, &|_, _| {}).unwrap();
    assert_eq!((found.cost, found.lower_bound), (stars.into(), 0));
    assert!(found.labels.chunks(3).all(|star| star[1..].contains(&star[0])));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200, rng_seed: RngSeed::Fixed(2021), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_solver_equals_brute_force(signs in signs(12)) {
        let least = brute_force(&signs);
        for options in all_options(signs.len()) {
            let found = solve(&instance(&signs), &options, &|| false, &|_, _| {}).unwrap();
            prop_assert_eq!([cost(&signs, &found.labels), found.cost, found.lower_bound], [least; 3]);
        }
    }

    /// With no help from local search, so that the optimum has to be found and not just confirmed.
    #[test]
    fn the_solver_equals_brute_force_on_weights_from_a_poor_start(weights in weights(11, -5..6i64)) {
        let (least, matrix) = (brute_force(&weights), Matrix::new(weights.len(), |u, v| weights[u][v]));
        for mut options in all_options(weights.len()) {
            options.use_heuristics = false;
            let found = solve_matrix(&matrix, &options, &|| false);
            prop_assert_eq!([cost(&weights, &found.labels), found.cost, found.lower_bound], [least; 3]);
        }
    }

    #[test]
    fn a_stopped_solver_brackets_the_optimum(signs in signs(12), polls in 0..60usize) {
        let left = std::sync::Mutex::new(0..polls);
        let stop = || left.lock().unwrap().next().is_none();
        let found = solve(&instance(&signs), &Options::default(), &stop, &|_, _| {}).unwrap();
        prop_assert_eq!(cost(&signs, &found.labels), found.cost);
        prop_assert!((found.lower_bound..=found.cost).contains(&brute_force(&signs)));
    }

    #[test]
    fn local_search_finds_the_optimum_of_small_graphs_and_the_lp_stays_below(signs in signs(10)) {
        let least = brute_force(&signs);
        prop_assert_eq!(cost(&signs, &local_search(&instance(&signs), 0, Effort::THOROUGH, &|| false)), least);
        let lp = solve_lp(&Matrix::new(signs.len(), |u, v| signs[u][v]), &|| false);
        prop_assert!(lp.value <= least as f64 + 1e-6);
    }
}

#[test]
fn the_lp_of_a_star_is_half_its_leaves() {
    let lp = solve_lp(&Matrix::new(8, |u, _| if u == 0 { 1 } else { -1 }), &|| false);
    assert!((lp.value - 3.5).abs() < 0.01 && (lp.distance(0, 1) - 0.5).abs() < 0.01);
}
