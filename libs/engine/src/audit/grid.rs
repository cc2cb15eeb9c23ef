//! The shares of matches that the audit's model tells apart, evenly spaced in log-odds.

pub const POINTS: usize = 128;
pub const SPACING: f64 = 0.25;
const LOWEST: f64 = -20.0;

/// A value for each point.
pub type Curve = [f64; POINTS];

pub fn log_odds(point: usize) -> f64 {
    LOWEST + SPACING * point as f64
}

pub fn shares() -> Curve {
    std::array::from_fn(|point| sigmoid(log_odds(point)))
}

pub fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

pub fn normalised(curve: Curve) -> Curve {
    let total: f64 = curve.iter().sum();
    curve.map(|weight| weight / total)
}
