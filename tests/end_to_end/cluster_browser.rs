//! Searching, splitting and merging clusters, during a job and after it.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{databases::new_postgres, review::human, *};

/// Weaker scores join `a b c` and `d e`, with all their pairs listed.
const PAIRS: &str = "left,right,score\na,b,0.999\na,c,0.999\nb,c,0.999\nd,e,0.999\nf,g,0.999\ne,f,0.3\n\
                     c,d,0.87\na,d,0.85\nb,d,0.85\na,e,0.85\nb,e,0.85\nc,e,0.85\n";
const RECORDS: &str = "id,name,town\na,Ida Berg,Åre\nb,Ida Berg,\nc,I. Berg,Åre\nd,Ole Berg,Moss\n\
                       e,Ole Berg,Moss\nf,Ole Borg,Moss\ng,O. Borg,\nh,Eva Lund,Åre\n";
const FLAGS: &str = "pairs.csv --records records.csv --ignore-fields all --out out.csv";

fn folder() -> Scratch {
    let folder = Scratch::new();
    folder.write("pairs.csv", PAIRS);
    folder.write("records.csv", RECORDS);
    folder
}

fn start(folder: &Scratch, command: &str, more: &str) -> Process {
    let line = format!("{command} {FLAGS} {more}");
    Process::start(clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(folder.root()))
}

/// Each record's cluster, as one digit that counts up.
fn written(folder: &Scratch) -> String {
    let text = folder.read("out.csv");
    let mut seen = Vec::new();
    let digit = |id| {
        seen.extend((!seen.contains(&id)).then_some(id));
        seen.iter().position(|&other| other == id).unwrap().to_string()
    };
    text.lines().skip(1).map(|row| row.split(',').nth(1).unwrap()).map(digit).collect()
}

#[test]
fn a_finished_result_is_searched_and_explained() {
    let folder = folder();
    start(&folder, "run", "").wait().succeeded();
    let browsing = start(&folder, "browse", "--field-order town");
    let page = Page::of_run(&browsing);
    let search = |text: &str, order: &str| {
        let list = page.consult(json!({"search": {"text": text, "order": order}}));
        texts(&list["list"]["clusters"], "/handle/record_id").concat()
    };
    assert_eq!(search("", "size"), "afh");
    assert_eq!(search("åRE", "size"), "ah");
    assert_eq!(search("moss borg", "doubt"), "f");
    assert_eq!(search("g", "size"), "ga", "an id comes first");
    assert_eq!(search("nobody", "difference"), "");

    let cluster = page.cluster("b");
    assert_eq!(cluster["field_names"], json!(["town", "name"]));
    assert_eq!(cluster["backbone"], json!([{"kind": "score", "count": 4}]));
    let seam = &cluster["seams"][0];
    assert_eq!(
        (&seam["link"]["record_id"], &seam["link"]["score"], &seam["size"]),
        (&json!("d"), &json!("0.870"), &json!(2))
    );
    assert_eq!(texts(&cluster["neighbours"], "/link/other_id"), ["f"]);

    let at_seam =
        json!({"split": {"cluster": cluster["summary"]["handle"], "seam": "d", "seam_size": 2}});
    let mut redrawn = at_seam.clone();
    redrawn["split"]["seam_size"] = 1.into();
    assert!(page.consult(redrawn)["refusal"].is_string());
    page.consult(at_seam.clone());
    assert_eq!((page.members("a"), page.members("e")), ("abc".into(), "de".into()));
    assert_eq!(page.cluster("a")["summary"]["difference"], 6);
    let refusal = |reply: Value| reply["refusal"].as_str().unwrap().to_owned();
    assert!(refusal(page.consult(at_seam)).contains("has changed"));
    assert!(refusal(page.split(&["d", "e"])).contains("not all"));
    assert!(refusal(page.split(&["d", "a"])).contains("this cluster's"));
    assert!(refusal(page.merge(["a", "b"])).contains("two different"));
    assert!(refusal(page.consult(json!({"lookup": {"record_id": "z"}}))).contains("no record"));
    browsing.interrupt().succeeded();
}

#[test]
fn edits_reach_the_file_survive_reruns_and_are_undone_in_any_order() {
    let folder = folder();
    let keep = "--answers kept.csv --answers-out kept.csv --reviewer Ann";
    let browsing = start(&folder, "browse", keep);
    let page = Page::of_run(&browsing);
    assert_eq!(written(&folder), "00000112");
    let split = page.split(&["d", "e"])["edit"].take();
    let merge = page.merge(["e", "f"])["edit"].take();
    assert_eq!((page.members("g"), written(&folder)), ("defg".into(), "00011112".into()));
    assert!(folder.read("kept.csv").contains("d,c,0,\"Ann, edit at 20"));
    browsing.signal(Signal::KILL);
    browsing.wait();

    let rerun = start(&folder, "run", "").wait().succeeded().stderr;
    assert!(rerun.contains("2 from the cluster browser"), "{rerun}");
    assert_eq!(written(&folder), "00011112");
    let export = || finish(oracle_server(&["export", "--edits"]).current_dir(folder.root())).stdout;
    assert!(export().contains("d,f,same,Ann,20"));

    let browsing = start(&folder, "browse", keep);
    browsing.line("Browse at");
    assert_eq!(texts(&page.get(&format!("{}/edits", page.job())), "/made_by"), ["Ann", "Ann"]);
    page.undo(&split);
    assert_eq!(page.members("a"), "abcdefg");
    page.undo(&merge);
    page.undo(&merge);
    assert_eq!((page.members("a"), written(&folder)), ("abcde".into(), "00000112".into()));
    browsing.interrupt().succeeded();
    assert_eq!(export().lines().count(), 1);
    start(&folder, "run", "--answers kept.csv").wait().succeeded();
    assert_eq!(written(&folder), "00000112");
}

#[test]
fn an_answers_file_neither_hides_an_edit_from_the_state_nor_keeps_an_undone_one() {
    let folder = folder();
    let browsing = start(&folder, "browse", "--answers-out kept.csv");
    let page = Page::of_run(&browsing);
    let split = page.split(&["d", "e"])["edit"].take();
    assert_eq!(page.members("d"), "de");
    browsing.interrupt().succeeded();
    for answers in ["--answers kept.csv", ""] {
        start(&folder, "run", &format!("--oracle human --budget 0 {answers}")).wait().succeeded();
        assert_eq!(written(&folder), "00011223");
    }

    let browsing = start(&folder, "browse", "--time-limit 0");
    browsing.line("Browse at");
    page.undo(&split);
    assert_eq!(page.members("d"), "abcde");
    browsing.interrupt().succeeded();
    start(&folder, "run", "--answers kept.csv").wait().succeeded();
    assert_eq!(written(&folder), "00000112");
}

#[test]
fn another_result_is_not_overwritten_and_other_strategies_only_show() {
    let folder = folder();
    start(&folder, "run", "--threshold 0.97").wait().succeeded();
    start(&folder, "browse", "").wait().failed_with("out.csv holds other clusters");
    assert_eq!(written(&folder), "00011223");

    let browsing = start(&folder, "browse", "--threshold 0.97 --strategy components");
    let refusal = Page::of_run(&browsing).merge(["a", "d"])["refusal"].take();
    assert!(refusal.as_str().unwrap().contains("adaptive"));
}

/// The job attends one replica, and the editor uses another.
fn an_edit_reaches_a_running_job_and_overrules_an_answer(queue: &str) {
    let (folder, servers) = (folder(), [human(queue, &[]), human(queue, &[])]);
    let voter = Page::of_server(&servers[0], queue, "voter", &[]);
    let editor = Page::of_server(&servers[1], queue, "editor", &["--editor"]);
    let flags = format!("--oracle {} --min-gain 0 --in-flight 1 --budget 9", servers[0].url());
    let job = start(&folder, "run", &flags);
    let card = voter.next_card();
    let pair = [0, 1].map(|side| card["ids"][side].as_str().unwrap());
    assert_eq!(voter.call("jobs", None), Err(403));
    assert_eq!(voter.call(&editor.job(), Some(json!({"record_id": "a"}))), Err(403));
    voter.act(&card, "same");
    voter.next_card();

    let edit = editor.split(&pair[..1])["edit"].take();
    let are_together = || editor.members(pair[0]).contains(pair[1]);
    assert!(!are_together());
    let summary = job.interrupt().stderr;
    assert!(
        summary.contains("1 same, 0 different") && summary.contains("1 from the cluster browser"),
        "{summary}"
    );
    assert_eq!(editor.call("jobs/gone", Some(json!({"record_id": "a"}))), Err(410));

    // The queue tells the resumed job its old answer again.
    let job = start(&folder, "run", &flags);
    job.line("going on from 1 answers");
    voter.next_card();
    assert!(!are_together());
    editor.undo(&edit);
    assert!(are_together());
}

#[test]
fn an_edit_reaches_a_running_job_on_sqlite() {
    let scratch = Scratch::new();
    an_edit_reaches_a_running_job_and_overrules_an_answer(&scratch.path("queue.db"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_edit_reaches_a_running_job_on_postgres() {
    an_edit_reaches_a_running_job_and_overrules_an_answer(&new_postgres());
}
