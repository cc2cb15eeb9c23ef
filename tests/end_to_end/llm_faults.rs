//! A model's server that refuses, limits, fails and stalls.

use std::time::Duration;

use crate::{
    llm::{line, named},
    support::{model::*, *},
};

#[test]
fn what_only_an_operator_can_mend_fails_at_once_with_its_cause() {
    type Case = (fn() -> Reply, &'static str);
    let replies: [Case; 6] = [
        (|| Reply::error(401, "invalid_api_key", "Incorrect key: sk-secret."), "refuses the key"),
        (|| Reply::error(404, "model_not_found", "`tiny` does not exist."), "no such model"),
        (|| Reply::error(429, "insufficient_quota", "Check your plan."), "quota is exhausted"),
        (|| Reply::error(400, "bad", r"Cannot read Ida\nBerg."), r"Cannot read …\…."),
        (|| Reply::raw(200, "<html>Welcome</html>"), "no chat completion"),
        (|| Reply::raw(307, "").with("location", "/v1/chat/completions"), "it redirects"),
    ];
    for (reply, cause) in replies {
        let (folder, model) = (named(&["Ida\nBerg"]), Model::start(move |_| reply()));
        folder.write("key", "sk-secret");
        let Trial(run) = folder.run(&line(&model, "--llm-key-file key"));
        assert!(!run.stderr.contains("sk-secret") && !run.stderr.contains("Berg"), "{run:?}");
        run.failed_with(cause);
        assert_eq!(model.calls().len(), 1 + usize::from(cause.contains("read")), "{cause}");
    }
}

#[test]
fn an_address_where_nothing_listens_fails_a_run_at_once() {
    let model = Model::start(Call::judged);
    let line = line(&model, "");
    drop(model);
    named(&["Ida"]).run(&line).is_refused("cannot connect");
}

#[test]
fn no_request_is_sent_before_retry_after_has_passed() {
    let model = Model::start(|call| match call.number {
        0 => Reply::error(429, "rate_limit_exceeded", "Slow down.").with("retry-after", "2"),
        1 => Reply::error(503, "overloaded", "Later.").with("retry-after-ms", "1500"),
        2 => Reply::raw(502, "<html>Bad gateway</html>"),
        4 => Reply::choice(serde_json::json!({"content": ""}), "error"),
        5 => Reply::raw(200, r#"{"choices": [], "error": {"code": 429, "message": "Busy."}}"#),
        _ => call.judged(),
    });
    named(&["Ida", "Ole"]).run(&line(&model, "")).gives("0a 0b | 1a 1b");
    let calls = model.calls();
    assert_eq!(calls.len(), 5 + 2);
    assert!(calls[1].at - calls[0].at >= Duration::from_secs(2));
    assert!(calls[2].at - calls[1].at >= Duration::from_millis(1500));
}

#[test]
fn a_pause_outlasts_the_stream_on_which_it_was_asked_for() {
    let model = Model::start(|call| match call.number {
        0 => Reply::error(429, "rate_limit_exceeded", "Slow down.").with("retry-after", "2"),
        _ => call.judged(),
    });
    named(&["Ida"]).run(&line(&model, "--llm-retries 0")).gives("0a 0b");
    assert!(model.calls()[1].at - model.calls()[0].at >= Duration::from_secs(2));
}

#[test]
fn a_pair_is_sent_only_twice_to_a_server_that_has_stalled() {
    let model = Model::start(|_| Reply::raw(504, "Gateway timeout"));
    let Trial(run) = named(&["Ida"]).run(&line(&model, "--oracle-patience 1s"));
    assert!(run.code == Some(1) && run.stderr.contains("may be billed"), "{run:?}");
    let calls = model.calls();
    assert_eq!(calls.iter().filter(|call| call.message(1).contains("Ida")).count(), 2);
    assert!(calls.len() > 3);
}

#[test]
fn a_long_pause_is_told_and_does_not_hold_up_ctrl_c() {
    let model = Model::start(|_| {
        Reply::error(429, "rate_limit_exceeded", "Slow down.")
            .with("retry-after", "Fri, 01 Jan 2100 00:00:00 GMT")
    });
    let (folder, line) = (named(&["Ida"]), format!("run {}", line(&model, "")));
    let job = Process::start(
        clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(folder.root()),
    );
    job.line("it limits the rate");
    let run = job.interrupt();
    assert!(run.code == Some(130) && !run.stderr.contains("gave up"), "{run:?}");
    assert_eq!(model.calls().len(), 1);
}

#[test]
fn a_stalled_or_broken_reply_is_asked_for_again() {
    let model = Model::start(|call| match call.number {
        0 => call.judged().after(60_000),
        2 => Reply::raw(200, r#"{"id": "chatcmpl-1", "choices": [{"index": 0, "mess"#),
        _ => call.judged(),
    });
    named(&["Ida", "Ole"]).run(&line(&model, "--llm-timeout 2s")).gives("0a 0b | 1a 1b");
    assert_eq!(model.calls().len(), 4);
}

#[test]
fn a_pair_that_always_fails_is_unsure_and_a_server_that_does_fails_the_job() {
    let model = Model::start(|call| match call.message(1).contains("Ole") {
        true => Reply::error(500, "server_error", "Sorry."),
        false => call.judged(),
    });
    let flags = "--llm-retries 1 --oracle-patience 1s";
    named(&["Ida", "Ole", "Eva"]).run(&line(&model, flags)).says("2 same, 0 different, 1 unsure");

    let model = Model::start(|_| Reply::error(500, "server_error", "Sorry."));
    let Trial(run) = named(&["Ida"]).run(&line(&model, flags));
    assert!(run.code == Some(1) && run.stderr.contains("it fails (HTTP 500): Sorry."), "{run:?}");
}
