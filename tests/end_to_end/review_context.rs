//! What a reviewer is shown beside a pair, and what they find when they come back.

use rustix::process::Signal;
use serde_json::json;

use crate::support::{review::*, *};

/// Two cliques of 30 with an even score between them. Only the last of each has a town.
fn two_groups() -> Scratch {
    let folder = Scratch::new();
    let inner = (0..60).flat_map(|b| (b / 30 * 30..b).map(move |a| format!("{a},{b},0.9999\n")));
    let across = (0..30).flat_map(|a| (30..60).map(move |b| format!("{a},{b},0.5\n")));
    folder.write(
        "pairs.csv",
        format!("left,right,score\n{}", String::from_iter(inner.chain(across))),
    );
    let row = |id: u32| {
        format!("{id},Ida,{},{}\n", "é".repeat(5000), if id % 30 == 29 { "Moss" } else { "" })
    };
    folder.write(
        "records.csv",
        format!("id,name,story,town\n{}", String::from_iter((0..60).map(row))),
    );
    folder
}

fn start(folder: &Scratch, line: &str) -> Process {
    let line = format!("{line} --records records.csv --ignore-fields all");
    Process::start(clusterer(&Vec::from_iter(line.split(' '))).current_dir(folder.root()))
}

#[test]
fn a_question_has_bounded_context_guidelines_and_fields_in_order_but_an_audit_shows_no_clusters() {
    let folder = two_groups();
    let queue = folder.path("queue.db");
    let server = human(&queue, &[]);
    let (reviewer, oracle) =
        (Reviewer::new(&server, &queue, "r0"), format!("--oracle {}", server.url()));
    folder.write("rules.txt", "\u{feff}Twins differ.\n");
    let shown = format!("{oracle} --guidelines-file rules.txt --field-order Town,story");
    let job = start(&folder, &format!("run pairs.csv {shown} --out out.csv"));
    let question = reviewer.next();
    assert_eq!(question.guidelines, "Twins differ.");
    assert_eq!(
        Vec::from_iter(question.left_fields.iter().map(|f| &f.name)),
        ["town", "story", "name"]
    );
    for (fields, context) in [
        (&question.left_fields, &question.left_context),
        (&question.right_fields, &question.right_context),
    ] {
        let context = context.as_ref().unwrap();
        assert_eq!((context.total, context.records.len()), (29, 6));
        assert!(
            [fields, &context.records[0].fields].iter().any(|fields| fields[0].value == "Moss")
        );
        assert!(context.records.iter().all(|record| !record.confirmed));
        let story = context.records[0].fields.iter().find(|field| field.name == "story").unwrap();
        assert!(story.value.len() <= 256 && story.value.ends_with("é…"));
    }
    job.interrupt();

    let queue = folder.path("audit.db");
    let server = human(&queue, &[]);
    let _audit = start(
        &folder,
        &format!("audit out.csv --pairs pairs.csv --budget 20 --oracle {}", server.url()),
    );
    let question = Reviewer::new(&server, &queue, "r0").next();
    assert_eq!((question.left_context, question.right_context), (None, None));
    assert_eq!(
        Page::of_server(&server, &queue, "r1", &["--editor"]).get("jobs")["jobs"],
        json!([])
    );

    start(&folder, "run pairs.csv --field-order twon")
        .wait()
        .failed_with("there is no field \"twon\"");
    folder.write("rules.txt", "x".repeat(9000));
    start(&folder, "run pairs.csv --guidelines-file rules.txt").wait().failed_with("8192 bytes");
}

#[test]
fn the_same_link_works_again_for_that_data_alone_and_takes_a_late_answer() {
    let folder = Scratch::new();
    let run = |pairs: &str| {
        let mut command = clusterer(&["run", pairs, "--oracle", "human", "--budget", "9"]);
        Process::start(command.current_dir(folder.root()))
    };
    let first = run(&example("pairs.csv"));
    let page = Page::of_run(&first);
    let card = page.next_card();
    for action in ["same", "undo", "different"] {
        page.act(&card, action);
    }
    let unanswered = page.next_card();
    eventually("the job to hear", || {
        (page.cluster(card["ids"][0].as_str()?).to_string().contains("\"different\"")).then_some(())
    });
    first.signal(Signal::INT);
    let ending = eventually("the ending", || {
        Some(page.get("progress")["ending"].take()).filter(|e| !e.is_null())
    });
    assert_eq!(
        (&ending["finished"], &ending["reason"]),
        (&json!(false), &json!("The job was stopped after 1 of at most 9 answers."))
    );
    first.wait();

    let second = run(&example("pairs.csv"));
    second.line("going on from 1 answers");
    assert_eq!(Page::of_run(&second).url, page.url);
    page.act(&unanswered, "same");
    eventually("the late answer", || (page.get("progress")["answered"] == 2).then_some(()));
    drop(second);

    let other = run(&folder.write("other.csv", "left,right,score\na,b,0.6\n"));
    let server = human(&folder.path("samecluster-review.db"), &[]);
    for url in [
        Page::of_run(&other).url,
        server.log("serving the review page")["url"].as_str().unwrap().into(),
    ] {
        assert_eq!(Page { url, token: page.token.clone() }.call("history", None), Err(401));
    }
}
