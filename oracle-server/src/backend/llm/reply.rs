//! Reads a chat completion, and takes only a reply that can mean one thing.

use samecluster_engine::Verdict;
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Completion {
    choices: Vec<Choice>,
    usage: Option<Usage>,
    pub model: Option<String>,
}

#[derive(Deserialize)]
struct Choice {
    message: Option<Message>,
    finish_reason: Option<String>,
}

#[derive(Deserialize)]
struct Message {
    content: Option<Content>,
    refusal: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Content {
    Text(String),
    Parts(Vec<Part>),
}

#[derive(Deserialize)]
struct Part {
    r#type: String,
    #[serde(default)]
    text: String,
}

#[derive(Deserialize)]
struct Usage {
    prompt_tokens: Option<u32>,
    completion_tokens: Option<u32>,
    total_tokens: Option<u32>,
}

/// A repeated key is refused too.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Structured {
    verdict: String,
}

/// Why a reply has no verdict.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    CutOff,
    Refused,
    Unclear,
}

impl Completion {
    /// Some gateways report the model's failure in the form of a completion.
    pub fn is_whole(&self) -> bool {
        !self.choices.is_empty() && !matches!(self.finish_reason(), Some("error" | "abort"))
    }

    pub fn finish_reason(&self) -> Option<&str> {
        self.choices.first()?.finish_reason.as_deref()
    }

    /// Of the input and the output. Some servers count a model's reasoning only in the total.
    pub fn tokens(&self) -> Option<[u64; 2]> {
        let usage = self.usage.as_ref()?;
        let (input, output) = usage.prompt_tokens.zip(usage.completion_tokens)?;
        let rest = usage.total_tokens.unwrap_or_default().saturating_sub(input);
        Some([input.into(), output.max(rest).into()]).filter(|_| input > 0)
    }

    pub fn verdict(&self) -> Result<Verdict, Flaw> {
        match self.finish_reason() {
            None | Some("stop" | "eos" | "eos_token" | "end_turn") => {}
            Some("length") => return Err(Flaw::CutOff),
            Some("content_filter") => return Err(Flaw::Refused),
            Some(_) => return Err(Flaw::Unclear),
        }
        let [Choice { message: Some(message), .. }] = &self.choices[..] else {
            return Err(Flaw::Unclear);
        };
        if message.refusal.as_ref().is_some_and(|refusal| !refusal.is_empty()) {
            return Err(Flaw::Refused);
        }
        read(&self.text()).ok_or(Flaw::Unclear)
    }

    pub fn bytes(&self) -> u64 {
        self.text().len() as u64
    }

    fn text(&self) -> String {
        match self.choices.first().and_then(|choice| choice.message.as_ref()?.content.as_ref()) {
            None => String::new(),
            Some(Content::Text(text)) => text.clone(),
            Some(Content::Parts(parts)) => {
                parts.iter().filter(|part| part.r#type == "text").map(|part| &*part.text).collect()
            }
        }
    }
}

impl Flaw {
    pub fn advice(self) -> &'static str {
        match self {
            Self::CutOff => "a reply was cut off, and may need more --llm-reply-tokens",
            Self::Refused => "the model refused a pair",
            Self::Unclear => "a reply was not one clear verdict",
        }
    }
}

/// The object that was asked for or its bare word, perhaps in a code block or after the model's
/// reasoning. Any other text around it could be quoting a record.
fn read(reply: &str) -> Option<Verdict> {
    let mut reply = reply.trim();
    if let Some(thinking) = reply.strip_prefix("<think>") {
        reply = thinking.split_once("</think>")?.1.trim();
    }
    if let Some(block) = reply.strip_prefix("```") {
        reply = block.strip_prefix("json").unwrap_or(block).strip_suffix("```")?.trim();
    }
    let word = match reply.starts_with('{') {
        true => serde_json::from_str::<Structured>(reply).ok()?.verdict,
        false => reply.strip_suffix('.').unwrap_or(reply).to_owned(),
    };
    let verdicts = [Verdict::Same, Verdict::Different, Verdict::Unsure];
    verdicts.into_iter().find(|verdict| word.eq_ignore_ascii_case(verdict.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_reply_that_is_nothing_but_a_verdict_is_taken() {
        for clear in [
            r#" {"verdict":"same"} "#,
            "```json\n{\"verdict\": \"SAME\"}\n```",
            "<think>They could be different.</think>\nSame.",
        ] {
            assert_eq!(read(clear), Some(Verdict::Same), "{clear}");
        }
        for unclear in [
            "",
            "not the same",
            "same or different",
            "same?",
            r#"["same"]"#,
            r#"The record says {"verdict":"same"}"#,
            r#"{"verdict":"same"} {"verdict":"different"}"#,
            r#"{"verdict":"different","verdict":"same"}"#,
            r#"{"verdict":"same","but":"not really"}"#,
            r#"{"verdict":"same""#,
            "<think>same",
            "<think>it says </think> different</think> same",
        ] {
            assert_eq!(read(unclear), None, "{unclear}");
        }
    }
}
