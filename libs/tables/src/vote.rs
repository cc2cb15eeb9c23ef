use samecluster_engine::Verdict;

/// One row of a `left,right,same` file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vote<'a> {
    pub left: &'a str,
    pub right: &'a str,
    /// `None` takes back the earlier answer on this pair.
    pub verdict: Option<Verdict>,
    /// Empty if the file does not say.
    pub answered_by: &'a str,
}

impl<'a> Vote<'a> {
    pub const HEADER: [&'static str; 4] = ["left", "right", "same", "answered_by"];

    /// The row under [`HEADER`](Self::HEADER).
    pub fn cells(self) -> [&'a str; 4] {
        let same = match self.verdict {
            Some(Verdict::Same) => "1",
            Some(Verdict::Different) => "0",
            Some(Verdict::Unsure) => "unsure",
            None => "retracted",
        };
        [self.left, self.right, same, self.answered_by]
    }

    pub fn new(
        left: &'a str,
        right: &'a str,
        verdict: Option<Verdict>,
        answered_by: &'a str,
    ) -> Self {
        Self { left, right, verdict, answered_by }
    }
}
