use super::link::Votes;

/// Where an oracle's rates are unknown, they start as if from so many answers with this share wrong.
const ASSUMED_ANSWERS: f32 = 30.0;
const ASSUMED_RATE: f32 = 0.1;

/// How an oracle errs. People and language models miss matches far more often than they invent
/// them, so the two rates are kept apart.
#[derive(Clone, Copy, Debug)]
pub struct ErrorRates {
    /// The chance that a match is called different.
    missed: f32,
    /// The chance that two strangers are called the same.
    invented: f32,
}

impl ErrorRates {
    /// `rate` is below one half.
    pub fn even(rate: f32) -> Self {
        Self { missed: rate, invented: rate }
    }

    /// Each answer is whether it said "same", and whether its pair is taken to be.
    pub fn learn(answers: impl Iterator<Item = (bool, bool)>) -> Self {
        // For strangers and for matches: the wrong answers, and all.
        let mut counts = [(ASSUMED_RATE * ASSUMED_ANSWERS, ASSUMED_ANSWERS); 2];
        for (said_same, is_same) in answers {
            let (wrong, all) = &mut counts[usize::from(is_same)];
            (*wrong, *all) = (*wrong + f32::from(said_same != is_same), *all + 1.0);
        }
        let [invented, missed] = counts.map(|(wrong, all)| (wrong / all).min(0.45));
        Self { missed, invented }
    }

    /// The chance that an answer wrongly undoes a right decision.
    pub fn of_misleading(self, are_together: bool) -> f32 {
        if are_together { self.missed } else { self.invented }
    }

    /// What `votes` add to the log-odds of "same".
    pub fn log_odds(self, votes: Votes) -> f32 {
        f32::from(votes.same) * ((1.0 - self.missed) / self.invented).ln()
            - worth_of_denials(votes.different.into()) * ((1.0 - self.invented) / self.missed).ln()
    }
}

/// So many DIFFERENT answers about one record or group count for fewer, because a match that is
/// hard to see is missed by everyone.
pub fn worth_of_denials(count: f32) -> f32 {
    count.powf(0.6)
}
