//! Every kind of file, in every form, gives the same result as the clean one.

use std::{fs, io::Write, path::Path};

use samecluster_engine::{DatasetBuilder, chance};
use samecluster_tables::{Cell, Kind, ReadOptions, Reader, TableWriter, WriteOptions};

/// Reads a file and describes all that came of it.
type Read = fn(&mut Reader, &Path) -> samecluster_tables::Result<String>;

const KINDS: [(&str, Read); 5] = [
    ("left,right,score\n007,7,0.57\n7,Zoë,1\n", |reader, path| {
        let mut builder = DatasetBuilder::default();
        reader.pairs(path, &mut builder, None)?;
        let dataset = builder.build();
        Ok(format!(
            "{:?}{:?}",
            dataset.ids.iter().collect::<Vec<_>>(),
            dataset.graph.pairs().collect::<Vec<_>>()
        ))
    }),
    ("id,name\n007,Zoë\n7,Bo\n", |reader, path| {
        let fields = reader.records(path, &mut DatasetBuilder::default())?;
        Ok(format!("{:?}", ["007", "7"].map(|id| fields.values_of(id).map(Vec::from_iter))))
    }),
    ("id,entity\n007,a\n7,b\nZoë,a\n", |reader, path| {
        Ok(format!("{:?}", reader.truth(path)?.iter().collect::<Vec<_>>()))
    }),
    ("left,right,same\n007,7,yes\n7,Zoë,no\n", |reader, path| {
        let mut votes = String::new();
        reader.votes(path, |vote| votes += &format!("{vote:?}")).map(|()| votes)
    }),
    ("left,right\n007,7\n7,Zoë\n", |reader, path| {
        let mut links = Vec::new();
        let take = |left: &str, right: &str| {
            links.push(format!("{left} {right}"));
            Ok(())
        };
        reader.links(path, take).map(|()| links.join(";"))
    }),
];

fn read_with(read: Read, contents: &[u8], change: fn(&mut ReadOptions)) -> Result<String, String> {
    let (file, mut options) = (tempfile::NamedTempFile::new().unwrap(), ReadOptions::default());
    fs::write(&file, contents).unwrap();
    change(&mut options);
    read(&mut Reader::new(options), file.path()).map_err(|error| error.to_string())
}

fn read(read: Read, contents: impl AsRef<[u8]>) -> Result<String, String> {
    read_with(read, contents.as_ref(), |_| {})
}

fn gzip(contents: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

fn converted(clean: &str, extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("table.{extension}"));
    let mut rows = clean.lines().map(|row| row.split(',').collect::<Vec<_>>());
    let mut table = TableWriter::of_text(Some(&path), &rows.next().unwrap()).unwrap();
    rows.for_each(|row| table.write_row(row).unwrap());
    table.finish().unwrap();
    fs::read(path).unwrap()
}

fn forms(clean: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (header, rows) = clean.split_once('\n').unwrap();
    let mut forms = vec![
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        gzip(clean.as_bytes()),
    ];
    forms.extend(["tsv", "jsonl", "parquet", "xlsx"].map(|extension| converted(clean, extension)));
    forms.extend(
        [
            format!("\u{feff}{clean}"),
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            clean.replace(',', ";").replace('.', ","),
            clean.replace(',', " , ").replace('\n', "\n\n,,\n"),
            clean
                .replace("0.57", "57%")
                .replace("yes", "TRUE")
                .replace("no", "0")
                .trim_end()
                .to_owned(),
            format!("Matches, as of May\n\n{clean}"),
            format!("{}\n{rows}", header.to_uppercase()),
        ]
        .map(String::into_bytes),
    );
    forms
}

#[test]
fn every_form_of_every_kind_reads_like_the_clean_file() {
    for (clean, reader) in KINDS {
        let expected = read(reader, clean);
        assert!(expected.as_ref().unwrap().contains("Zoë"));
        for form in forms(clean) {
            assert_eq!(read(reader, &form), expected, "{}", String::from_utf8_lossy(&form));
        }
        let code_page = encoding_rs::WINDOWS_1252.encode(clean).0;
        assert!(read(reader, &code_page).unwrap_err().contains("--encoding windows-1252"));
        for contents in [&code_page, clean.as_bytes()] {
            assert_eq!(
                read_with(reader, contents, |options| options.encoding =
                    Some(encoding_rs::WINDOWS_1252)),
                expected
            );
        }
        assert_eq!(
            read_with(reader, clean.split_once('\n').unwrap().1.as_bytes(), |options| options
                .no_header =
                true),
            expected
        );
    }
}

const GRAPHS: [&str; 7] = [
    "3 2\n1 2 1\n2  3 1.0\n-1\n",
    "3\n1,2,1\n2,3,1\n-1\n",
    "# edges\n1\t2\n2\t3\n",
    "c a path\np cep 3 2\n1 2\n2 3\n",
    "Source,Target\n1,2\n3,2\n",
    "match_weight,person_l,person_r\n99,1,2\n99,2,3\n",
    "{\"id1\": 1, \"id2\": 2.0, \"prob\": 1}\n{\"id2\": \"3\", \"id1\": 2, \"prob\": true, \"note\": [1]}\n",
];

#[test]
fn edge_lists_and_other_tools_names_give_the_same_graph() {
    let pairs = KINDS[0].1;
    for form in GRAPHS {
        assert_eq!(read(pairs, form), read(pairs, "left,right,score\n1,2,1\n2,3,1\n"), "{form}");
    }
    for (ambiguous, flag) in
        [("a,b\nx,y\n", "--no-header"), ("left,right,jw\n1,2,0.1\n", "--score-column none")]
    {
        assert!(read(pairs, ambiguous).unwrap_err().contains(flag));
    }
    let named = read_with(pairs, b"a,b,jw\n1,2,0.1\n", |options| {
        (options.left_column, options.right_column, options.score_column) =
            (Some("a".into()), Some("b".into()), Some("jw".into()));
    });
    assert_eq!(named, read(pairs, "1 2 0.1"));
}

#[test]
fn integer_ids_in_a_folder_of_parts_match_their_digits() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("_SUCCESS"), "").unwrap();
    for part in 1..3 {
        let (path, columns) = (
            folder.path().join(format!("part-{part}.parquet")),
            [("u", Kind::Integer), ("v", Kind::Integer)],
        );
        let mut table =
            TableWriter::create(Some(&path), &columns, WriteOptions::default()).unwrap();
        table.write_cells(&[Cell::Integer(part), Cell::Integer(part + 1)]).unwrap();
        table.finish().unwrap();
    }
    assert_eq!(
        KINDS[0].1(&mut Reader::default(), folder.path()).unwrap(),
        read(KINDS[0].1, GRAPHS[0]).unwrap()
    );
}

const JUDGEMENTS: &str = r#"["NK-1", "a", "positive", null, "ann", "2026"]
["NK-1", "b", "positive", null, "ann", "2026"]
["NK-1", "c", "negative", null, "bo", "2026"]
["c", "d", "no_judgement", 0.5, null, "2026"]"#;

#[test]
fn splink_labels_and_nomenklatura_judgements_are_answers() {
    let votes = KINDS[3].1;
    assert_eq!(read(votes, JUDGEMENTS), read(votes, "left,right,same,user\na,b,1,ann\na,c,0,bo\n"));
    let labels = "source_dataset_l,unique_id_l,source_dataset_r,unique_id_r,clerical_match_score\nx,1,y,1,0.9\nx,1,y,2,0.5\n";
    assert_eq!(
        read(votes, labels),
        read(votes, "left,right,same\nx-__-1,y-__-1,1\nx-__-1,y-__-2,unsure\n")
    );
}

#[test]
fn an_endless_row_and_a_bomb_are_refused() {
    let endless = [b"left,right\n1,\"", &[b'x'; 17 << 20][..]].concat();
    assert!(
        read(KINDS[0].1, endless).unwrap_err().contains("line 2: the limit is 16 MiB for a row")
    );
    let mut bomb = gzip(b"left,right\n");
    bomb.extend(gzip(&[&[b' '; 1 << 20][..], b"\n"].concat()).repeat(4000));
    assert!(read(KINDS[0].1, bomb).unwrap_err().contains("expands over 200 times"));
}

/// Mutates every form above. `SAMECLUSTER_FUZZ` raises the number of cases.
#[test]
fn mangled_files_never_panic() {
    const PIECES: [&[u8]; 12] = [
        b"\n",
        b"\r",
        b"\"",
        b",",
        b";",
        b" ",
        b"-1",
        b"\xff",
        b"\0",
        b"'",
        "é\u{feff}".as_bytes(),
        b"99999999999999999999",
    ];
    let mut seeds: Vec<(Vec<u8>, Read)> = KINDS
        .iter()
        .flat_map(|&(clean, r)| forms(clean).into_iter().map(move |f| (f, r)))
        .collect();
    seeds.extend(GRAPHS.map(|graph| (graph.into(), KINDS[0].1)));
    seeds.push((JUDGEMENTS.into(), KINDS[3].1));
    let cases = std::env::var("SAMECLUSTER_FUZZ").map_or(3000, |count| count.parse().unwrap());
    let mut accepted = 0;
    for case in 0..cases {
        let mut draws = (0..).map(|step| chance::bits(case, [step]) as usize);
        let mut draw = |bound: usize| draws.next().unwrap() % bound;
        let (mut contents, reader) = seeds[draw(seeds.len())].clone();
        for _ in 0..=draw(4) {
            let at = draw(contents.len() + 1);
            let end = contents.len().min(at + draw(4));
            match draw(4) {
                0 => drop(contents.splice(at..end, PIECES[draw(PIECES.len())].iter().copied())),
                1 => contents[at..end].iter_mut().for_each(|byte| *byte ^= 1 << draw(8)),
                2 => drop(contents.drain(at..end)),
                _ => contents.truncate(at.max(contents.len() * 3 / 4)),
            }
        }
        accepted += u64::from(read(reader, &contents).is_ok());
    }
    assert!(accepted > cases / 20 && accepted < cases);
}
