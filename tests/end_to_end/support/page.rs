//! The review page's API, as its scripts call it.

use serde_json::{Value, json};

use super::{Process, eventually, finish, http, oracle_server};

pub struct Page {
    pub url: String,
    pub token: String,
}

impl Page {
    /// At the link that a run prints.
    pub fn of_run(run: &Process) -> Self {
        let line = run.line("#token=");
        let (url, token) = line.rsplit(' ').next().unwrap().split_once("#token=").unwrap();
        Self { url: url.into(), token: token.trim_end_matches("&view=clusters").into() }
    }

    /// For a new reviewer with these flags.
    pub fn of_server(server: &Process, queue: &str, name: &str, rights: &[&str]) -> Self {
        let mut add = oracle_server(&["reviewers", "add", name, "--token-only", "--queue", queue]);
        let token = finish(add.args(rights)).succeeded().stdout.trim().to_owned();
        Self { url: server.log("serving the review page")["url"].as_str().unwrap().into(), token }
    }

    /// A POST if there is a body. The error is the status.
    pub fn call(&self, path: &str, body: Option<Value>) -> Result<Value, u16> {
        let url = format!("{}api/{path}", self.url);
        let request = match body {
            Some(body) => {
                http().post(url).header("content-type", "application/json").body(body.to_string())
            }
            None => http().get(url),
        };
        let response = request.bearer_auth(&self.token).send().unwrap();
        match response.status() {
            status if status.is_success() => {
                Ok(serde_json::from_str(&response.text().unwrap()).unwrap_or_default())
            }
            status => Err(status.as_u16()),
        }
    }

    pub fn get(&self, path: &str) -> Value {
        self.call(path, None).unwrap()
    }

    pub fn post(&self, path: &str, body: Value) -> Value {
        self.call(path, Some(body)).unwrap()
    }

    pub fn next_card(&self) -> Value {
        eventually("a card", || self.post("lease", json!({"count": 1}))["cards"].get(0).cloned())
    }

    pub fn act(&self, card: &Value, action: &str) {
        self.post("act", json!({"question": card["id"], "action": action}));
    }

    pub fn job(&self) -> String {
        eventually("a job", || {
            Some(format!("jobs/{}", self.get("jobs")["jobs"][0]["id"].as_str()?))
        })
    }

    pub fn consult(&self, query: Value) -> Value {
        self.post(&self.job(), query)
    }

    pub fn cluster(&self, record: &str) -> Value {
        self.consult(json!({"lookup": {"record_id": record}}))["cluster"].take()
    }

    /// Of a record's cluster, sorted and joined.
    pub fn members(&self, record: &str) -> String {
        let mut ids = texts(&self.cluster(record)["records"], "/id");
        ids.sort();
        ids.concat()
    }

    pub fn split(&self, records: &[&str]) -> Value {
        let cluster = &self.cluster(records[0])["summary"]["handle"];
        self.consult(json!({"split": {"cluster": cluster, "record_ids": records}}))
    }

    pub fn merge(&self, records: [&str; 2]) -> Value {
        let clusters = records.map(|record| self.cluster(record)["summary"]["handle"].take());
        self.consult(json!({"merge": {"clusters": clusters}}))
    }

    pub fn undo(&self, edit: &Value) {
        self.post(&format!("edits/{}/undo", edit["id"].as_str().unwrap()), json!({}));
    }
}

/// The text at `pointer` in each item.
pub fn texts(list: &Value, pointer: &str) -> Vec<String> {
    let text = |item: &Value| item.pointer(pointer).and_then(Value::as_str).unwrap().to_owned();
    list.as_array().unwrap().iter().map(text).collect()
}
