//! A request's body, in the dialect that the server turns out to speak.

use std::sync::atomic::{AtomicU8, Ordering};

use serde_json::{Value, json};

use super::prompt::Prompt;

/// What a server may lack, as a bit, and the words by which its complaint is known.
const SCHEMA: (u8, &[&str]) = (1, &["response_format", "json_schema", "structured output"]);
const TEMPERATURE: (u8, &[&str]) = (2, &["temperature"]);
/// The older name goes first, since a server that does not know the newer ignores it silently.
const MAX_TOKENS: (u8, &[&str]) = (4, &["max_completion_tokens"]);

pub struct Requests {
    pub model: String,
    pub reply_tokens: u32,
    pub parameters: Vec<(String, Value)>,
    lacks: AtomicU8,
}

pub struct Request {
    pub body: Value,
    lacks: u8,
}

impl Requests {
    pub fn new(model: &str, reply_tokens: u32, parameters: &[(String, Value)]) -> Self {
        let (model, parameters) = (model.to_owned(), parameters.to_vec());
        Self { model, reply_tokens, parameters, lacks: AtomicU8::new(0) }
    }

    pub fn write(&self, prompt: &Prompt) -> Request {
        let lacks = self.lacks.load(Ordering::Relaxed);
        let has = |(bit, _): (u8, _)| lacks & bit == 0;
        let verdict = json!({"type": "string", "enum": ["same", "different", "unsure"]});
        let schema = json!({
            "type": "object",
            "properties": {"verdict": verdict},
            "required": ["verdict"],
            "additionalProperties": false,
        });
        let mut body = json!({
            "model": self.model,
            "messages": [
                {"role": "system", "content": prompt.system},
                {"role": "user", "content": prompt.user},
            ],
            "temperature": has(TEMPERATURE).then_some(0),
            "response_format": has(SCHEMA).then(|| json!({
                "type": "json_schema",
                "json_schema": {"name": "verdict", "strict": true, "schema": schema},
            })),
        });
        let limit = if has(MAX_TOKENS) { "max_tokens" } else { "max_completion_tokens" };
        body[limit] = self.reply_tokens.into();
        self.parameters.iter().for_each(|(name, value)| body[name] = value.clone());
        body.as_object_mut().into_iter().for_each(|body| body.retain(|_, value| !value.is_null()));
        Request { body, lacks }
    }

    /// Returns whether a complaint about `request` is one that the next will avoid.
    pub fn adapt(&self, request: &Request, complaint: &str) -> bool {
        let is_meant = |&(bit, words): &(u8, &[&str])| {
            request.lacks & bit == 0 && words.iter().any(|word| complaint.contains(word))
        };
        let Some((bit, words)) = [SCHEMA, TEMPERATURE, MAX_TOKENS].into_iter().find(is_meant)
        else {
            return false;
        };
        if self.lacks.fetch_or(bit, Ordering::Relaxed) & bit == 0 {
            tracing::info!(about = words[0], "adapting the requests to the model's server");
        }
        true
    }
}
