use std::process::Command;

use crate::support::*;

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_example_serves_a_job() {
    let scratch = Scratch::new();
    let mut protoc = Command::new("python3");
    protoc.args([
        "-m",
        "grpc_tools.protoc",
        "-I",
        &repository("proto"),
        "samecluster/v1/oracle.proto",
    ]);
    protoc.args(["--python_out=.", "--grpc_python_out=."]).current_dir(scratch.root());
    finish(&mut protoc).succeeded();

    let mut python = Command::new("python3");
    python.args([&repository("examples/python-oracle/oracle.py"), "0"]);
    let oracle = Process::start(python.env("PYTHONPATH", scratch.root()));
    let url = oracle.line("listening on").replace("listening on ", "http://");

    let result =
        run(&example("pairs.csv"), &["--oracle", &url, "--records", &example("records.csv")]);
    for verdict in ["same", "different"] {
        assert!(result.report["answers"][verdict].as_u64().unwrap() > 10, "{}", result.report);
    }
}
