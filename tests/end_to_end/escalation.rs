//! Two oracles in one job.

use serde_json::{Value, json};

use crate::{
    llm::{line, named},
    support::{collector::Collector, model::*, *},
};

/// A first oracle that is wrong one time in five.
fn erring() -> String {
    format!("--oracle {} --simulate-errors 0.2 --budget 150", truth_oracle())
}

fn on_people(folder: &Scratch, flags: &str) -> (String, Value) {
    let files =
        format!("{} --truth {} --report report.json", example("pairs.csv"), example("truth.csv"));
    (folder.run(&format!("{files} {flags}")).0.succeeded().stdout, folder.json("report.json"))
}

fn checked_by_truth(budget: u64) -> String {
    format!("{} --escalate-to {} --escalation-budget {budget}", erring(), truth_oracle())
}

#[test]
fn the_second_overrules_the_first_in_every_kind_of_rerun() {
    let (folder, flags) = (Scratch::new(), checked_by_truth(40) + " --state state.db");
    let (_, alone) = on_people(&folder, &erring());
    let (clusters, report) = on_people(&folder, &format!("{flags} --answers-out answers.csv"));
    assert_eq!(
        (&report["questions"], &report["escalation"]["questions"]),
        (&json!(150), &json!(40))
    );
    let wrong = |report: &Value| report["quality"]["wrong_pairs"].as_u64().unwrap();
    assert!(wrong(&report) < wrong(&alone));

    let rows = folder.read("answers.csv");
    let rows = Vec::from_iter(rows.lines().skip(1).map(|row| Vec::from_iter(row.splitn(4, ','))));
    let (first, second) = rows.split_at(150);
    assert!(
        second.iter().all(|row| row[3].starts_with("\"truth, second oracle\",escalated,"))
            && second.len() == 40
    );
    let reversed = |row: &&Vec<&str>| first.iter().any(|it| it[..2] == row[..2] && it[2] != row[2]);
    assert_eq!(report["first_oracle"]["wrong"], second.iter().filter(reversed).count());

    let header = folder.read("answers.csv").lines().next().unwrap().to_owned();
    let backwards = String::from_iter(rows.iter().rev().map(|row| row.join(",") + "\n"));
    folder.write("backwards.csv", format!("{header}\n{backwards}"));
    Trial::of(folder.root(), "answers answers.csv --out converted.csv").0.succeeded();
    let without_second = erring() + " --state state.db";
    for rerun in [&*flags, &without_second, "--answers backwards.csv", "--answers converted.csv"] {
        let (again, its_report) = on_people(&folder, rerun);
        assert!(again == clusters, "{rerun}");
        assert_eq!(its_report["first_oracle"], report["first_oracle"], "{rerun}");
    }
}

#[test]
fn a_second_oracle_can_be_added_and_its_budget_raised_but_another_starts_afresh() {
    let folder = Scratch::new();
    let counts = |flags: &str| {
        let (_, report) =
            on_people(&folder, &format!("{flags} --state state.db --answers-out a.csv"));
        let checked = report["first_oracle"]["checked"].as_u64().unwrap_or(0);
        (report["answers"].clone(), report["escalation"]["questions"].as_u64(), checked)
    };
    let (answers, ..) = counts(&erring());
    let (same_answers, escalated, checked) = counts(&checked_by_truth(20));
    assert_eq!((same_answers, escalated), (answers, Some(20)));
    assert!(checked > 5);
    assert_eq!(counts(&checked_by_truth(30)).1, Some(30));
    assert_eq!(folder.read("a.csv").matches("second oracle").count(), 30);

    folder.write("votes.csv", "left,right,same\n0,1,0\n");
    let (_, escalated, checked) =
        counts(&format!("{} --escalate-to votes:votes.csv --escalation-budget 2", erring()));
    assert_eq!((escalated, checked), (Some(2), 0));

    let flags = format!("{} --state state.db --out out.csv", checked_by_truth(30));
    on_people(&folder, &format!("{flags} --answers-out b.csv"));
    assert!(!folder.read("b.csv").contains("votes"));
    let line = format!("browse {} {flags}", example("pairs.csv"));
    let browsing =
        Process::start(clusterer(&Vec::from_iter(line.split(' '))).current_dir(folder.root()));
    browsing.line("Browse at");
    browsing.interrupt().succeeded();
}

#[test]
fn a_person_settles_what_the_model_could_not_and_can_stop_and_browse() {
    let model = Model::start(|call| match call.message(1).contains("Ole") {
        true => Reply::text("unsure"),
        false => call.judged(),
    });
    let folder = named(&["Ida", "Ole", "Eva"]);
    let flags =
        line(&model, "--escalate-to human --escalation-budget 2 --undo-window 0 --out out.csv");
    let start = |command: &str| {
        let line = format!("{command} {flags} --reviewer Ann");
        Process::start(
            clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(folder.root()),
        )
    };
    let job = start("run");
    let page = Page::of_run(&job);
    let card = page.next_card();
    assert_eq!(card["ids"], json!(["1a", "1b"]));
    page.act(&card, "same");
    eventually("the answer", || (page.members("1a") == "1a1b").then_some(()));
    assert_eq!(job.interrupt().code, Some(130));

    let job = start("run");
    job.line("going on from 4 answers");
    page.act(&page.next_card(), "different");
    let summary = job.wait().succeeded().stderr;
    assert!(
        summary.contains("2 of 2 to human") && summary.contains("wrong in 1 of 1"),
        "{summary}"
    );
    assert_eq!((model.calls().len(), &folder.json("report.json")["clusters"]), (3, &json!(4)));

    let browsing = start("browse");
    browsing.line("Browse at");
    assert_eq!(page.members("1a"), "1a1b");
    browsing.interrupt().succeeded();
}

#[test]
fn an_edit_settles_an_escalated_question_at_no_cost() {
    let (folder, model) = (named(&["Ida"]), Model::start(Call::judged));
    let line = format!("run {}", line(&model, "--escalate-to human --undo-window 0"));
    let start = || {
        Process::start(
            clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(folder.root()),
        )
    };
    let job = start();
    let page = Page::of_run(&job);
    page.next_card();
    page.split(&["0a"]);
    for job in [job.wait(), start().wait()] {
        Trial(job).gives("0a | 0b").says("escalated  0 (no budget)").says("1 same, 0 different");
    }
}

#[test]
fn an_undone_edit_leaves_the_first_oracles_answer_to_be_checked() {
    let (folder, model) = (named(&["Ida"]), Model::start(Call::judged));
    folder.write("truth.csv", "id,entity\n0a,1\n0b,2\n");
    let flags = |budget| {
        let second = format!("--escalate-to truth:truth.csv --escalation-budget {budget}");
        line(&model, &format!("{second} --answers-out kept.csv --out out.csv"))
    };
    folder.run(&flags(0)).0.succeeded();
    let line = format!("browse {}", flags(0));
    let browsing = Process::start(
        clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(folder.root()),
    );
    let page = Page::of_run(&browsing);
    page.undo(&page.split(&["0a"])["edit"]);
    assert_eq!(page.members("0a"), "0a0b");
    browsing.interrupt().succeeded();
    let kept = folder.read("kept.csv");
    let authorities = results::rows(&kept).into_iter().map(|row| row["authority"].clone());
    assert_eq!(Vec::from_iter(authorities), ["fallible", "edit", "edit"]);
    std::fs::remove_file(folder.path("samecluster-review.db")).unwrap();
    let from_file =
        "pairs.csv --answers kept.csv --oracle truth:truth.csv --escalate-to truth:truth.csv";
    for rerun in [from_file, &flags(1)] {
        folder.run(rerun).says("wrong in 1 of 1");
    }
}

#[test]
fn labels_and_audits_take_each_answer_for_what_it_is() {
    let answers = "left,right,same,answered_by / \
        a,b,1,\"Ann, second oracle\" / a,b,0,\"Bo, edit at 2026-01-01T00:00:00Z\" / \
        c,d,0,\"m, first oracle\" / c,d,unsure,\"Ann, second oracle\" / \
        e,f,1,\"Ann, second oracle\" / e,f,0,\"m, first oracle\"";
    let files = [
        ("answers.csv", answers),
        ("pairs.csv", "left,right,score / c,d,0.9"),
        ("truth.csv", "id,entity / c,1 / d,1"),
    ];
    let folder = Scratch::with(&files);
    let labels =
        Trial::of(folder.root(), "answers answers.csv --to splink-labels").0.succeeded().stdout;
    let labels = Vec::from_iter(labels.lines().skip(1).map(|row| row.replace(".0", "")));
    assert_eq!(labels, ["a,b,0", "c,d,0", "e,f,1"]);
    let audit = "audit truth.csv --pairs pairs.csv --oracle truth:truth.csv --budget 5 --answers answers.csv";
    let findings = Trial::of(folder.root(), audit).0.succeeded().stdout;
    assert!(findings.contains("1 same, 0 different"), "{findings}");
}

#[test]
fn a_silent_second_oracle_does_not_cost_the_result() {
    let (folder, model) = (named(&["Ida"]), Model::start(Call::judged));
    let flags = "--escalate-to human --question-deadline 2s --undo-window 0";
    folder.run(&line(&model, flags)).gives("0a 0b").warns("1 escalated questions passed");
}

#[test]
fn a_served_job_traces_its_budgets_apart_and_is_extended() {
    let collector = Collector::start();
    let first = Process::serve(&mut oracle_server(&[
        "truth",
        &example("truth.csv"),
        "--error-rate",
        "0.2",
    ]));
    let oracles = format!("model={},people={}", first.url(), truth_oracle());
    let server = Process::serve(
        collector.receive_from(&mut clusterer(&["serve", "--oracle", &oracles]), "grpc"),
    );
    let folder = Scratch::new();
    let client =
        |line: &str| Trial::of(folder.root(), &format!("{line} --server {}", server.url()));
    let submit = format!("submit {} --budget 150 --escalation-budget 20", example("pairs.csv"));
    client(&format!("{submit} --oracle model --escalate-to nobody")).is_refused("no oracle");
    client(&format!("{submit} --oracle model --escalate-to model")).is_refused("its own oracle");
    client(&format!("{submit} --escalate-to people")).is_refused("a first oracle");
    let id = client(&format!("{submit} --oracle model --escalate-to people")).0.succeeded().stdout;
    client(&format!("jobs watch {id}"))
        .says("150 of 150 questions, and 20 escalated")
        .says("was wrong in");
    assert!(
        client(&format!("jobs results {id}")).0.stdout
            == on_people(&folder, &checked_by_truth(20)).0
    );

    let ended = eventually("the job's span", || collector.named("job").pop()).attributes;
    assert_eq!(ended["samecluster.budget.spent"], 150);
    assert_eq!(ended["samecluster.escalation.budget.limit"], 20);
    assert_eq!(ended["samecluster.escalation.budget.spent"], 20);
    client(&format!("jobs extend {id} --escalation-budget 10")).is_refused("escalated 20 already");
    client(&format!("jobs extend {id} --escalation-budget 25")).0.succeeded();
    client(&format!("jobs watch {id}")).says("150 of 150 questions, and 25 escalated");
    let asked =
        ["model", "people"].map(|name| metric(&server, "samecluster_questions_total", name));
    assert_eq!(asked, [150.0, 25.0]);
    server.terminate();
    let with = |key: &str| {
        collector.named("question").iter().filter(|q| !q.attributes[key].is_null()).count()
    };
    assert_eq!(
        ["samecluster.budget.spent", "samecluster.escalation.budget.spent"].map(with),
        [150, 25]
    );
}

#[test]
fn what_cannot_escalate_is_refused() {
    let (folder, truth) = (Scratch::new(), truth_oracle());
    let run = |flags: &str| folder.run(&format!("{} {flags}", example("pairs.csv")));
    run("--escalate-to human").is_refused("needs a first --oracle");
    run("--oracle human --escalate-to human").is_refused("another oracle");
    run(&format!("--oracle {truth} --escalation-budget 5")).is_refused("an oracle to escalate to");
    run(&format!("{} --strategy query-pivot", checked_by_truth(5))).is_refused("adaptive can");
    let audit = format!(
        "audit {} --pairs {} {}",
        example("truth.csv"),
        example("pairs.csv"),
        checked_by_truth(5)
    );
    Trial::of(folder.root(), &audit).is_refused("asks one oracle");
}
