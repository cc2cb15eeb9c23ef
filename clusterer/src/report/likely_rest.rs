//! What the summary, the JSON report and the page say about the likely matches that were left apart.

use maud::{Markup, html};
use samecluster_engine::LikelyMatch;
use serde_json::{Value, json};

use super::{Report, page::records};

const PAIRS_SHOWN: usize = 100;

/// After so many answers, from 77% to all of the likely matches are decided rightly on each of 18 public sets.
const ANSWERS_THAT_TEACH: usize = 100;

pub fn in_words(Report { outcome, .. }: &Report<'_>) -> Option<String> {
    Some(match outcome.likely_rest.len() {
        0 => return None,
        1 => "1 likely match is not clear enough to merge; one answer would settle it".into(),
        count @ ..=ANSWERS_THAT_TEACH => {
            format!(
                "{count} likely matches are not clear enough to merge; at most {count} answers would settle them"
            )
        }
        count => format!(
            "{count} likely matches are not clear enough to merge; about {ANSWERS_THAT_TEACH} answers would settle most"
        ),
    })
}

pub fn add_to_json(Report { input, outcome, .. }: &Report<'_>, json: &mut Value) {
    let ids = &input.dataset.ids;
    let row = |&LikelyMatch { pair, chance, .. }: &LikelyMatch| {
        let chance = (f64::from(chance) * 100.0).round() / 100.0;
        json!({"left": ids.get(pair.low()), "right": ids.get(pair.high()), "chance": chance})
    };
    if outcome.field_use.is_some() && outcome.guess.is_some() {
        json["likely_matches"] = outcome.likely_rest.iter().map(row).collect();
    }
}

pub fn section(report @ Report { input, outcome, .. }: &Report<'_>) -> Markup {
    html! { @if let Some(text) = in_words(report) {
        h2 { "Likely matches that were left apart" }
        p { (text) "." @if outcome.likely_rest.len() > PAIRS_SHOWN { " These are the likeliest, and a JSON report has all." } }
        div.scroll tabindex="0" { table {
            tr { th { "Chance" } th { "Cluster" } (records::headings(input)) }
            @for likely in outcome.likely_rest.iter().take(PAIRS_SHOWN) {
                (records::pair(report, &format!("{:.2}", likely.chance), likely.pair))
            }
        } }
    } }
}
