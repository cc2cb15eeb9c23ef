//! Randomness as a pure function of a seed and a subject, so that the order of events never
//! changes a draw.

/// So many draws stand for all. A mean of them is within about 3% of their standard deviation.
pub(crate) const SAMPLE: usize = 1000;

/// 64 well-mixed bits (the SplitMix64 finaliser, folded over the subject).
pub fn bits(seed: u64, subject: impl IntoIterator<Item = u64>) -> u64 {
    subject.into_iter().fold(mix(seed), |state, word| mix(state ^ word))
}

/// Uniform in `[0, 1)`.
pub fn uniform(seed: u64, subject: impl IntoIterator<Item = u64>) -> f64 {
    (bits(seed, subject) >> 11) as f64 / (1u64 << 53) as f64
}

/// Uniform in `[0, 1)` for two ids in either order.
pub fn uniform_for_ids(seed: u64, a: &str, b: &str) -> f64 {
    uniform(seed, [digest(a.min(b)), digest(a.max(b))])
}

pub(crate) fn digest(id: &str) -> u64 {
    bits(0, id.bytes().map(u64::from))
}

fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
