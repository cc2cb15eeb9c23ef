use crate::support::*;

const TWO: &str = "--left-source crm --right-source shop";
const PAIRS: (&str, &str) = ("pairs.csv", "left,right,score / 1,2,0.9 / 2,1,0.2 / 3,3,0.8");

#[test]
fn every_file_of_a_job_follows_the_two_sources() {
    let folder = Scratch::with(&[
        PAIRS,
        ("a.csv", "id,name / 1,Ada / 2,Bo / 3,Cy / 4,Di"),
        ("b.csv", "Name,id,town / Bo,1,Ely / Ada,2,Hull / Cy,3,York"),
        ("answers.csv", "left,right,same / 2,1,yes"),
        ("apart.csv", "left,right / shop:3,crm:3"),
    ]);
    folder.run("pairs.csv").warns("--left-source");
    folder
        .run(&format!("pairs.csv {TWO}"))
        .gives("crm:1 shop:2 | crm:2 | shop:1 | crm:3 shop:3")
        .has_no_warning();
    for records in ["a.csv --records b.csv", "shop=b.csv --records crm=a.csv"] {
        let more = "--answers answers.csv --cannot-link apart.csv --with-fields";
        folder
            .run(&format!("pairs.csv {TWO} --records {records} {more}"))
            .gives("crm:1 shop:2 | crm:2 shop:1 | crm:3 | shop:3 | crm:4")
            .has_no_warning();
    }
    folder.run("pairs.csv --records a.csv --records b.csv").is_refused("--left-source");
    folder.run(&format!("pairs.csv {TWO} --records a.csv")).is_refused("--records crm=FILE");
}

#[test]
fn paid_answers_and_a_result_go_back_in() {
    let truth =
        "source_dataset,id,entity / crm,1,a / shop,2,b / crm,2,c / shop,1,c / crm,3,d / shop,3,d";
    let folder = Scratch::with(&[PAIRS, ("truth.csv", truth)]);
    let expected = "crm:1 | shop:2 | crm:2 shop:1 | crm:3 shop:3";
    let ask = "--oracle truth:truth.csv --min-gain 0 --answers-out paid.csv";
    let first = folder.run(&format!("pairs.csv {TWO} {ask}")).gives(expected);
    folder.write("first.csv", &first.0.stdout);
    let again = folder.run(&format!("pairs.csv {TWO} --answers paid.csv --previous first.csv"));
    again.prints(&first.0.stdout).has_no_warning();
    Trial::of(folder.root(), &format!("explain pairs.csv crm:2 shop:1 --answers paid.csv {TWO}"))
        .prints("\"crm-__-2\" and \"shop-__-1\" are together");
}

#[test]
fn names_imply_two_tables_unless_the_flags_say_one() {
    let folder =
        Scratch::with(&[("pairs.csv", "_id,ltable_key,rtable_key,score / 0,1,2,0.9 / 1,2,1,0.9")]);
    folder.run("pairs.csv").gives("ltable:1 rtable:2 | ltable:2 rtable:1").says("two tables");
    folder.run("pairs.csv --left-source t --right-source t").gives("1 2");
}

#[test]
fn splinks_own_names_reach_the_result_and_the_labels() {
    let folder = Scratch::with(&[
        (
            "pairs.csv",
            "match_probability,db_l,db_r,key_l,key_r,name_l,name_r,gamma_name / 0.4,x,y,1,1,A,B,0 / 0.9,x,y,2,2,C,C,1",
        ),
        ("records.csv", "db,key,name / x,1,A / y,1,B / x,2,C / y,2,C / y,3,D"),
        ("labels.csv", "db_l,key_l,db_r,key_r,clerical_match_score / x,1,y,1,1"),
    ]);
    folder
        .run("pairs.csv --records records.csv --answers labels.csv")
        .prints("db,key,cluster_id")
        .gives("x:1 y:1 | x:2 y:2 | y:3");
    Trial::of(folder.root(), "answers labels.csv --to splink-labels")
        .prints("db_l,key_l,db_r,key_r,clerical_match_score / x,1,y,1,1");
}

#[test]
fn columns_that_are_no_ids_are_noticed() {
    let folder = Scratch::with(&[(
        "pairs.csv",
        "source,target,a,b,score / x,y,1,2,1 / x,y,3,4,1 / x,y,5,6,1",
    )]);
    folder.run("pairs.csv").warns("--left-column");
    folder
        .run("pairs.csv --left-column a --right-column 4")
        .gives("1 2 | 3 4 | 5 6")
        .has_no_warning();
}

#[test]
fn splinks_columns_are_found_in_any_order_and_below_a_title() {
    let pairs = "Matches / pid_r,pid_l,db_r,db_l,match_weight,match_probability / 2,1,y,x,9,0.99 / 1,2,y,x,9,0.99";
    Scratch::with(&[("pairs.csv", pairs)]).run("pairs.csv").gives("x:1 y:2 | x:2 y:1");
}
