use samecluster_engine::{Authority, Verdict};

/// One row of a `left,right,same` file.
#[derive(Clone, Copy, Debug)]
pub struct Vote<'a> {
    pub left: &'a str,
    pub right: &'a str,
    /// `None` takes back the earlier answer on this pair.
    pub verdict: Option<Verdict>,
    /// Empty if the file does not say.
    pub answered_by: &'a str,
    pub authority: Authority,
    /// The id of the edit that it is a part of, or empty. Without a verdict, that edit is undone.
    pub edit: &'a str,
    /// Of the left and the right record, or empty.
    pub fingerprints: [&'a str; 2],
}

impl<'a> Vote<'a> {
    pub const HEADER: [&'static str; 8] = [
        "left",
        "right",
        "same",
        "answered_by",
        "authority",
        "edit",
        "left_fingerprint",
        "right_fingerprint",
    ];

    /// The row under [`HEADER`](Self::HEADER).
    pub fn cells(self) -> [&'a str; 8] {
        let same = match self.verdict {
            Some(Verdict::Same) => "1",
            Some(Verdict::Different) => "0",
            Some(Verdict::Unsure) => "unsure",
            None => "retracted",
        };
        let Self {
            left, right, answered_by, authority, edit, fingerprints: [ours, theirs], ..
        } = self;
        [left, right, same, answered_by, authority.as_str(), edit, ours, theirs]
    }

    /// One that the user brought, and nobody has signed.
    pub fn label(left: &'a str, right: &'a str, verdict: Option<Verdict>) -> Self {
        Self {
            left,
            right,
            verdict,
            answered_by: "",
            authority: Authority::Label,
            edit: "",
            fingerprints: [""; 2],
        }
    }
}
