use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use crate::support::*;

const SPLINK: &str = "match_weight,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r,name_l,name_r,tf_name_l,tf_name_r\n\
                      4,x,y,1,1,Ida,=Ida,0.1,0.1\n-4,x,y,1,2,Ida,Bo,0.1,0.2\n";

#[test]
fn splinks_sources_and_fields_come_back_and_formulas_are_escaped() {
    let scratch = Scratch::new();
    let mut command = clusterer(&["run", "-", "--with-fields"]);
    let piped = finish(command.stdin(fs::File::open(scratch.write("pairs.csv", SPLINK)).unwrap()))
        .succeeded();
    assert_eq!(
        piped.stdout,
        "source_dataset,unique_id,cluster_id,name\nx,1,0,Ida\ny,1,0,'=Ida\ny,2,1,Bo\n"
    );
    assert!(piped.stderr.contains("--no-escape"));
    assert!(
        run(&scratch.path("pairs.csv"), &["--with-fields", "--no-escape"])
            .clusters
            .contains(",=Ida")
    );

    let truth = scratch.write("truth.csv", "id,entity\nx:1,a\ny:1,a\ny:2,b\n");
    for name in ["out.csv", "out.tsv", "out.jsonl", "out.parquet", "out.xlsx"] {
        run(&scratch.path("pairs.csv"), &["--out", &scratch.path(name)]);
        let flags = [
            "eval",
            &scratch.path(name),
            "--pairs",
            &scratch.path("pairs.csv"),
            "--truth",
            &truth,
            "--json",
        ];
        let measured = finish(&mut clusterer(&flags)).succeeded().stdout;
        assert!(
            measured.contains("\"wrong_pairs\": 0") && measured.contains("\"records\": 3"),
            "{name}: {measured}"
        );
    }
}

#[test]
fn answers_are_exported_for_splink_and_dedupe() {
    let scratch = Scratch::new();
    let answers =
        scratch.write("answers.csv", "left,right,same\n1,2,0\n2,1,1\n1,3,0\n2,3,unsure\n");
    let records = scratch.write("records.csv", "id,name\n1,Ida\n2,\n3,Bo\n");
    let to = |form| {
        finish(&mut clusterer(&["answers", &answers, "--to", form, "--records", &records]))
            .succeeded()
            .stdout
    };
    assert_eq!(to("splink-labels"), "unique_id_l,unique_id_r,clerical_match_score\n1,2,1\n1,3,0\n");
    assert_eq!(to("splink-matches"), "unique_id_l,unique_id_r,clerical_match_score\n1,2,1\n");
    let example = |other| serde_json::json!([{"__class__": "tuple", "__value__": [{"name": "Ida"}, {"name": other}]}]);
    let training: serde_json::Value = serde_json::from_str(&to("dedupe")).unwrap();
    assert_eq!(
        training,
        serde_json::json!({"match": example(None), "distinct": example(Some("Bo"))})
    );
}

#[test]
fn explain_names_the_scores_the_answers_and_who_gave_them() {
    let scratch = Scratch::new();
    let pairs = scratch
        .write("pairs.csv", "left,right,score\na,b,0.2\nb,c,0.3\nc,d,0.99\ne,f,0.9\nf,g,0.9\n");
    let answers =
        scratch.write("answers.csv", "left,right,same,answered_by\na,b,1,r1\nb,c,1,r2\nc,d,0,r3\n");
    let explain = |a, b| {
        finish(&mut clusterer(&["explain", &pairs, a, b, "--answers", &answers])).succeeded().stdout
    };
    assert!(explain("a", "c").ends_with(
        "join them:\n  \"a\" and \"b\": score 0.2000, answered same by r1\n  \"b\" and \"c\": score 0.3000, answered same by r2\n"
    ));
    assert!(
        explain("a", "d")
            .contains("apart:\n  \"c\" and \"d\": score 0.9900, answered different by r3\n")
    );
    assert!(
        explain("e", "g").contains("strongest chain")
            && explain("a", "e").contains("listed no pair")
    );
    finish(&mut clusterer(&["explain", &pairs, "a", "z"]))
        .failed_with("no record has the id \"z\"");
}

/// The sets of `[source,] id` that share a `cluster_id`.
fn partition(text: &str, id: &str) -> BTreeSet<BTreeSet<(String, String)>> {
    let mut clusters = BTreeMap::<String, BTreeSet<_>>::new();
    for row in csv::Reader::from_reader(text.as_bytes()).deserialize::<BTreeMap<String, String>>() {
        let row = row.unwrap();
        let key = (
            row.get("source_dataset").cloned().unwrap_or_default(),
            row.get(id).unwrap_or_else(|| &row["id"]).clone(),
        );
        clusters.entry(row["cluster_id"].clone()).or_default().insert(key);
    }
    clusters.into_values().collect()
}

#[test]
#[ignore = "needs the public data"]
fn splinks_own_output_runs_unchanged_and_components_equal_its_clusters() {
    for set in ["fake_1000", "dblp_acm"] {
        let file = |name| public_data(&format!("er/{set}/{name}"));
        let unflagged = run(&file("predictions.parquet"), &[]);
        assert!(unflagged.count("pairs") >= run(&file("pairs.csv"), &[]).count("pairs"));
        let ours = run(
            &file("predictions.parquet"),
            &["--strategy", "components", "--records", &file("records.csv")],
        );
        let splinks = fs::read_to_string(file("splink_clusters.csv")).unwrap();
        assert!(
            partition(&ours.clusters, "unique_id") == partition(&splinks, "unique_id"),
            "{set}"
        );
    }
    let allsports = |name| run(&public_data(&format!("paper/allsports/{name}")), &[]).clusters;
    assert!(allsports("graph.txt") == allsports("pairs.csv"));
}
