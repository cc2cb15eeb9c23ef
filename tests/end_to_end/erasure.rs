//! After an erasure, no byte of any store has the person's values.

use samecluster_proto::v1::{EraseRequest, erasure_service_client::ErasureServiceClient};

use crate::support::{
    datasets::*,
    model::*,
    results::ids_of,
    review::{Asker, human},
    *,
};

const ERASED: [&str; 3] = ["Zenobia", "Quackenbush", "Wyvernstead"];
const RECORDS: &str = "id,name,town / z,Zenobia Quackenbush,Wyvernstead / y,Zeno Quack,Moss / a,Ida Berg,Lund / b,I Borg,Hamar";
const PAIRS: &str = "left,right,score / z,y,0.45 / a,b,0.45";

/// The stores, and their logs, that have one of the words.
fn holding(folder: &Scratch, words: &[&str]) -> Vec<String> {
    let names = folder.files().into_iter().map(|name| name.to_str().unwrap().to_owned());
    let holds = |name: &String| {
        let text =
            String::from_utf8_lossy(&std::fs::read(folder.path(name)).unwrap()).to_lowercase();
        words.iter().any(|word| text.contains(&word.to_lowercase()))
    };
    names.filter(|name| name.contains(".db")).filter(holds).collect()
}

#[test]
fn the_command_erases_from_the_state_file_the_queue_and_the_models_store() {
    let (folder, model) = (
        Scratch::with(&[("records.csv", RECORDS), ("pairs.csv", PAIRS)]),
        Model::start(|_| Reply::text("unsure")),
    );
    let line = "pairs.csv --records records.csv --dataset crm --ignore-fields all --min-gain 0";
    folder.run(&format!("{line} --oracle llm {}", model.flags())).0.succeeded();
    let (run, page) = folder.open(&format!(
        "run {line} --oracle human --undo-window 0 --review-listen 127.0.0.1:0 --guidelines people"
    ));
    (0..2).for_each(|_| page.act(&page.next_card(), "same"));
    run.wait().succeeded();
    folder.write("records.csv", folder.read("records.csv").replace("Wyvernstead", "Moss"));
    folder.run(line).gives("z y | a b");
    assert!(holding(&folder, &ERASED).len() >= 2);

    let unknown = Trial::of(folder.root(), "erase nobody --dataset crm").0;
    assert!(unknown.code == Some(1) && unknown.stderr.contains("never had"));
    let said = Trial::of(folder.root(), "erase z --dataset crm").0.succeeded().stdout;
    assert!(said.contains("Beyond reach") && said.contains("language model"), "{said}");
    assert_eq!(holding(&folder, &ERASED), [""; 0]);
    assert!(!holding(&folder, &["Hamar"]).is_empty());

    folder
        .write("records.csv", "id,name,town\ny,Zeno Quack,Moss\na,Ida Berg,Lund\nb,I Borg,Hamar\n");
    folder.write("pairs.csv", "left,right,score\na,b,0.45\n");
    folder.run(line).gives("y | a b");
}

#[test]
fn a_server_erases_at_its_remote_oracle_while_a_question_is_open() {
    let folder = Scratch::new();
    let oracle = human(&folder.path("queue.db"), &[]);
    let flags = [
        "serve",
        "--store",
        &folder.path("jobs.db"),
        "--oracle",
        &format!("main={}", oracle.url()),
    ];
    let (server, page) = (
        Process::serve(&mut clusterer(&flags)),
        Page::of_server(&oracle, &folder.path("queue.db"), "ann", &[]),
    );
    let (dataset, mut rows) = (Dataset::new(&server), records(RECORDS));
    rows.pairs = Vec::from([["z", "y"], ["a", "b"]].map(|[left, right]| {
        samecluster_proto::v1::ScoredPair {
            left_id: left.into(),
            right_id: right.into(),
            score: 0.45,
        }
    }));
    dataset.put(rows).unwrap();
    let job = dataset.ask(10);
    eventually("the question", || {
        holding(&folder, &ERASED).iter().any(|it| it.starts_with("queue")).then_some(())
    });

    let done = dataset.erase("z").unwrap();
    assert!(done.erased.len() > 1 && !done.beyond_reach.is_empty(), "{done:?}");
    let card = page.next_card();
    assert_eq!(ids_of(&card), ["a", "b"]);
    page.act(&card, "same");
    eventually("the answer", || (dataset.describe().unwrap().answers == 1).then_some(()));
    dataset.0.cancel(&job);
    assert_eq!(holding(&folder, &ERASED), [""; 0]);
    assert_eq!(partition(&dataset.members()).len(), 2);

    drop(oracle);
    assert!(dataset.erase("y").unwrap_err().message().contains("erase them again"));
}

#[test]
fn a_question_that_was_on_its_way_during_an_erasure_is_not_kept() {
    let (folder, model) = (Scratch::new(), Model::start(|_| Reply::text("unsure")));
    let flags = format!("llm {} --llm-store {}", model.flags(), folder.path("llm.db"));
    let llm = Process::serve(&mut oracle_server(&Vec::from_iter(flags.split_whitespace())));
    for oracle in [human(&folder.path("queue.db"), &[]), llm] {
        let [mut stale, resumed] = [3, 4].map(|attempt| {
            let mut asker = Asker::new(&oracle, NAME);
            (asker.job.id, asker.job.attempt) = ("job".into(), attempt);
            asker
        });
        let request = EraseRequest {
            dataset: NAME.into(),
            record_ids: vec!["a1".into()],
            last_attempts: [("job".into(), 3)].into(),
        };
        stale
            .client
            .wait(ErasureServiceClient::new(stale.client.channel.clone()).erase(request))
            .unwrap();
        stale.ask([1], ERASED[0]);
        assert_eq!(stale.refusal().code(), tonic::Code::Aborted);
        resumed.ask([2], "Hamar");
        eventually("the question", || holding(&folder, &["Hamar"]).pop());
    }
    assert_eq!(holding(&folder, &ERASED), [""; 0]);
}
