//! How long `adaptive` may go on after a limit, since its result is partial otherwise. The result is due
//! within two seconds.

use std::time::Duration;

/// For a grouping, which a pass must still follow.
pub const FOR_GROUPING: Duration = Duration::from_millis(500);

/// For the pass that takes the answers in, and for all that follows it.
const IN_ALL: Duration = Duration::from_millis(1800);

/// About what follows an ended pass: its last merges, the estimate and the labels.
const AFTER_PASS_PER_PAIR: Duration = Duration::from_nanos(40);

/// With fields and the duplicate-free rule, far more clusters are formed anew and more links suppressed.
const WITH_FIELDS_AND_RULE: u32 = 3;

pub fn for_pass(pairs: usize, has_fields_and_rule: bool) -> Duration {
    let per_pair = AFTER_PASS_PER_PAIR * if has_fields_and_rule { WITH_FIELDS_AND_RULE } else { 1 };
    let after = per_pair * u32::try_from(pairs).unwrap_or(u32::MAX);
    IN_ALL.saturating_sub(after).max(FOR_GROUPING)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_ends_sooner_the_more_follows_it_but_never_before_the_grouping() {
        let sizes = [0, 10_000_000, usize::MAX];
        let millis = |heavy| sizes.map(|pairs| for_pass(pairs, heavy).as_millis());
        assert_eq!([millis(false), millis(true)], [[1800, 1400, 500], [1800, 600, 500]]);
    }
}
