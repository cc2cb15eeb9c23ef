//! One merged row for each entity.

use crate::support::{results::*, *};

const INPUT: &str = "pairs.csv --records records.csv --ignore-fields all";

fn customers() -> Scratch {
    Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.999 / b,c,0.999 / a,c,0.999"),
        (
            "records.csv",
            "id,name,email,street,town,updated,source,record_count \
             / a,Ida Berg,noemail@example.org,12 Mill Road,Moss,2021-01-05,crm,=1+1 \
             / b,IDA BERG,noemail@example.org,12 Mill Rd,,2020-02-01,crm, \
             / c,Ida Marie Berg,ida@example.org,3 Park Lane,Oslo,30/06/2022,shop, \
             / d,Ole Lund,n/a,,,some day,shop, \
             / e,Eva Dahl,eva@example.org,,,2019-01-01,shop,",
        ),
    ])
}

fn merged(folder: &Scratch, flags: &str) -> Vec<Row> {
    folder.run(&format!("{INPUT} --entities-out entities.csv {flags}")).0.succeeded();
    rows(&folder.read("entities.csv"))
}

fn cells<'a, const N: usize>(row: &'a Row, names: [&str; N]) -> [&'a str; N] {
    names.map(|name| row[name].as_str())
}

#[test]
fn each_field_has_its_commonest_real_value_and_an_address_stays_whole() {
    let rows = merged(&customers(), "");
    assert_eq!(
        cells(
            &rows[0],
            ["cluster_id", "record_count", "record_ids", "name", "email", "street", "town"]
        ),
        ["0", "3", r#"["a","b","c"]"#, "Ida Berg", "ida@example.org", "12 Mill Road", "Moss"]
    );
    assert_eq!(rows[0]["record_count_input"], "'=1+1");
    assert_eq!(cells(&rows[1], ["email", "updated"]), ["", "some day"]);
    assert_eq!(rows.len(), 3);
}

#[test]
fn each_of_two_addresses_stays_whole_and_odd_values_are_kept() {
    let folder = customers();
    let header = "id,billing_address_1,billing_address_2,billing_zip,shipping_street,shipping_zip,size,company";
    let records = "a,12 Mill Road,,23456,,,0,Limited / b,3 Park Lane,Rear,,9 Quay St,11111,0, / c,12 Mill Rd,,23456,,,, / d,,,00000,,,2,+++";
    folder.write("records.csv", format!("{header} / {records}").replace(" / ", "\n"));
    let (rows, names) = (merged(&folder, ""), header.split(',').skip(1));
    let values = |row: &Row| Vec::from_iter(names.clone().map(|name| &*row[name])).join(",");
    assert_eq!(values(&rows[0]), "12 Mill Road,,23456,9 Quay St,11111,0,Limited");
    assert_eq!(values(&rows[1]), ",,,,,2,'+++");
}

#[test]
fn users_choose_for_each_field_and_see_where_values_came_from() {
    let folder = customers();
    let row = |choices: &str| {
        merged(&folder, &format!("--with-origins --entity-values {choices}")).remove(0)
    };
    let newest = row("street=newest:updated,name=longest,source=all");
    assert_eq!(
        cells(&newest, ["name", "street", "town", "town_from", "source", "source_from"]),
        ["Ida Marie Berg", "3 Park Lane", "Oslo", "c", r#"["crm","shop"]"#, r#"["a","c"]"#]
    );
    assert_eq!(
        cells(&row("source:crm,name=source:shop"), ["name_from", "street_from", "email_from"]),
        ["c", "a", "c"]
    );
    let normalised = row("normalised,street=newest:updated");
    assert_eq!(cells(&normalised, ["street", "town"]), ["3 Park Lane", "oslo"]);
    for (choices, cause) in [
        ("name=oldest", "takes commonest, normalised, longest, all"),
        ("newest:name", "cannot tell the newest"),
        ("source:erp", "no record is from the source"),
    ] {
        folder
            .run(&format!("{INPUT} --entities-out e.csv --entity-values {choices}"))
            .is_refused(cause);
    }
    folder.run(&format!("{INPUT} --with-origins")).is_refused("ask for those with --entities-out");
    folder.run("pairs.csv --entities-out e.csv").is_refused("give --records");
    folder.run(&format!("{INPUT} --entities-out records.csv")).is_refused("records.csv");
}

#[test]
fn a_server_gives_the_same_rows_even_for_a_very_large_entity() {
    let folder = Scratch::generated(&["--records", "1500"]);
    let links = String::from_iter((1..1200).map(|id| format!("0,{id}\n")));
    folder.write("must.csv", format!("left,right\n{links}"));
    let flags = "--must-link must.csv --with-origins --entity-values email=longest";
    let expected = merged(&folder, flags);
    let server = Process::serve(&mut clusterer(&["serve", "--store", &folder.path("jobs.db")]));
    let line =
        format!("submit {INPUT} {flags} --entities-out served.csv --server {}", server.url());
    Trial::of(folder.root(), &line).0.succeeded();
    assert!(expected[0]["record_count"].parse::<u32>().unwrap() >= 1200);
    assert!(rows(&folder.read("served.csv")) == expected);
}
