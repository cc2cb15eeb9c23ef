//! Shares out the two seconds after a stop in which `adaptive`'s result is due. The rates are those of the
//! benchmark's machine.

use std::time::Duration;

use super::Job;

/// For a grouping, which a pass must still follow.
const FOR_GROUPING: Duration = Duration::from_millis(500);

/// For the pass that takes the answers in, and for all that follows it. The rest is for a slow spell.
const IN_ALL: Duration = Duration::from_millis(1650);

/// Enough for a pass that few answers change.
const LEAST_FOR_PASS: Duration = Duration::from_millis(300);

/// About what follows a pass: its last merges or the estimate, and the labels.
const AFTER_PASS_PER_PAIR: Duration = Duration::from_nanos(40);

/// With the duplicate-free rule, more clusters are formed anew, and the suppressed links are sought.
const RULE_PER_PAIR: Duration = Duration::from_nanos(45);

const REPRESENTATIVES_PER_PAIR: Duration = Duration::from_nanos(25);

/// A page that has no ratings weighs the pairs inside each cluster.
const PAGE_PER_PAIR: Duration = Duration::from_nanos(20);

/// To write or store the result.
const DELIVERY_PER_RECORD: Duration = Duration::from_nanos(200);

/// To pass on the ids of a previous result.
const LINEAGE_PER_RECORD: Duration = Duration::from_nanos(400);

/// The questions give up at most one in so many parts of a time limit.
const PARTS_OF_LIMIT: u32 = 5;

/// What is left to do when a job's questions end.
#[derive(Clone, Copy, Default)]
pub struct Finish {
    pairs: usize,
    records: usize,
    has_rule: bool,
    has_representatives: bool,
    has_page: bool,
    has_previous: bool,
    has_ratings: bool,
}

impl Finish {
    pub fn of(Job { input, settings, .. }: &Job) -> Self {
        Self {
            pairs: input.dataset.graph.pair_count(),
            records: input.dataset.ids.len(),
            has_rule: !settings.duplicate_free_sources.is_empty(),
            has_page: settings.engine.rates_records && settings.engine.rated_clusters.is_some(),
            has_previous: input.previous.is_some(),
            has_representatives: settings.with_representatives,
            has_ratings: settings.engine.rates_records,
        }
    }

    /// For the pass and then the ratings, which can both be ended.
    pub fn pass_grace(self) -> Duration {
        let per_pair = AFTER_PASS_PER_PAIR
            + RULE_PER_PAIR * self.has_rule.into()
            + PAGE_PER_PAIR * self.has_page.into()
            + REPRESENTATIVES_PER_PAIR * self.has_representatives.into();
        let times = |each: Duration, count: usize| each * u32::try_from(count).unwrap_or(u32::MAX);
        let per_record = DELIVERY_PER_RECORD + LINEAGE_PER_RECORD * self.has_previous.into();
        let after = times(per_pair, self.pairs) + times(per_record, self.records);
        IN_ALL.saturating_sub(after).max(LEAST_FOR_PASS)
    }

    pub fn grouping_grace(self) -> Duration {
        FOR_GROUPING.min(self.pass_grace() / 2)
    }

    /// How long before a time `limit` the questions should end, so that the result can be whole. A pass
    /// takes up to about half as long as the first `grouping` did, and so do the ratings.
    pub fn head_start(self, grouping: Duration, limit: Duration) -> Duration {
        let needed = if self.has_ratings { grouping } else { grouping / 2 };
        needed.saturating_sub(self.pass_grace()).min(limit / PARTS_OF_LIMIT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn large() -> Finish {
        Finish { pairs: 10_000_000, records: 1_000_000, ..Finish::default() }
    }

    #[test]
    fn a_pass_ends_sooner_the_more_follows_it_and_the_grouping_sooner_still() {
        let finishes = [
            Finish::default(),
            large(),
            Finish { has_representatives: true, ..large() },
            Finish { has_page: true, ..large() },
            Finish { has_previous: true, ..large() },
            Finish { has_rule: true, ..large() },
            Finish { pairs: usize::MAX, records: usize::MAX, ..large() },
        ];
        assert_eq!(
            finishes.map(|it| it.pass_grace().as_millis()),
            [1650, 1050, 800, 850, 650, 600, 300]
        );
        assert_eq!(
            finishes.map(|it| it.grouping_grace().as_millis()),
            [500, 500, 400, 425, 325, 300, 150]
        );
    }

    #[test]
    fn questions_give_up_only_what_the_grace_lacks_and_little_of_a_short_limit() {
        let millis = |finish: Finish, grouping, limit| {
            finish.head_start(Duration::from_secs(grouping), Duration::from_secs(limit)).as_millis()
        };
        assert_eq!([2, 10].map(|grouping| millis(large(), grouping, 600)), [0, 3950]);
        assert_eq!(millis(Finish { has_ratings: true, ..large() }, 10, 600), 8950);
        assert_eq!(millis(large(), 10, 15), 3000);
    }
}
