//! A customer export comes out right with no answers, since the fields' kinds are known.

use serde_json::Value;

use crate::support::{results::rows, *};

const FAMILY: &str = "first,last,born,street,phone \
    / Richard,Berg,1951-03-04,12 Mill Road,07315 711474 \
    / Dick,Berg,04/03/1951,12 MILL RD,+44 7315 711474 \
    / Ida,Berg,1953-11-30,12 Mill Road,07315 711474 \
    / Richard,Berg,1980-06-17,12 Mill Road,07315 711474 \
    / Ole,Lund,1900-01-01,Unknown,000-000-0000 \
    / Eva,Dahl,1900-01-01,Unknown,000-000-0000 \
    / ,,,, \
    / Tove,Aas,1962-02-21,3 Park Lane,07906 660147";

/// Among strangers, so that the values are rare.
fn family() -> Scratch {
    let people = rows(&Scratch::generated(&["--records", "200"]).read("records.csv"));
    let strangers = people.iter().zip(0..).map(|(it, at)| {
        format!(
            " / {},{},{},{},0770{at:03} 9153",
            it["given_name"], it["surname"], it["born"], it["street"]
        )
    });
    Scratch::with(&[("records.csv", &(FAMILY.to_owned() + &String::from_iter(strangers)))])
}

fn mates(trial: &Trial, id: &str) -> Vec<String> {
    trial.clusters().into_iter().find(|ids| ids.iter().any(|it| it == id)).unwrap()
}

fn report(folder: &Scratch, flags: &str) -> Value {
    let line = format!("--records records.csv --truth truth.csv --report report.json {flags}");
    folder.run(&line).0.succeeded();
    folder.json("report.json")
}

#[test]
fn spellings_join_and_relatives_and_placeholders_do_not() {
    let trial = family().run("--records records.csv").says("the ids are the rows' numbers, from 1");
    let trial = trial.says(
        "read first as given-name, last as surname, born as birth-date, street as address, phone",
    );
    assert_eq!(mates(&trial, "1"), ["1", "2"]);
    for alone in ["3", "4", "5", "6"] {
        assert_eq!(mates(&trial, alone), [alone]);
    }
}

#[test]
fn a_kind_can_be_declared_and_a_slip_is_refused() {
    let folder = family();
    folder.run("--records records.csv --field-kinds BORN=date").says("born as date");
    folder.run("--records records.csv --model-out model.json").0.succeeded();
    folder
        .run("--records records.csv --model model.json --field-kinds born=date")
        .is_refused("was learned with \"born\" as birth-date, not as date");
    for (kinds, cause) in [
        ("born=birthday", "\"birthday\" is no kind of field; choose from"),
        ("bron=date", "there is no field \"bron\""),
        ("born", "takes FIELD=KIND"),
    ] {
        folder.run(&format!("--records records.csv --field-kinds {kinds}")).is_refused(cause);
    }
}

#[test]
fn households_and_placeholders_cause_next_to_no_false_merges() {
    let folder = Scratch::generated(&["--records", "2000", "--households", "--placeholders"]);
    assert!(folder.read("records.csv").matches("frontdesk@").count() > 100);
    let quality = report(&folder, "")["quality"].take();
    let [precision, recall] =
        ["precision", "recall"].map(|it| quality["pairwise"][it].as_f64().unwrap());
    assert!(precision > 0.98 && recall > 0.35, "{quality}");
}

#[test]
fn answers_teach_that_the_entity_is_the_household() {
    let folder = Scratch::generated(&["--records", "600", "--households"]);
    let people = rows(&folder.read("records.csv"));
    let lines =
        people.iter().map(|it| format!("{},{} {}\n", it["id"], it["surname"], it["street"]));
    folder.write("truth.csv", format!("id,entity\n{}", String::from_iter(lines)));
    let f1 = |flags| report(&folder, flags)["quality"]["pairwise"]["f1"].as_f64().unwrap();
    let [before, after] = ["", "--oracle truth:truth.csv --budget 40"].map(f1);
    assert!(before < 0.7 && after > 0.85, "{before} {after}");
}

#[test]
fn the_likely_rest_is_counted_and_listed_until_answers_settle_it() {
    let folder = Scratch::generated(&["--records", "500"]);
    let likely = report(&folder, "--out out.csv")["likely_matches"].take();
    let (likely, clusters) = (likely.as_array().unwrap(), folder.clusters("out.csv"));
    let truth = rows(&folder.read("truth.csv"));
    let entity = |id: &Value| &truth.iter().find(|row| *id == row["id"]).unwrap()["entity"];
    let right = likely.iter().filter(|it| entity(&it["left"]) == entity(&it["right"])).count();
    assert!(likely.len() > 10 && 3 * right > likely.len(), "{right} of {}", likely.len());
    for it in likely {
        let [left, right] = ["left", "right"].map(|end| it[end].as_str().unwrap());
        assert!(!results::cluster_of(&clusters, left).contains(right));
    }
    folder
        .run("--records records.csv --report report.html")
        .says(&format!("{} likely matches", likely.len()));
    assert!(folder.read("report.html").contains("Likely matches that were left apart"));
    assert!(report(&folder, "--oracle truth:truth.csv --budget 100")["likely_matches"].is_null());
}

#[test]
fn rows_are_numbered_only_where_no_id_or_record_could_be_lost() {
    let folder = Scratch::with(&[
        ("keyed.csv", "customer_id,name / c1,Ida Berg / c2,Ole Lund"),
        ("bare.csv", "Ida Berg,1971-03-04 / Ole Lund,1990-11-30"),
        ("streets.csv", "r1,Ida Berg,Moss / r2,Ole Lund,12 Mill Road"),
        ("lanes.csv", "Ida Berg,Mill Road / Ole Lund,12 Mill Road / Eva Dahl,Park Lane"),
        ("plain.csv", "name,phone_number / Ida Berg,07315 711474 / Ole Lund,07906 660147"),
        ("titled.csv", "Customers; /  / Name;Ort / Ida Berg;Moss / Ole Lund;Oslo"),
        ("foreign.csv", "navn,født / Ida Berg,1971-03-04 / Ole Lund,1990-11-30"),
        ("pairs.csv", "left,right,score / 0,1,0.9"),
    ]);
    folder.run("--records bare.csv").is_refused("or pass --no-header");
    for flags in
        ["streets.csv", "streets.csv --id-column none", "bare.csv --id-column none", "lanes.csv"]
    {
        folder.run(&format!("--records {flags}")).is_refused("If it is a record, pass --no-header");
    }
    folder.run("--records streets.csv --no-header").gives("r1 | r2");
    folder
        .run("--records lanes.csv --id-column none")
        .says("below the header \"Ida Berg,Mill Road\"");
    for flags in ["--records keyed.csv", "pairs.csv --records plain.csv"] {
        folder.run(flags).is_refused("or `none` to number the rows");
    }
    folder.run("--records keyed.csv --id-column none").gives("1 | 2");
    for file in ["plain.csv", "titled.csv", "foreign.csv"] {
        folder.run(&format!("--records {file}")).gives("1 | 2");
    }
}

#[test]
fn two_tables_columns_are_mapped_field_to_field() {
    let folder = Scratch::with(&[
        ("crm.csv", "id,name,email / 1,Ida Berg,ida@example.org / 2,Ole Lund,ole@example.org"),
        ("shop.csv", "id,buyer,mail / 1,Eva Dahl,eva@example.org / 2,Ida Berg,ida@example.org"),
    ]);
    let run =
        |map: &str| folder.run(&format!("--records crm.csv --records shop.csv --map-fields {map}"));
    run("buyer=name,mail=email").gives("crm:1 shop:2 | crm:2 | shop:1");
    run("byer=name").is_refused("takes COLUMN=FIELD for a column of the records");
    run("buyer=mail").is_refused("two of its columns would be");
}
