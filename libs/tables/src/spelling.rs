//! Ids that are probably not what their writer meant. They are still taken as they are.

use std::hash::BuildHasher;

use samecluster_engine::Ids;
use unicode_normalization::UnicodeNormalization;

use crate::{Notice, error::excerpt, write::split};

/// How R, pandas, SQL, JavaScript and spreadsheets write a missing value.
const MISSING: [&str; 11] =
    ["NA", "N/A", "#N/A", "<NA>", "NaN", "NaT", "null", "None", "nil", "undefined", "\\N"];

pub fn id_warnings(ids: &Ids) -> Vec<Notice> {
    let (mut missing, mut scientific, mut float, mut negative) =
        (None, Vec::new(), None, Vec::new());
    for id in ids.iter().filter(|id| !id.bytes().all(|byte| byte.is_ascii_digit())) {
        let own = split(id, true).1;
        if is_missing(own) {
            missing.get_or_insert(id);
        } else if is_scientific(own) {
            scientific.push(id);
        } else if own.strip_prefix('-').is_some_and(is_digits) {
            negative.push(id);
        } else if float.is_none() {
            let whole = id.strip_suffix(".0").filter(|whole| ids.find(whole).is_some());
            float = whole.map(|whole| [id, whole].map(excerpt));
        }
    }
    let warnings = [
        missing.map(|id| {
            format!("{} is taken for a record, but looks like a missing id; drop its rows", excerpt(id))
        }),
        scientific.first().map(|id| {
            format!(
                "{} ids are in scientific notation, such as {}; such rounding joins strangers, so save ids as text",
                scientific.len(),
                excerpt(id)
            )
        }),
        float.map(|[id, whole]| format!("{id} and {whole} are different ids; were ids saved as floats?")),
        matches!(negative[..], [only] if split(only, true).1 == "-1")
            .then(|| "\"-1\" is taken for a record, but may be a search's padding; drop its rows".to_owned()),
        look_alikes(|| ids.iter(), "ids"),
    ];
    warnings.into_iter().flatten().map(Notice::warning).collect()
}

pub(crate) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| text.eq_ignore_ascii_case(missing))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// It takes a point or a plus, since `12e45` is as likely a piece of a hash.
fn is_scientific(id: &str) -> bool {
    let Some((digits, power)) =
        id.ends_with(|c: char| c.is_ascii_digit()).then(|| id.split_once(['e', 'E'])).flatten()
    else {
        return false;
    };
    match digits.split_once(['.', ',']) {
        Some((whole, fraction)) => {
            [whole, fraction, power.trim_start_matches('+')].into_iter().all(is_digits)
        }
        None => is_digits(digits) && power.strip_prefix('+').is_some_and(is_digits),
    }
}

/// A warning if some of the distinct `texts` differ only in case or Unicode form.
pub(crate) fn look_alikes<'a, I>(texts: impl Fn() -> I, what: &str) -> Option<String>
where
    I: Iterator<Item = &'a str>,
{
    let mut is_used = [false; 256];
    texts().flat_map(str::bytes).for_each(|byte| is_used[usize::from(byte)] = true);
    let has_both_cases = (b'A'..=b'Z').map(usize::from).any(|at| is_used[at] && is_used[at + 32]);
    if !has_both_cases && !is_used[128..].contains(&true) {
        return None;
    }
    let (hasher, mut folded) = (foldhash::quality::FixedState::default(), String::new());
    let mut key = |text: &str| {
        folded.clear();
        if text.is_ascii() {
            folded.push_str(text);
            folded.make_ascii_lowercase();
        } else {
            folded.extend(text.nfkd().flat_map(char::to_lowercase));
        }
        hasher.hash_one(&folded)
    };
    let mut keys = Vec::from_iter(texts().map(&mut key));
    keys.sort_unstable();
    let mut shared = keys.chunk_by(PartialEq::eq).filter(|run| run.len() > 1).peekable();
    let first = shared.peek()?[0];
    let count: usize = shared.map(<[u64]>::len).sum();
    let mut alike = texts().filter(|text| key(text) == first);
    // With escapes, or the two could look the same.
    let show = |text: &str| format!("\"{}\"", String::from_iter(text.escape_default().take(120)));
    let (a, b) = (show(alike.next()?), show(alike.next()?));
    Some(format!(
        "{count} {what} differ from another only in case or Unicode form, and are kept apart, such as {a} and {b}"
    ))
}
