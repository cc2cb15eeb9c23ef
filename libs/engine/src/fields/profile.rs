//! The tokens of a record, or of a group of records.

use std::cmp::{Ordering, Reverse};

use rayon::prelude::*;

/// A group's profile stops changing once it stands for so many records.
pub const LARGEST_GROUP: u8 = 100;

/// In each facet a group keeps its commonest tokens: so many, or as many as a member has.
const GROUP_TOKENS: usize = 96;

/// A hash in the upper 26 bits, and the rarity in the lower 6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Token(u32);

/// Each token's rarity, in a table that does not tell all tokens apart.
pub struct Rarities(Vec<u8>);

#[derive(Clone, Copy)]
pub struct Profile<'a> {
    /// Facet after facet, each ascending.
    tokens: &'a [Token],
    lengths: &'a [u8],
    /// How many members have each token, and each facet. Both are empty for one record.
    counts: &'a [u8],
    filled: &'a [u8],
}

pub struct GroupProfile {
    tokens: Box<[Token]>,
    /// The lengths, the filled and the counts of a [`Profile`], in one allocation.
    numbers: Box<[u8]>,
}

/// One facet of a profile.
#[derive(Clone, Copy)]
pub struct Bag<'a> {
    pub tokens: &'a [Token],
    counts: &'a [u8],
    /// The members that have any token here.
    pub filled: u8,
}

/// Room for [`Bag::intersect`].
pub struct Lookup {
    /// For each prefix, 1 more than the place of the first token that has it, or else 0.
    firsts: [u8; 1 << Self::BITS],
    suspects: [u8; 256],
}

impl Lookup {
    const BITS: u32 = 11;
    pub const EMPTY: Self = Self { firsts: [0; _], suspects: [0; _] };
}

impl Token {
    pub const RARITIES: usize = 64;
    pub const RARITY_STEP: f32 = 0.25;

    pub fn unweighted(hash: u32) -> Self {
        Self(hash)
    }

    pub fn identity(self) -> u32 {
        self.0 / Self::RARITIES as u32
    }

    /// The rarity of one that `count` records have.
    pub fn rarity_of(count: f32, records: usize) -> usize {
        ((records as f32 / count).ln() / Self::RARITY_STEP + 0.5) as usize
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    /// Minus the log of the share of records that have it, in steps.
    #[inline]
    pub fn rarity(self) -> usize {
        self.0 as usize % Self::RARITIES
    }
}

impl Rarities {
    pub fn of(lists: &[&[Token]], records: usize) -> Self {
        let total: usize = lists.iter().map(|list| list.len()).sum();
        let slots = (total / 16).max(1 << 20).next_power_of_two();
        let count = |lists: &[&[Token]]| {
            let mut counts = vec![0_u32; slots];
            for token in lists.iter().copied().flatten() {
                counts[token.0 as usize & (slots - 1)] += 1;
            }
            counts
        };
        let (first, second) = lists.split_at(lists.len() / 2);
        let (first, second) = rayon::join(|| count(first), || count(second));
        let rarity = |(a, b): (u32, u32)| {
            Token::rarity_of((a + b) as f32, records).clamp(1, Token::RARITIES - 1) as u8
        };
        Self(first.into_par_iter().zip(second).map(rarity).collect())
    }

    pub fn weigh(&self, tokens: &mut [Token]) {
        for token in tokens {
            let rarity = self.0[token.0 as usize & (self.0.len() - 1)];
            *token = Token(token.identity() * Token::RARITIES as u32 + u32::from(rarity));
        }
    }
}

impl<'a> Profile<'a> {
    pub fn single(tokens: &'a [Token], lengths: &'a [u8]) -> Self {
        Self { tokens, lengths, counts: &[], filled: &[] }
    }

    #[inline]
    pub fn bags(self) -> impl Iterator<Item = Bag<'a>> {
        const ONES: &[u8] = &[1; u8::MAX as usize];
        let mut start = 0;
        self.lengths.iter().enumerate().map(move |(facet, &length)| {
            let range = start..start + usize::from(length);
            start = range.end;
            Bag {
                counts: self.counts.get(range.clone()).unwrap_or(&ONES[..range.len()]),
                tokens: &self.tokens[range],
                filled: self.filled.get(facet).copied().unwrap_or(length.min(1)),
            }
        })
    }

    /// Reads from each cache line, so that the misses of several profiles can overlap.
    pub fn touch(self) -> u32 {
        self.tokens.iter().step_by(16).fold(self.lengths[0].into(), |sum, token| sum ^ token.0)
    }
}

impl GroupProfile {
    /// Each stands for fewer records than [`LARGEST_GROUP`].
    pub fn union(a: Profile<'_>, b: Profile<'_>) -> Self {
        let facets = a.lengths.len();
        let mut tokens = Vec::with_capacity(a.tokens.len() + b.tokens.len());
        let mut numbers = Vec::with_capacity(2 * facets + tokens.capacity());
        numbers.resize(2 * facets, 0);
        for (facet, (a, b)) in a.bags().zip(b.bags()).enumerate() {
            let (start, first_count) = (tokens.len(), numbers.len());
            a.join(b, |token, ours, theirs| {
                tokens.push(token);
                numbers.push(ours + theirs);
            });
            let most = a.tokens.len().max(b.tokens.len()).max(GROUP_TOKENS);
            if tokens.len() - start > most {
                let mut all: Vec<_> =
                    tokens.drain(start..).zip(numbers.drain(first_count..)).collect();
                all.sort_by_key(|&(_, count)| Reverse(count));
                all.truncate(most);
                all.sort_unstable();
                tokens.extend(all.iter().map(|&(token, _)| token));
                numbers.extend(all.iter().map(|&(_, count)| count));
            }
            (numbers[facet], numbers[facets + facet]) =
                ((tokens.len() - start) as u8, a.filled + b.filled);
        }
        Self { tokens: tokens.into(), numbers: numbers.into() }
    }

    /// `None` for a single record, which has a profile already.
    pub fn of<'a>(mut members: impl Iterator<Item = Profile<'a>>) -> Option<Self> {
        let two = Self::union(members.next()?, members.next()?);
        let rest = members.take(usize::from(LARGEST_GROUP) - 2);
        Some(rest.fold(two, |group, member| Self::union(group.view(), member)))
    }

    #[inline]
    pub fn view(&self) -> Profile<'_> {
        let (facets, counts) = self.numbers.split_at(self.numbers.len() - self.tokens.len());
        let (lengths, filled) = facets.split_at(facets.len() / 2);
        Profile { tokens: &self.tokens, lengths, counts, filled }
    }
}

impl Bag<'_> {
    /// Reports each token of either bag, ascending, with its count in each.
    #[inline]
    pub fn join(self, other: Self, mut report: impl FnMut(Token, u8, u8)) {
        let (mut i, mut j) = (0, 0);
        while let (Some(&ours), Some(&theirs)) = (self.tokens.get(i), other.tokens.get(j)) {
            // Without a branch, which no processor could predict.
            let order = ours.cmp(&theirs);
            let [has_ours, has_theirs] =
                [order != Ordering::Greater, order != Ordering::Less].map(u8::from);
            report(ours.min(theirs), self.counts[i] * has_ours, other.counts[j] * has_theirs);
            (i, j) = (i + usize::from(has_ours), j + usize::from(has_theirs));
        }
        self.entries().skip(i).for_each(|(token, count)| report(token, count, 0));
        other.entries().skip(j).for_each(|(token, count)| report(token, 0, count));
    }

    /// Reports each token of both bags, ascending, with its two counts. Looking tokens up by
    /// their first bits is some times faster than a merge, whose every step waits for the last.
    #[inline]
    pub fn intersect(self, other: Self, table: &mut Lookup, mut report: impl FnMut(Token, u8, u8)) {
        let (few, many) =
            if self.tokens.len() <= other.tokens.len() { (self, other) } else { (other, self) };
        let prefix = |token: Token| token.0 as usize >> (u32::BITS - Lookup::BITS);
        for (at, &token) in few.tokens.iter().enumerate().rev() {
            table.firsts[prefix(token)] = at as u8 + 1;
        }
        let mut found = 0_u8;
        for (at, &token) in many.tokens.iter().enumerate() {
            table.suspects[usize::from(found)] = at as u8;
            found += u8::from(table.firsts[prefix(token)] > 0);
        }
        for &at in &table.suspects[..found.into()] {
            let token = many.tokens[usize::from(at)];
            let mut place = usize::from(table.firsts[prefix(token)]) - 1;
            while place + 1 < few.tokens.len() && few.tokens[place] < token {
                place += 1;
            }
            if few.tokens[place] == token {
                report(token, few.counts[place], many.counts[usize::from(at)]);
            }
        }
        few.tokens.iter().for_each(|&token| table.firsts[prefix(token)] = 0);
    }

    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (Token, u8)> {
        self.tokens.iter().copied().zip(self.counts.iter().copied())
    }
}
