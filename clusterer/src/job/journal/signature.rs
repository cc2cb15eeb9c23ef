//! What a job writes into `answered_by`, for people to read. An answer's rank is its `Authority`.

use std::time::{Duration, SystemTime};

use samecluster_engine::Tier;
use samecluster_proto::v1::Edit;

/// Who "answered" a question whose deadline passed.
pub const DEADLINE: &str = "(deadline)";

/// Without a `tier`, the job has only one oracle.
pub fn of_oracle(name: &str, tier: Option<Tier>) -> String {
    match tier {
        None => name.to_owned(),
        Some(Tier::First) => format!("{name}, first oracle"),
        Some(Tier::Second) => format!("{name}, second oracle"),
    }
}

pub fn of_edit(edit: &Edit) -> String {
    format!("{}, edit at {}", edit.made_by, time(edit.made_unix_millis))
}

pub fn of_undoing(edit: &Edit) -> String {
    format!("{}, undo at {}", edit.undone_by, time(edit.undone_unix_millis))
}

/// The name and the time in a signature of an edit or an undoing. They show it, and put it in order.
pub fn parts(signature: &str) -> (&str, u64) {
    let parts =
        [", edit at ", ", undo at "].into_iter().find_map(|mark| signature.rsplit_once(mark));
    let (name, time) = parts.unwrap_or((signature, ""));
    let time = humantime::parse_rfc3339(time)
        .ok()
        .and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok());
    (if name.is_empty() { "somebody" } else { name }, time.map_or(0, |it| it.as_millis() as u64))
}

fn time(millis: u64) -> humantime::Rfc3339Timestamp {
    // The format ends with the year 9999.
    let time = SystemTime::UNIX_EPOCH + Duration::from_millis(millis.min(1 << 47));
    humantime::format_rfc3339_seconds(time)
}
