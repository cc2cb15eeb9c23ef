use std::{fs, path::Path};

use samecluster_engine::{DatasetBuilder, Verdict};
use samecluster_tables::{
    Cell, ClusterWriter, IdStyle, Kind, Output, Reader, TableWriter, WriteOptions,
};

fn with_file<T>(contents: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input.csv");
    fs::write(&path, contents).unwrap();
    read(&path)
}

fn pairs(contents: impl AsRef<[u8]>) -> Result<Vec<(String, String, f64)>, String> {
    let mut builder = DatasetBuilder::default();
    with_file(contents, |path| Reader::default().pairs(path, &mut builder, None))
        .map_err(|e| e.to_string())?;
    let dataset = builder.build();
    let id = |record| dataset.ids.get(record).to_owned();
    Ok(dataset
        .graph
        .pairs()
        .map(|(pair, score)| (id(pair.low()), id(pair.high()), score))
        .collect())
}

#[test]
fn a_bad_row_is_named_by_file_line_and_cause() {
    let cases: [(&[u8], &str); _] = [
        (b"", "input.csv: the file is empty"),
        (b"a,b,c\n1,2,0.5\n", "line 1: the header has no `left` column"),
        (b"left,right,score,score\n", "line 1: the header has more than one `score` column"),
        (b"left,right,score\n1,2,0.5\n\n1,3\n", "line 4: the header has 3 columns, but this row"),
        (
            b"left,right,score\r\n1,2,0,5\r\n",
            "line 2: the header has 3 columns, but this row has 4",
        ),
        (b"title\nleft,right,score\n1,2,NaN", "line 3: `score` is \"NaN\", but must be a number"),
        (b"left,right,score\n1,2,1.01\n", "line 2: `score` is \"1.01\""),
        (b"left,right,score\n1,2,-0.1\n", "line 2: `score` is \"-0.1\""),
        (b"left,right,score\n1,,0.5\n", "line 2: `right` is empty"),
        (b"left,right,score\n1,2,0.5\n\"1,3,0.5\n1,4,1\n", "line 3: a quote is opened"),
        (b"left,right,score\nZo\xeb,2,0.5\n", "line 2: the text is not UTF-8"),
    ];
    for (contents, expected) in cases {
        let message = pairs(contents).unwrap_err();
        assert!(message.contains("input.csv") && message.contains(expected), "{message}");
    }
}

#[test]
fn an_id_has_one_truth_and_one_set_of_fields() {
    let error =
        with_file("id,entity\na,1\na,1\na,2\n", |path| Reader::default().truth(path)).unwrap_err();
    assert!(error.to_string().ends_with(r#"line 4: the id "a" belongs to both "1" and "2""#));

    let read = |path: &Path| Reader::default().records(path, &mut DatasetBuilder::default());
    let fields = with_file("name,id\n\"Ann\nLee\",a\n\"Ann\nLee\",a\n", read).unwrap();
    assert_eq!(fields.values_of("a").unwrap().collect::<Vec<_>>(), ["Ann\nLee"]);
    let error = with_file("id,name\na,Ann\na,Bo\n", read).unwrap_err();
    assert!(error.to_string().contains("line 3: the id \"a\" is listed again"));
}

#[test]
fn votes_are_read_in_any_spelling() {
    let mut verdicts = Vec::new();
    let votes = "left,right,same\na,b,YES\na,b,1.0\na,b,False\na,b,0\na,b,unsure\n";
    with_file(votes, |path| Reader::default().votes(path, |vote| verdicts.extend(vote.verdict)))
        .unwrap();
    use Verdict::*;
    assert_eq!(verdicts, [Same, Same, Different, Different, Unsure]);
}

#[test]
fn formulas_are_escaped_and_read_back_unchanged() {
    let mut builder = DatasetBuilder::default();
    for id in ["=1+1", "'=1+1", "+4412345", "@home", "'plain", "a,\"b\""] {
        builder.add_record(id).unwrap();
    }
    let ids = builder.build().ids;
    with_file("", |path| {
        let (style, options) = (IdStyle::default(), WriteOptions::default());
        let mut writer =
            ClusterWriter::create(Some(path), (&ids, &style), Kind::Integer, None, options)
                .unwrap();
        ids.iter().for_each(|id| writer.write(id, Cell::Integer(0)).unwrap());
        assert_eq!(writer.finish().unwrap(), 3);
        let written = fs::read_to_string(path).unwrap();
        assert!(written.contains("\n'=1+1,") && written.contains("\n+4412345,"), "{written}");
        assert!(Reader::default().clusters(path).unwrap().iter().map(|(id, _)| id).eq(ids.iter()));
    });
}

#[test]
fn an_abandoned_output_leaves_the_old_file_and_nothing_else() {
    with_file("old", |path| {
        std::io::Write::write_all(&mut Output::create(path).unwrap(), b"half").unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "old");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    });
}

#[test]
fn a_bad_parquet_row_is_named_however_far_the_decoding_has_run_ahead() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pairs.parquet");
    let columns = [("left", Kind::Text), ("right", Kind::Integer), ("score", Kind::Float)];
    let mut writer = TableWriter::create(Some(&path), &columns, WriteOptions::default()).unwrap();
    for row in 1..=400_000 {
        let score = if row == 140_001 { 7.0 } else { 0.5 };
        writer.write_cells(&[Cell::Text("a"), Cell::Integer(row), Cell::Float(score)]).unwrap();
    }
    writer.finish().unwrap();
    let mut reader = Reader::default();
    let error = reader.pairs(&path, &mut DatasetBuilder::default(), None).unwrap_err();
    assert!(error.to_string().contains("row 140001: `score` is \"7\""), "{error}");
    assert_eq!(reader.row_count().get(), 140_001);
}
