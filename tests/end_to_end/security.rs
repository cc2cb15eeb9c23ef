use std::{os::unix::fs::PermissionsExt, path::PathBuf};

use prost::Message;
use tonic::Code;

use crate::support::{jobs::Client, review::*, *};

const SECRET: &str = "s3cret-s3cret";

/// The status of a call with no message.
fn status_of(client: &Client, path: &str, token: Option<&str>) -> Code {
    let mut request = tonic::Request::new(());
    if let Some(token) = token {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(client.channel.clone());
    client.wait(async {
        grpc.ready().await.unwrap();
        let call = grpc.server_streaming(
            request,
            path.parse().unwrap(),
            tonic_prost::ProstCodec::<(), ()>::default(),
        );
        call.await.map_or_else(|status| status.code(), |_| Code::Ok)
    })
}

#[test]
fn every_rpc_and_route_but_health_needs_its_token() {
    let scratch = Scratch::new();
    let (token_file, queue) =
        (scratch.write("token", format!("{SECRET}\n")), scratch.path("queue.db"));
    let flags = ["--token-file", &token_file, "--metrics-token-file", &token_file];
    let (oracle, server) =
        (human(&queue, &flags), Process::serve(clusterer(&["serve"]).args(flags)));
    let reviewers_token = add_reviewer(&queue, "r0");

    let files =
        prost_types::FileDescriptorSet::decode(samecluster_proto::DESCRIPTORS).unwrap().file;
    let mut calls = Vec::new();
    for service in files.iter().flat_map(|file| &file.service) {
        let process = if ["ClustererService", "DatasetService"].contains(&service.name()) {
            &server
        } else {
            &oracle
        };
        let tokens = if service.name() == "ReviewService" {
            [&reviewers_token, SECRET]
        } else {
            [SECRET, &reviewers_token]
        };
        calls.extend(service.method.iter().map(|m| {
            (process, format!("/samecluster.v1.{}/{}", service.name(), m.name()), tokens)
        }));
    }
    for (process, version) in
        [(&server, "v1"), (&server, "v1alpha"), (&oracle, "v1"), (&oracle, "v1alpha")]
    {
        calls.push((
            process,
            format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"),
            [SECRET, "x"],
        ));
    }
    assert!(calls.len() >= 20);
    for (process, path, [right, anothers]) in calls {
        let client = Client::of(process);
        for token in [None, Some("wrong"), Some(&SECRET[..5]), Some(anothers)] {
            assert_eq!(status_of(&client, &path, token), Code::Unauthenticated, "{path}");
        }
        assert!(
            ![Code::Unauthenticated, Code::Unimplemented].contains(&status_of(
                &client,
                &path,
                Some(right)
            )),
            "{path}"
        );
        assert!(client.is_healthy());
    }

    let page = oracle.log("serving the review page")["url"].as_str().unwrap().to_owned();
    let metrics = |process: &Process| {
        format!("http://{}/metrics", process.log("serving metrics")["address"].as_str().unwrap())
    };
    let gets = ["history", "overview", "images/1?side=0&field=x"]
        .map(|route| format!("{page}api/{route}"));
    let requests =
        gets.into_iter().chain([metrics(&oracle), metrics(&server)]).map(|url| http().get(url));
    for request in
        requests.chain(["lease", "act"].map(|route| http().post(format!("{page}api/{route}"))))
    {
        assert_eq!(request.try_clone().unwrap().send().unwrap().status(), 401);
        assert_eq!(request.bearer_auth("wrong").send().unwrap().status(), 401);
    }
    assert_eq!(http().get(metrics(&server)).bearer_auth(SECRET).send().unwrap().status(), 200);
    assert!(!(oracle.terminate().stderr + &server.terminate().stderr).contains(SECRET));
}

#[test]
fn a_job_crosses_both_links_under_mutual_tls_and_tokens() {
    let scratch = Scratch::new();
    let [ca, cert, key] = certificates(&scratch);
    let tls = ["--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &ca];
    let secure = |process: &Process| process.url().replace("http:", "https:");
    let oracle = Process::serve(
        oracle_server(&["truth", &example("truth.csv")]).args(tls).env("SAMECLUSTER_TOKEN", SECRET),
    );
    let to_oracle = ["--oracle-ca", &ca, "--oracle-cert", &cert, "--oracle-key", &key];
    let mut command = clusterer(&["serve", "--oracle", &format!("main={}", secure(&oracle))]);
    let server =
        Process::serve(command.args(tls).args(to_oracle).env("SAMECLUSTER_ORACLE_TOKEN", SECRET));

    let submit = |flags: &[&str]| {
        let job = [
            "submit",
            &example("pairs.csv"),
            "--oracle",
            "main",
            "--budget",
            "9",
            "--out",
            &scratch.path("out.csv"),
        ];
        finish(clusterer(&job).args(["--server", &secure(&server)]).args(flags))
    };
    assert!(
        submit(&["--ca", &ca, "--cert", &cert, "--key", &key])
            .succeeded()
            .stderr
            .contains("9 of 9 questions")
    );
    submit(&["--ca", &ca]).failed_with(&secure(&server));
    let [strangers_ca, ..] = certificates(&scratch);
    submit(&["--ca", &strangers_ca]).failed_with("certificate");
}

#[test]
fn the_review_page_serves_tls() {
    let scratch = Scratch::new();
    let [ca, cert, key] = certificates(&scratch);
    let oracle =
        human(&scratch.path("queue.db"), &["--review-tls-cert", &cert, "--review-tls-key", &key]);
    let page = oracle.log("serving the review page")["url"].as_str().unwrap().to_owned();
    assert!(page.starts_with("https://") && http().get(&page).send().is_err());
    let ca = reqwest::Certificate::from_pem(&std::fs::read(ca).unwrap()).unwrap();
    let trusting =
        reqwest::blocking::Client::builder().no_proxy().tls_certs_only([ca]).build().unwrap();
    assert_eq!(trusting.get(&page).send().unwrap().status(), 200);
}

#[test]
fn an_open_address_and_a_wrong_token_are_refused_and_no_password_is_shown() {
    finish(&mut clusterer(&["serve", "--listen", "0.0.0.0:0"]))
        .failed_with("--allow-unauthenticated");
    let oracle = Process::serve(
        oracle_server(&["truth", &example("truth.csv")]).env("SAMECLUSTER_TOKEN", SECRET),
    );
    let mut command = clusterer(&[
        "run",
        &example("pairs.csv"),
        "--oracle",
        &oracle.url(),
        "--oracle-patience",
        "1h",
    ]);
    finish(command.env("SAMECLUSTER_ORACLE_TOKEN", "wrong"))
        .failed_with("refuses the job: the token is missing or wrong");

    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let scratch = Scratch::new();
    let url_file =
        format!("@{}", scratch.write("url", format!("postgres://me:{SECRET}@{closed}/jobs\n")));
    let failure =
        finish(&mut clusterer(&["serve", "--listen", "127.0.0.1:0", "--store", &url_file]));
    assert!(
        failure.stderr.contains("cannot open the database 127.0.0.1/jobs")
            && !failure.stderr.contains(SECRET)
    );
}

#[test]
fn certificates_with_a_plain_address_are_refused_before_the_token_is_sent() {
    let scratch = Scratch::new();
    let [ca, ..] = certificates(&scratch);
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, pairs) = (format!("http://{}", listener.local_addr().unwrap()), example("pairs.csv"));
    let named = format!("main={url}");
    for flags in [
        &["jobs", "list", "--server", &url, "--ca", &ca][..],
        &["run", &pairs, "--oracle", &url, "--oracle-ca", &ca],
        &["serve", "--listen", "127.0.0.1:0", "--oracle", &named, "--oracle-ca", &ca],
    ] {
        let refused = finish(&mut clusterer(flags));
        assert!(refused.code == Some(1) && refused.stderr.contains("use https://"), "{refused:?}");
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn no_secret_in_a_database_url_is_logged() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for store in [
        format!("postgres://me@{closed}/jobs?sslpassword={SECRET}"),
        format!("postgres://me@{closed}/jobs?password=x&{SECRET}"),
        format!("postgres://{closed}/{SECRET}@db/jobs"),
        format!("host=127.0.0.1 password={SECRET}"),
    ] {
        let failure = finish(
            clusterer(&["serve", "--listen", "127.0.0.1:0", "--store", &store])
                .env("RUST_LOG", "trace"),
        );
        assert!(failure.code == Some(1) && !failure.stderr.contains(SECRET), "{failure:?}");
    }
}

#[test]
fn files_with_fields_or_answers_are_for_their_owner_alone() {
    let (folder, records) = (Scratch::new(), example("records.csv"));
    let run = |arguments: String| {
        let command = clusterer(&Vec::from_iter(arguments.split(' ')));
        finish(limited("-n 1024; umask 022", &command).current_dir(folder.root())).succeeded();
    };
    let job = format!(
        "run {} --records {records} --oracle {} --budget 5",
        example("pairs.csv"),
        truth_oracle()
    );
    run(format!(
        "{job} --out plain.csv --report report.json --answers-out answers.csv --state state.db"
    ));
    run(format!(
        "{job} --out fields.parquet --with-fields --report report.html --pairs-out pairs.xlsx"
    ));
    for form in ["dedupe", "splink-labels", "answers"] {
        run(format!("answers answers.csv --records {records} --to {form} --out {form}.json"));
    }
    let mode =
        |name: &PathBuf| folder.root().join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(
        Vec::from_iter(folder.files().into_iter().filter(|name| mode(name) != 0o600)),
        [PathBuf::from("plain.csv")]
    );
    assert_eq!(folder.files().len(), 10);
}
