//! Each answer's authority, whether its file states it or not.

use std::fs;

use samecluster_engine::{
    Authority::{self, *},
    Verdict,
};
use samecluster_tables::{AnswerLog, Reader, Result, Vote};
use tempfile::NamedTempFile;

const OF_RELEASE_2: &str = "left,right,same,answered_by
a,b,1,
a,c,0,truth
a,d,1,\"tiny, first oracle\"
a,d,0,\"Ann, Bo, second oracle\"
a,e,1,\"Cy, edit at 2026-01-01T00:00:00Z\"
a,e,retracted,\"Cy, undo at 2026-01-01T00:00:09Z\"
a,c,0,\"Cy, undo at 2026-01-01T00:00:09Z\"
'=a,d,1,\"Cy, undo at 2026-01-01T00:00:09Z, first oracle\"
";
const IMPLIED: [Authority; 8] =
    [Label, Trusted, Fallible, Escalated, Edit, Edit, Trusted, Fallible];

fn file(text: &str) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".csv").unwrap();
    fs::write(&file, text).unwrap();
    file
}

fn authorities(file: &NamedTempFile) -> Result<Vec<Authority>> {
    let mut found = Vec::new();
    Reader::default().votes(file.path(), |vote| found.push(vote.authority)).map(|()| found)
}

#[test]
fn without_the_column_the_signature_decides() {
    assert_eq!(authorities(&file(OF_RELEASE_2)).unwrap(), IMPLIED);
    for labels in ["left,right,same\na,b,1\n", "left,right,same,worker\na,b,1,Ann\n"] {
        assert_eq!(authorities(&file(labels)).unwrap(), [Label]);
    }
}

#[test]
fn the_column_decides_wherever_it_is_filled_in() {
    let table = "left,right,same,answered_by,Authority
a,b,1,\"Ann, second oracle\",label
a,c,1,,Trusted
a,d,1,\"Ann, second oracle\",
a,e,1,,
";
    assert_eq!(authorities(&file(table)).unwrap(), [Label, Trusted, Escalated, Label]);
}

#[test]
fn an_unknown_authority_is_refused_with_its_line() {
    let file = file("left,right,same,authority\na,b,1,edit\na,c,1,boss\n");
    let error = authorities(&file).unwrap_err().to_string();
    for part in [file.path().to_str().unwrap(), "line 3", "boss", "fallible, label"] {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn a_log_of_release_2_gets_the_columns_and_keeps_every_cell() {
    for text in [OF_RELEASE_2.to_owned(), OF_RELEASE_2.trim_end().replace('\n', "\r\n")] {
        let (file, verdict) = (file(&text), Some(Verdict::Same));
        let vote = Vote { answered_by: "m", authority: Fallible, ..Vote::label("x", "y", verdict) };
        AnswerLog::open(file.path()).unwrap().append([vote]).unwrap();
        let added = IMPLIED.map(|authority| format!("{},,,", authority.as_str()));
        let added = [Vote::HEADER[4..].join(",")].into_iter().chain(added);
        let rows = OF_RELEASE_2.lines().zip(added).map(|(row, cell)| format!("{row},{cell}\n"));
        let expected = String::from_iter(rows) + "x,y,1,m,fallible,,,\n";
        assert_eq!(fs::read_to_string(&file).unwrap(), expected);
    }
}

#[test]
fn a_damaged_log_of_release_2_is_refused_and_left_as_it_is() {
    let text = "left,right,same,answered_by\na,b,1,Ann\na,c,1,Ann,Bo\n";
    let file = file(text);
    let error = AnswerLog::open(file.path()).err().unwrap().to_string();
    assert!(error.contains("line 3"), "{error}");
    assert_eq!(fs::read_to_string(&file).unwrap(), text);
}

#[test]
fn a_damaged_fingerprint_is_refused_with_its_line() {
    let file = file("left,right,same,left_fingerprint\na,b,1,r0123abcd\na,d,1,\na,c,1,1.23E+30\n");
    let error = authorities(&file).unwrap_err().to_string();
    assert!(error.contains("line 4") && error.contains("no fingerprint"), "{error}");
}
