//! Pairs the words of two values, in any order, to see what is left over.

use smallvec::SmallVec;

use crate::{kinds::Relation, text, words};

/// Words that say nothing when only one value has them.
const FILLERS: &str = "a al an and at by de el for in la new of on the to with";

/// Longer values are descriptions, which nobody words alike twice.
pub const MOST_WORDS: usize = 32;

type Words<'a> = SmallVec<[&'a str; 4]>;

struct Alignment<'a> {
    /// Of each value, the words without a partner.
    left_over: [Words<'a>; 2],
    /// The furthest that two partners are apart.
    loosest: Relation,
}

/// If they `are_names`, an initial or a nickname can stand for a word.
pub fn relation(a: &str, b: &str, are_names: bool) -> Relation {
    let left_over = [a, b].map(|value| Words::from_iter(words::split(value)));
    if left_over.iter().any(|words| words.len() > MOST_WORDS) {
        return Relation::Different;
    }
    let mut alignment = Alignment { left_over, loosest: Relation::Equal };
    alignment.pair(Relation::Equal, str::eq_ignore_ascii_case);
    alignment.pair_compounds();
    let are_words = |a: &str, b: &str| !text::has_digit(a) && !text::has_digit(b);
    alignment.pair(Relation::Variant, |a, b| are_words(a, b) && words::is_transliteration(a, b));
    alignment.pair(Relation::Typo, |a, b| are_words(a, b) && words::is_typo(a, b));
    alignment.pair(Relation::Variant, |a, b| are_names && words::is_short_form(a, b));

    let Alignment { left_over, loosest } = alignment;
    let on_both_sides =
        |test: fn(&str) -> bool| left_over.iter().all(|words| words.iter().any(|word| test(word)));
    if on_both_sides(text::has_digit) {
        Relation::Conflict
    } else if on_both_sides(|word| !text::is_listed(FILLERS, word)) {
        Relation::Different
    } else if left_over.iter().any(|words| !words.is_empty()) {
        loosest.max(Relation::Variant)
    } else {
        loosest
    }
}

impl Alignment<'_> {
    fn pair(&mut self, relation: Relation, test: impl Fn(&str, &str) -> bool) {
        let [ours, theirs] = &mut self.left_over;
        ours.retain(|our| {
            let Some(at) = theirs.iter().position(|their| test(our, their)) else { return true };
            theirs.remove(at);
            self.loosest = self.loosest.max(relation);
            false
        });
    }

    /// A word that the other value writes as two.
    fn pair_compounds(&mut self) {
        for _ in 0..2 {
            let [whole, parted] = &mut self.left_over;
            whole.retain(|word| {
                let is_made_of = |two: &[&str]| word.strip_prefix(two[0]) == Some(two[1]);
                let Some(at) = parted.windows(2).position(is_made_of) else { return true };
                parted.drain(at..at + 2);
                false
            });
            self.left_over.reverse();
        }
    }
}
