use samecluster_engine::Verdict;

/// What the votes on one question come to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// With the fewest further votes that could decide it.
    Open(u32),
    Decided(Verdict),
    Disputed,
}

impl Standing {
    /// Only the first `wanted` votes count.
    pub fn of(wanted: u32, needs_agreement: bool, votes: &[Verdict]) -> Self {
        let votes = &votes[..votes.len().min(wanted as usize)];
        if !needs_agreement {
            let ballot = Ballot::new(wanted, votes.iter().copied());
            return ballot.verdict().map_or(Self::Open(ballot.openings()), Self::Decided);
        }
        match votes {
            [first, others @ ..] if others.iter().any(|vote| vote != first) => Self::Disputed,
            [first, ..] if votes.len() == wanted as usize => Self::Decided(*first),
            _ => Self::Open(wanted - votes.len() as u32),
        }
    }

    pub fn openings(self) -> u32 {
        if let Self::Open(openings) = self { openings } else { 0 }
    }
}

/// A majority vote.
#[derive(Clone, Copy, Debug)]
struct Ballot {
    same: u32,
    different: u32,
    remaining: u32,
}

impl Ballot {
    /// Votes beyond the `wanted` number came late, and do not count. Unsure is an abstention.
    fn new(wanted: u32, votes: impl IntoIterator<Item = Verdict>) -> Self {
        let empty = Self { same: 0, different: 0, remaining: wanted };
        votes.into_iter().take(wanted as usize).fold(empty, |ballot, vote| ballot.with(vote, 1))
    }

    /// The majority, as soon as the remaining votes cannot change it. A tie is UNSURE.
    fn verdict(self) -> Option<Verdict> {
        let if_all_say = |vote| {
            let all_in = self.with(vote, self.remaining);
            match all_in.same == all_in.different {
                true => Verdict::Unsure,
                false => Verdict::from_same(all_in.same > all_in.different),
            }
        };
        let outcome = if_all_say(Verdict::Same);
        (outcome == if_all_say(Verdict::Different)).then_some(outcome)
    }

    /// The fewest further votes that could decide it. Leasing no more than these wastes none.
    fn openings(self) -> u32 {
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
    fn agreement_takes_every_vote_and_any_difference_is_a_dispute() {
        use Standing::*;
        let cases: [(u32, &[Verdict], _); _] = [
            (2, &[], Open(2)),
            (2, &[S], Open(1)),
            (2, &[S, S, D], Decided(S)),
            (2, &[U, U], Decided(U)),
            (2, &[S, D], Disputed),
            (2, &[D, U], Disputed),
            (3, &[S, D], Disputed),
        ];
        for (wanted, votes, standing) in cases {
            assert_eq!(Standing::of(wanted, true, votes), standing, "{votes:?} of {wanted}");
        }
    }

    #[test]
    fn a_vote_stops_as_soon_as_it_is_decided() {
        let cases: [(u32, &[Verdict], _, u32); _] = [
            (1, &[], None, 1),
            (1, &[U], Some(U), 0),
            (1, &[D, S, S], Some(D), 0),
            (2, &[S], None, 1),
            (2, &[S, D], Some(U), 0),
            (3, &[S, U, D], Some(U), 0),
            (2, &[D], None, 1),
            (3, &[], None, 2),
            (3, &[D, D], Some(D), 0),
            (3, &[U, U], None, 1),
            (5, &[S, D], None, 2),
            (5, &[S, U, S], None, 1),
            (5, &[S, U, S, U], Some(S), 0),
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
