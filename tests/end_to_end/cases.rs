//! Each of the shared cases gives the result that its `case.txt` calls right.

use crate::support::*;

fn case(name: &str) -> impl Fn(&str) -> Trial {
    let folder = public_data(&format!("../cases/{name}"));
    move |arguments| Trial::of(&folder, &format!("run {arguments}"))
}

#[test]
#[ignore = "needs the shared cases"]
fn two_tables() {
    let linked = "crm:1 shop:2 | crm:2 shop:3 | crm:3 shop:1";
    case("hive-partitioned-by-source")("pairs").gives(linked);
    case("splink-custom-source-and-id")("pairs.csv").gives(linked).prints("system,pid,cluster_id");
    for flags in ["", "--source-column system"] {
        case("splink-custom-source-column")(&format!("pairs.csv {flags}")).gives(linked);
    }
    case("splink-dedupe-with-source-field")("pairs.csv --records records.csv").gives("1 2");
    let run = case("two-tables-same-ids");
    run("pairs.csv --left-source a --right-source b")
        .gives("a:0 b:1 | a:1 b:2 | a:2 b:0 | a:3 b:3");
    assert_eq!(Vec::from_iter(run("pairs.csv").clusters().iter().map(Vec::len)), [2; 4]);
    let run = case("records-share-no-id");
    run("pairs.csv --records crm.csv").is_refused("the pairs have none of its ids");
    run("pairs.csv --records shop.csv --records crm.csv").gives("crm:1 shop:1").has_no_warning();
    let folder = public_data("../cases/splink-labels-custom-id");
    Trial::of(folder, "answers answers.csv --to splink-labels --id-column pid")
        .prints("pid_l,pid_r,");
}

#[test]
#[ignore = "needs the shared cases"]
fn scores() {
    case("cosine-rounding")("pairs.csv").gives("0 1 2");
    for flags in ["", "--score-column distance", "--score-scale distance --threshold 0.1"] {
        case("distance-as-score")(&format!("pairs.csv {flags}")).gives("a b | c");
    }
    case("faiss-padding")("raw.csv").gives("0 1").says("1 padding rows");
    case("faiss-padding")("clipped.csv").gives("0 1 | 2").says("2 padding rows");
    let run = case("other-score-scales");
    let weights = "weights.csv --left-column .x --right-column .y --score-column weights";
    for (file, scale, clusters) in [
        ("fuzz.csv", "percent", "a b | c"),
        ("cosine.csv", "cosine", "a b | c"),
        (weights, "log-odds", "1 2 | 3"),
    ] {
        run(file).is_refused(&format!("--score-scale {scale}"));
        run(&format!("{file} --score-scale {scale}")).gives(clusters);
    }
}

#[test]
#[ignore = "needs the shared cases"]
fn duplicate_free_sources() {
    case("high-weights-tie")("pairs.csv --duplicate-free A,B").gives("A:1 | A:2 B:1");
    let run = case("one-to-one-tie-and-greedy");
    run("cross.csv --duplicate-free A,B").gives("A:1 B:2 | A:2 B:1");
    run("tie.csv --duplicate-free A,B").says("tie");
    case("duplicate-free-hides-duplicate")("pairs.csv --duplicate-free A").says("suppressed");
}

#[test]
#[ignore = "needs the shared cases"]
fn ids() {
    let run = case("mangled-ids");
    run("pairs.csv --records records.csv").warns("scientific").warns("the records lack 1");
    run("excel.csv").warns("scientific");
    case("missing-id-becomes-record")("pairs.csv").warns("\"NA\"");
    let run = case("spelling");
    run("pairs.csv").has_no_warning();
    run("pairs-nfd.csv").warns("Unicode form");
    run("pairs.csv --truth truth-case.csv").warns("\"THREE\" and \"three\"");
    run("pairs.csv --records records-total.csv").warns("line 10: \"Total\"");
    let run = case("parquet-types");
    run("dec_duck.parquet").prints("id,cluster_id / 1,");
    assert_eq!(run("bin8.parquet --strategy components").clusters().concat().len(), 1000);
    let dressed = run("base.parquet --records types.parquet --with-fields").0.succeeded().stdout;
    assert!(dressed.contains("a,0,1990-02-03 04:05:06,"), "{dressed}");
}

#[test]
#[ignore = "needs the shared cases"]
fn containers() {
    case("delta-overwritten")("pairs").gives("a | b | c d");
    case("spark-csv-folder")("pairs").gives("a b | c d");
    for file in
        ["p.feather", "p.csv.zst", "p.csv.zip", "brotli.parquet", "half.parquet", "spaces.txt"]
    {
        case("other-formats")(file).gives("a b");
    }
    let run = case("recordlinkage-header-as-pair");
    run("pairs.csv").is_refused("--no-header");
    run("pairs.csv --left-column 0 --right-column 1").gives("10 8 | 18 4");
    let run = case("recordlinkage-unnamed-index");
    for file in ["prob.csv", "named.csv", "named.csv --left-column 1 --right-column 2"] {
        run(file).gives("10 8 | 18 | 4");
    }
    run("merged.xlsx").gives("1 2 3");
    case("expansion")("dict.parquet").is_refused("the limit");
    case("expansion")("shared.xlsx --score-column none").is_refused("200 times");
}

#[test]
#[ignore = "needs the shared cases"]
fn other_tools_results_and_labels() {
    let run = case("dedupe-native-files");
    run("scores.csv").is_refused("pd.DataFrame(scores[\"pairs\"]");
    run("pairs.csv --answers training.json").is_refused("--records");
    case("half-filled-labels")("pairs.csv --answers labels.csv")
        .gives("1 2 | 3 4")
        .says("1 rows with a blank");
    case("must-link-ignores-labels")("pairs.csv --must-link labels.csv").is_refused("--answers");
    case("nomenklatura-csv")("pairs.csv --answers resolver.csv")
        .gives("a b | g h")
        .has_no_warning();
    case("zingg-output")("out.csv").gives("r1 r2 | r3");
    case("zingg-output")("pairs.csv --answers marked.csv").gives("r1 r2");
    let run = case("only-new-pairs");
    run("pairs.csv --previous previous.csv").warns("--only-new-pairs");
    for records in ["", "--records records.csv"] {
        run(&format!("pairs.csv --previous previous.csv --only-new-pairs {records}"))
            .prints("id,cluster_id / a,1 / b,1 / c,2 / d,2 / n,1");
    }
}
