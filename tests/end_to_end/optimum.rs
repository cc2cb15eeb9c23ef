use crate::support::*;

fn generate(scratch: &Scratch, graph: &str, noise: &str) -> String {
    let folder = scratch.path(&format!("{graph}{noise}"));
    finish(&mut clusterer(&["generate", "--graph", graph, "--noise", noise, "--out", &folder]))
        .succeeded();
    format!("{folder}/pairs.csv")
}

/// Returns C_OPT.
fn check_the_theorem(pairs: &str) -> u64 {
    let exact = run(pairs, &["--strategy", "exact"]);
    let optimum = exact.count("disagreements");
    assert_eq!(
        (exact.count("lower_bound"), &exact.report["optimal"]),
        (optimum, &true.into()),
        "{pairs}"
    );
    for strategy in ["query-pivot", "bocker"] {
        let result = run(pairs, &["--strategy", strategy, "--oracle", "ilp"]);
        assert_eq!(result.count("disagreements"), optimum, "{strategy} on {pairs}");
        assert!(result.count("questions") <= 2 * optimum);
        assert_eq!(
            (&result.report["oracle_optimum"]["proven"], result.count("lower_bound")),
            (&true.into(), optimum)
        );
    }
    optimum
}

/// Random signs, far beyond any proof.
fn hard_graph(scratch: &Scratch) -> String {
    let mut state = 1_u64;
    let pairs = (0..150).flat_map(|a| (0..a).map(move |b| format!("{a},{b},1\n"))).filter(|_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        state >> 63 == 1
    });
    scratch.write("hard.csv", "left,right,score\n".to_owned() + &pairs.collect::<String>())
}

#[test]
fn the_ilp_oracle_leads_to_the_optimum_of_the_papers_small_graphs() {
    let scratch = Scratch::new();
    for graph in ["N", "S", "D"] {
        for noise in ["I", "II", "III"] {
            check_the_theorem(&generate(&scratch, graph, noise));
        }
    }
}

#[test]
#[ignore = "needs the public data"]
fn the_papers_real_graphs_are_proven_and_its_baselines_agree() {
    for (set, optimum, lp_value, cautious) in
        [("gym", 206, 188, 449), ("landmarks", 4091, 4091, 31507), ("allsports", 28, 25, 227)]
    {
        let file = |name| public_data(&format!("paper/{set}/{name}.csv"));
        assert_eq!(check_the_theorem(&file("pairs")), optimum);
        assert_eq!(
            run(&file("pairs"), &["--strategy", "lp-rounding"]).count("lower_bound"),
            lp_value
        );
        assert_eq!(
            run(&file("pairs"), &["--strategy", "cautious", "--truth", &file("truth")])
                .wrong_pairs(),
            cautious
        );
    }
}

#[test]
fn a_time_limit_gives_bounds_and_no_claim_of_optimality() {
    let scratch = Scratch::new();
    let result = run(&hard_graph(&scratch), &["--strategy", "exact", "--time-limit", "0.5"]);
    assert!(result.count("lower_bound") < result.count("disagreements"));
    assert_eq!(
        (&result.report["optimal"], &result.report["stop_reason"]),
        (&false.into(), &"time_limit".into())
    );
    assert!(result.summary.contains("not proven"), "{}", result.summary);
}

#[test]
fn a_component_that_is_too_large_is_refused_with_a_way_out() {
    let scratch = Scratch::new();
    let chain: String = (0..3000).map(|i| format!("{i},{},1\n", i + 1)).collect();
    let pairs = scratch.write("chain.csv", format!("left,right,score\n{chain}"));
    for (strategy, message) in [
        ("exact", "up to 1500 records, and one here has 3001; local-search"),
        ("lp-rounding", "up to 600 records, and one here has 3001; local-search"),
        ("bocker", "up to 2000 records, and one here has 3001; query-pivot"),
    ] {
        finish(&mut clusterer(&["run", &pairs, "--strategy", strategy])).failed_with(message);
    }
    assert!(run(&pairs, &["--strategy", "local-search"]).count("disagreements") < 1650);
}

#[test]
fn the_server_saves_its_solution_and_reloads_it_only_for_the_same_input() {
    let scratch = Scratch::new();
    let serve = |pairs: &str, flags: &[&str]| {
        let server =
            Process::serve(oracle_server(&["ilp", pairs]).args(flags).current_dir(scratch.root()));
        let result = run(pairs, &["--strategy", "query-pivot", "--oracle", &server.url()]);
        (server.terminate().stderr.contains("reloaded"), result)
    };
    let (first, second) = (generate(&scratch, "N", "I"), generate(&scratch, "N", "II"));
    let ((_, solved), (was_reloaded, again)) = (serve(&first, &[]), serve(&first, &[]));
    assert!(was_reloaded && again.clusters == solved.clusters);
    assert!(!serve(&second, &[]).0);

    let (_, loaded) = serve(&first, &["--load", &scratch.write("elsewhere.csv", &solved.clusters)]);
    assert_eq!(
        (loaded.clusters, &loaded.report["oracle_optimum"]["proven"]),
        (solved.clusters, &false.into())
    );
}

#[test]
fn the_server_is_not_healthy_while_it_solves() {
    let scratch = Scratch::new();
    let server =
        Process::serve(oracle_server(&["ilp", &hard_graph(&scratch)]).current_dir(scratch.root()));
    assert!(!jobs::Client::of(&server).is_healthy());
    server.log("solving");
    server.terminate();
}
