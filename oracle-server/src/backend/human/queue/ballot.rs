use samecluster_engine::Verdict;

/// The votes on one question.
#[derive(Clone, Copy, Debug)]
pub struct Ballot {
    same: u32,
    different: u32,
    remaining: u32,
}

impl Ballot {
    /// Votes beyond the `wanted` number came late, and do not count. Unsure is an abstention.
    pub fn new(wanted: u32, votes: impl IntoIterator<Item = Verdict>) -> Self {
        let empty = Self { same: 0, different: 0, remaining: wanted };
        votes.into_iter().take(wanted as usize).fold(empty, |ballot, vote| ballot.with(vote, 1))
    }

    /// The majority, as soon as the remaining votes cannot change it.
    pub fn verdict(self) -> Option<Verdict> {
        let if_all_say = |vote| {
            let all_in = self.with(vote, self.remaining);
            Verdict::majority(all_in.same, all_in.different)
        };
        let outcome = if_all_say(Verdict::Same);
        (outcome == if_all_say(Verdict::Different)).then_some(outcome)
    }

    /// The fewest further votes that could decide it. Leasing no more than these wastes none.
    pub fn openings(self) -> u32 {
        let could_decide = |&votes: &u32| {
            [Verdict::Same, Verdict::Different]
                .iter()
                .any(|&v| self.with(v, votes).verdict().is_some())
        };
        (0..self.remaining).find(could_decide).unwrap_or(self.remaining)
    }

    fn with(self, vote: Verdict, count: u32) -> Self {
        Self {
            same: self.same + count * u32::from(vote == Verdict::Same),
            different: self.different + count * u32::from(vote == Verdict::Different),
            remaining: self.remaining - count,
        }
    }
}

#[cfg(test)]
mod tests {
    use Verdict::{Different as D, Same as S, Unsure as U};

    use super::*;

    #[test]
    fn a_vote_stops_as_soon_as_it_is_decided() {
        let cases: [(u32, &[Verdict], _, u32); _] = [
            (1, &[], None, 1),
            (1, &[U], Some(U), 0),
            (1, &[D, S, S], Some(D), 0),
            (2, &[S], Some(S), 0),
            (2, &[D], None, 1),
            (3, &[], None, 2),
            (3, &[D, D], Some(D), 0),
            (3, &[U, U], None, 1),
            (5, &[S, D], None, 2),
            (5, &[S, U, S], Some(S), 0),
        ];
        for (wanted, votes, verdict, openings) in cases {
            let ballot = Ballot::new(wanted, votes.iter().copied());
            assert_eq!(
                (ballot.verdict(), ballot.openings()),
                (verdict, openings),
                "{votes:?} of {wanted}"
            );
        }
    }
}
