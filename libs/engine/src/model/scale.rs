//! What a matcher's score says before any answer, as log-odds that are even at the threshold.

/// A probability counts as no surer than about this many to one, relative to the threshold.
const LONGEST_ODDS: f64 = 250.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub threshold: f64,
    /// For similarities, the log-odds for each unit of score. Probabilities have none.
    pub slope: Option<f64>,
}

/// A [`Scale`] with its constants worked out.
#[derive(Clone, Copy)]
pub struct Converter {
    slope: Option<f64>,
    slack: f64,
    offset: f32,
}

impl Scale {
    pub(crate) fn converter(self) -> Converter {
        let slack = (self.threshold.min(1.0 - self.threshold) / LONGEST_ODDS).max(f64::EPSILON);
        let unshifted = Converter { slope: self.slope, slack, offset: 0.0 };
        Converter { offset: unshifted.log_odds(self.threshold), ..unshifted }
    }
}

impl Converter {
    #[inline]
    pub fn log_odds(self, score: f64) -> f32 {
        match self.slope {
            Some(slope) => (slope * score) as f32 - self.offset,
            None => (((score + self.slack) / (1.0 - score + self.slack)) as f32).ln() - self.offset,
        }
    }

    /// What the bound takes off the log-odds of a probability near 1.
    pub fn surplus(self, score: f64) -> f64 {
        let doubt = (1.0 - score).max(f64::EPSILON / 4.0);
        if self.slope.is_some() { 0.0 } else { (self.slack / doubt).ln_1p() }
    }
}
