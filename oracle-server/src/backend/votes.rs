use std::path::Path;

use foldhash::HashMap;
use samecluster_engine::{Interner, Verdict};
use samecluster_proto::v1::DescribeResponse;

use super::Lookup;

/// Answers by the majority of a `left,right,same` file.
#[derive(Default)]
pub struct Votes {
    ids: Interner,
    /// Votes for same, and for different.
    tallies: HashMap<[u32; 2], (u32, u32)>,
}

impl Votes {
    pub fn read(
        path: &Path,
        reader: &samecluster_tables::Reader,
    ) -> samecluster_tables::Result<Self> {
        let mut votes = Self::default();
        reader.votes(path, |vote| {
            let pair = unordered(votes.ids.intern(vote.left), votes.ids.intern(vote.right));
            let (same, different) = votes.tallies.entry(pair).or_default();
            *same += u32::from(vote.verdict == Some(Verdict::Same));
            *different += u32::from(vote.verdict == Some(Verdict::Different));
        })?;
        Ok(votes)
    }
}

impl Lookup for Votes {
    fn describe(&self) -> DescribeResponse {
        DescribeResponse { name: "votes".into(), fallible: true, ..Default::default() }
    }

    fn knows(&self, id: &str) -> bool {
        self.ids.find(id).is_some()
    }

    fn verdict(&self, left: &str, right: &str) -> Verdict {
        let pair = self.ids.find(left).zip(self.ids.find(right)).map(|(a, b)| unordered(a, b));
        let tally = pair.and_then(|pair| self.tallies.get(&pair));
        tally.map_or(Verdict::Unsure, |&(same, different)| Verdict::majority(same, different))
    }
}

fn unordered(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}
