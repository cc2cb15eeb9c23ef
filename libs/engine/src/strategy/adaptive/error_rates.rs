use crate::Reliability;

/// How a fallible oracle errs. People miss matches far more often than they invent them, so the
/// two rates are learned apart.
#[derive(Clone, Copy, Debug)]
pub struct ErrorRates {
    assumed: f32,
    /// How many answers the assumed rate is worth.
    confidence: f32,
    /// `k` DIFFERENT answers count as `k` to this power: a match that is hard to see is missed by
    /// everyone.
    independence: f32,
    /// The chance that a true match is called different.
    missed: f32,
    /// The chance that two strangers are called the same.
    invented: f32,
}

impl ErrorRates {
    /// `None` for an exact oracle.
    pub fn of(reliability: Reliability) -> Option<Self> {
        let (assumed, confidence, independence) = match reliability {
            Reliability::Exact | Reliability::ErrorRate(0.0) => return None,
            Reliability::Fallible => (0.1, 30.0, 0.6),
            Reliability::ErrorRate(rate) => (rate as f32, 100.0, 0.85),
        };
        Some(Self { assumed, confidence, independence, missed: assumed, invented: assumed })
    }

    pub fn weight_of_same(self) -> f32 {
        ((1.0 - self.missed) / self.invented).ln()
    }

    pub fn weight_of_different(self) -> f32 {
        ((1.0 - self.invented) / self.missed).ln()
    }

    /// What so many answers add to the log-odds of "same".
    pub fn log_odds(self, same: u32, different: u32) -> f32 {
        same as f32 * self.weight_of_same()
            - (different as f32).powf(self.independence) * self.weight_of_different()
    }

    /// The chance that a first answer mends a decision, less that of it breaking a right one for
    /// good. `wrong` is the chance that two groups should not be together, or apart, as they are.
    pub fn net_help(self, are_together: bool, wrong: f32) -> f32 {
        // Checks undo the rest.
        const LASTING: f32 = 0.3;
        let (overlooked, misled) =
            if are_together { (self.invented, self.missed) } else { (self.missed, self.invented) };
        (wrong * (1.0 - overlooked) - LASTING * (1.0 - wrong) * misled).max(0.0)
    }

    /// How many more answers it takes to outweigh those that gave `log_odds`.
    pub fn answers_to_turn(self, are_together: bool, log_odds: f32) -> f32 {
        let lead = if are_together {
            log_odds / self.weight_of_different()
        } else {
            -log_odds / self.weight_of_same()
        };
        1.0 + lead.max(0.0).floor()
    }

    /// Each answer is whether it said "same", and the chance that its pair truly is.
    pub fn learn(&mut self, answers: impl Iterator<Item = (bool, f32)>) {
        let (mut missed, mut matches) = (self.assumed * self.confidence, self.confidence);
        let (mut invented, mut strangers) = (missed, matches);
        for (said_same, chance) in answers {
            missed += f32::from(!said_same) * chance;
            matches += chance;
            invented += f32::from(said_same) * (1.0 - chance);
            strangers += 1.0 - chance;
        }
        self.missed = (missed / matches).clamp(1e-6, 0.45);
        self.invented = (invented / strangers).clamp(1e-6, 0.45);
    }
}
