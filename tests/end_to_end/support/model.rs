//! A chat completions server that follows OpenAI's API description, and misbehaves as a test says.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
    routing::post,
};
use serde_json::{Value, json};
use tokio::{net::TcpListener, runtime::Runtime};

pub const INPUT_TOKENS: u64 = 200;
pub const OUTPUT_TOKENS: u64 = 10;

pub struct Model {
    pub url: String,
    state: Arc<State>,
    _runtime: Runtime,
}

#[derive(Default)]
struct State {
    calls: Mutex<Vec<Call>>,
    under_way: AtomicUsize,
    most_at_once: AtomicUsize,
}

#[derive(Clone)]
pub struct Call {
    /// From 0.
    pub number: usize,
    pub body: Value,
    pub authorization: Option<String>,
    pub at: Instant,
}

pub struct Reply {
    delay: Duration,
    response: Response,
}

impl Model {
    pub fn start(reply: impl Fn(&Call) -> Reply + Send + Sync + 'static) -> Self {
        let (runtime, state, reply) =
            (Runtime::new().unwrap(), Arc::<State>::default(), Arc::new(reply));
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let (url, shared) =
            (format!("http://{}/v1", listener.local_addr().unwrap()), state.clone());
        let complete = async move |headers: HeaderMap, Json(body): Json<Value>| {
            let authorization =
                headers.get("authorization").map(|v| v.to_str().unwrap().to_owned());
            let call = {
                let mut calls = shared.calls.lock().unwrap();
                let call = Call { number: calls.len(), body, authorization, at: Instant::now() };
                calls.push(call.clone());
                call
            };
            let Reply { delay, response } = match call.is_well_formed() {
                true => reply(&call),
                false => Reply::error(400, "invalid_request_error", "malformed"),
            };
            let at_once = shared.under_way.fetch_add(1, Ordering::SeqCst) + 1;
            shared.most_at_once.fetch_max(at_once, Ordering::SeqCst);
            tokio::time::sleep(delay).await;
            shared.under_way.fetch_sub(1, Ordering::SeqCst);
            response
        };
        let routes = Router::new().route("/v1/chat/completions", post(complete));
        runtime.spawn(async { axum::serve(listener, routes).await });
        Self { url, state, _runtime: runtime }
    }

    pub fn flags(&self) -> String {
        format!("--llm-url {} --llm-model tiny", self.url)
    }

    pub fn calls(&self) -> Vec<Call> {
        self.state.calls.lock().unwrap().clone()
    }

    pub fn most_at_once(&self) -> usize {
        self.state.most_at_once.load(Ordering::SeqCst)
    }
}

impl Call {
    fn is_well_formed(&self) -> bool {
        const KNOWN: &str = "model messages temperature max_tokens max_completion_tokens \
                             response_format reasoning_effort";
        let messages = self.body["messages"].as_array().into_iter().flatten();
        let roles =
            messages.map(|message| message["content"].as_str().and(message["role"].as_str()));
        let format = &self.body["response_format"];
        self.body["model"].is_string()
            && roles.eq([Some("system"), Some("user")])
            && self.body.as_object().unwrap().keys().all(|key| KNOWN.split(' ').any(|k| k == key))
            && (format.is_null()
                || format["json_schema"]["schema"]["additionalProperties"] == json!(false))
    }

    pub fn message(&self, at: usize) -> &str {
        self.body["messages"][at]["content"].as_str().unwrap()
    }

    pub fn data(&self) -> Value {
        serde_json::from_str(self.message(1)).unwrap()
    }

    /// SAME if two fields agree.
    pub fn judged(&self) -> Reply {
        let data = self.data();
        let fields = data["a"].as_object().unwrap().iter();
        let is_same = fields.filter(|&(name, value)| data["b"][name] == *value).count() >= 2;
        Reply::text(&json!({"verdict": if is_same { "same" } else { "different" }}).to_string())
    }
}

impl Reply {
    pub fn text(content: &str) -> Self {
        Self::choice(json!({"role": "assistant", "content": content, "refusal": null}), "stop")
    }

    pub fn choice(message: Value, finish_reason: &str) -> Self {
        let completion = json!({
            "id": "chatcmpl-1",
            "object": "chat.completion",
            "created": 1,
            "model": "tiny-2026",
            "choices": [{"index": 0, "message": message, "finish_reason": finish_reason}],
            "usage": {
                "prompt_tokens": INPUT_TOKENS,
                "completion_tokens": OUTPUT_TOKENS,
                "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
            },
        });
        Self::raw(200, &completion.to_string())
    }

    pub fn error(status: u16, code: &str, message: &str) -> Self {
        let error = json!({"message": message, "type": code, "param": null, "code": code});
        Self::raw(status, &json!({"error": error}).to_string())
    }

    pub fn raw(status: u16, body: &str) -> Self {
        let response = (StatusCode::from_u16(status).unwrap(), body.to_owned()).into_response();
        Self { delay: Duration::ZERO, response }
    }

    pub fn with(mut self, header: &'static str, value: &str) -> Self {
        self.response.headers_mut().insert(header, value.parse().unwrap());
        self
    }

    pub fn after(self, millis: u64) -> Self {
        Self { delay: Duration::from_millis(millis), ..self }
    }
}
