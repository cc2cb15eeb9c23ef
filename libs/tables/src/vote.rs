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
}

impl<'a> Vote<'a> {
    pub const HEADER: [&'static str; 5] = ["left", "right", "same", "answered_by", "authority"];

    /// The row under [`HEADER`](Self::HEADER).
    pub fn cells(self) -> [&'a str; 5] {
        let same = match self.verdict {
            Some(Verdict::Same) => "1",
            Some(Verdict::Different) => "0",
            Some(Verdict::Unsure) => "unsure",
            None => "retracted",
        };
        [self.left, self.right, same, self.answered_by, self.authority.as_str()]
    }

    /// One that came from another tool.
    pub(crate) fn label(left: &'a str, right: &'a str, verdict: Option<Verdict>) -> Self {
        Self { left, right, verdict, answered_by: "", authority: Authority::Label }
    }
}
