//! The order of ids, in which `a2` comes before `a10`.

use std::cmp::Ordering;

use rayon::prelude::*;

use crate::Texts;

/// A sort key has so many bytes of a text's code, above the text's index.
const KEY_BYTES: usize = 12;

/// So few texts with one key are compared as they are.
const FEW: usize = 8;

/// Runs of digits compare by value; ids that differ only in leading zeros compare as text.
pub(crate) fn natural_order(a: &str, b: &str) -> Ordering {
    let (mut left, mut right) = (a.as_bytes(), b.as_bytes());
    while let (Some(x), Some(y)) = (left.first(), right.first()) {
        let order = if x.is_ascii_digit() && y.is_ascii_digit() {
            let (m, n) = (take_number(&mut left), take_number(&mut right));
            m.len().cmp(&n.len()).then_with(|| m.cmp(n))
        } else {
            (left, right) = (&left[1..], &right[1..]);
            x.cmp(y)
        };
        if order.is_ne() {
            return order;
        }
    }
    left.len().cmp(&right.len()).then_with(|| a.cmp(b))
}

/// Splits off the leading digits and returns them without their leading zeros.
fn take_number<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (digits, rest) = text.split_at(length);
    *text = rest;
    &digits[digits.iter().take_while(|&&byte| byte == b'0').count()..]
}

/// The indexes of distinct `texts` in that order.
pub(crate) fn sorted_indexes(texts: &Texts) -> Vec<u32> {
    let mut keys: Vec<u128> = (0..texts.len() as u32).into_par_iter().map(u128::from).collect();
    sort_from(texts, &mut keys, 0);
    keys.into_iter().map(|key| key as u32).collect()
}

/// Sorts texts whose codes agree in the first `skipped` bytes. Comparing keys needs no look at the
/// texts, which lie all over the memory.
fn sort_from(texts: &Texts, keys: &mut [u128], mut skipped: usize) {
    let (text, prefix) = (|key: u128| texts.get(key as u32 as usize), |key: u128| key >> u32::BITS);
    loop {
        if keys.len() <= FEW {
            return keys.sort_unstable_by(|&a, &b| natural_order(text(a), text(b)));
        }
        let renew = |key: &mut u128| {
            *key = code(text(*key), skipped) << u32::BITS | u128::from(*key as u32)
        };
        keys.par_iter_mut().with_min_len(1 << 12).for_each(renew);
        skipped += KEY_BYTES;
        match keys.iter().all(|&key| prefix(key) == prefix(keys[0])) {
            true if prefix(keys[0]) == 0 => {
                return keys.par_sort_unstable_by(|&a, &b| natural_order(text(a), text(b)));
            }
            true => {}
            false => break,
        }
    }
    keys.par_sort_unstable();
    let ties = keys.par_chunk_by_mut(|&a, &b| prefix(a) == prefix(b));
    ties.filter(|tie| tie.len() > 1).for_each(|tie| sort_from(texts, tie, skipped));
}

/// [`KEY_BYTES`] of a code whose byte order never contradicts the natural one, padded with zeros. In
/// it a number is its length, as a digit, and then its digits.
fn code(text: &str, mut skipped: usize) -> u128 {
    let (mut rest, mut bytes, mut length) = (text.as_bytes(), [0; 16], 16 - KEY_BYTES);
    let mut put = |part: &[u8]| {
        for &byte in part {
            if skipped > 0 {
                skipped -= 1;
            } else if length < bytes.len() {
                bytes[length] = byte;
                length += 1;
            }
        }
        length < bytes.len()
    };
    while let Some(&first) = rest.first() {
        let has_room = if first.is_ascii_digit() {
            let digits = take_number(&mut rest);
            match digits.len() {
                count @ ..9 => put(&[b'0' + count as u8]),
                count => put(b"9") && put(&(count as u16).to_be_bytes()),
            };
            put(digits)
        } else {
            rest = &rest[1..];
            put(&[first])
        };
        if !has_room {
            break;
        }
    }
    u128::from_be_bytes(bytes)
}

#[cfg(test)]
mod tests {
    use proptest::{collection::btree_set, prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(64) })]

        #[test]
        fn keys_sort_as_comparisons_do(ids in btree_set("(customers-__-eu-|0{0,12}7|\\x00{13})?[019/:aé\\x00]{0,3}(1{8,10}[01])?", 0..400)) {
            let mut texts = Texts::default();
            ids.iter().for_each(|id| texts.push(id));
            let mut expected = Vec::from_iter(texts.iter());
            expected.sort_by(|a, b| natural_order(a, b));
            let sorted = sorted_indexes(&texts).into_iter().map(|index| texts.get(index as usize));
            prop_assert_eq!(sorted.collect::<Vec<_>>(), expected);
        }
    }
}
