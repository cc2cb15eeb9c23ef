//! The records' fields as weighted tokens: comparing groups of records, and finding those that are
//! alike. `docs/fields.md` states it as formulas. No value can be read back from here.

mod candidates;
mod comparison;
mod date;
mod kind;
mod matcher;
mod profile;
mod screening;
mod tokens;

use std::fmt;

pub(crate) use candidates::{CandidateIndex, HitFinder};
pub(crate) use comparison::{Comparison, MOST_FACETS};
pub use kind::FieldKind;
pub(crate) use profile::{GroupProfile, LARGEST_GROUP, Profile};
use profile::{Rarities, Token};
use rayon::prelude::*;
pub use screening::Unused;
use screening::{Column, Screening};
use tokens::Tokeniser;

use crate::{Dataset, Record};

/// A record's value in the field with some position. A missing one is empty.
pub type FieldValues<'a> = &'a (dyn Fn(Record, usize) -> &'a str + Sync);

/// Records are tokenised and stored in blocks of so many.
const BLOCK: usize = 4096;

/// The evidence in the records' fields, for `adaptive`.
pub struct FieldIndex {
    facets: Vec<Facet>,
    unused: Vec<(String, Unused)>,
    blocks: Vec<Block>,
    records: usize,
    /// Empty, or for each record whether only a listed pair may lead to it.
    is_settled: Vec<bool>,
}

/// One respect in which records are compared.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Facet {
    Field {
        name: String,
        kind: FieldKind,
    },
    /// The words of all fields together, which finds values in the wrong field.
    Words,
    /// The numbers in the text of all fields, such as sizes and house numbers.
    Numbers,
    /// The words of letters and digits in all fields, such as model numbers.
    Codes,
}

#[derive(Default)]
struct Block {
    tokens: Vec<Token>,
    starts: Vec<u32>,
    /// For each record, how many tokens each facet has.
    lengths: Vec<u8>,
}

impl FieldIndex {
    /// `fields` has the position and name of each field that may be used.
    pub fn new(dataset: &Dataset, fields: &[(usize, &str)], values: FieldValues<'_>) -> Self {
        let Screening { columns, unused } = Screening::new(dataset, fields, values);
        let own = columns.iter().filter(|column| column.has_facet);
        let mut facets: Vec<Facet> = own
            .map(|Column { name, kind, .. }| Facet::Field { name: name.clone(), kind: *kind })
            .collect();
        if columns.iter().any(|column| column.is_pooled) {
            facets.extend(Facet::POOLED);
        }
        let records = dataset.ids.len();
        let tokenise = |tokeniser: &mut Tokeniser, first: usize| {
            let mut block = Block::default();
            for record in first..records.min(first + BLOCK) {
                block.starts.push(block.tokens.len() as u32);
                let value = |position| values(record as Record, position);
                tokeniser.record(&columns, facets.len(), value, |hashes| {
                    block.lengths.push(hashes.len() as u8);
                    block.tokens.extend(hashes.iter().map(|&hash| Token::unweighted(hash)));
                });
            }
            block.starts.push(block.tokens.len() as u32);
            block.tokens.shrink_to_fit();
            block
        };
        let firsts = (0..records).into_par_iter().step_by(BLOCK);
        let mut blocks: Vec<Block> = firsts.map_init(Tokeniser::default, tokenise).collect();
        let rarities =
            Rarities::of(&Vec::from_iter(blocks.iter().map(|block| &block.tokens[..])), records);
        blocks.par_iter_mut().for_each(|block| rarities.weigh(&mut block.tokens));
        Self { facets, unused, blocks, records, is_settled: Vec::new() }
    }

    /// Proposes no pair with a record for which `is_settled`, but still weighs its listed pairs.
    pub fn with_settled(self, is_settled: Vec<bool>) -> Self {
        Self { is_settled, ..self }
    }

    pub(crate) fn is_settled(&self, record: Record) -> bool {
        self.is_settled.get(record as usize) == Some(&true)
    }

    /// Empty if no field can serve as evidence.
    pub fn facets(&self) -> &[Facet] {
        &self.facets
    }

    /// The fields that cannot, by name.
    pub fn unused(&self) -> &[(String, Unused)] {
        &self.unused
    }

    #[inline]
    pub(crate) fn profile(&self, record: Record) -> Profile<'_> {
        let (block, at) = (&self.blocks[record as usize / BLOCK], record as usize % BLOCK);
        let tokens = &block.tokens[block.starts[at] as usize..block.starts[at + 1] as usize];
        Profile::single(tokens, &block.lengths[at * self.facets.len()..][..self.facets.len()])
    }

    /// `None` for a single record, which has a [`profile`](Self::profile) already.
    pub(crate) fn group_profile(
        &self,
        members: impl Iterator<Item = Record>,
    ) -> Option<GroupProfile> {
        GroupProfile::of(members.map(|member| self.profile(member)))
    }

    /// Neither group is empty.
    pub(crate) fn compare_groups(&self, a: &[Record], b: &[Record]) -> Comparison {
        let [ours, theirs] = [a, b].map(|members| self.group_profile(members.iter().copied()));
        self.compare(
            ours.as_ref().map_or_else(|| self.profile(a[0]), GroupProfile::view),
            theirs.as_ref().map_or_else(|| self.profile(b[0]), GroupProfile::view),
        )
    }

    pub(crate) fn compare(&self, a: Profile<'_>, b: Profile<'_>) -> Comparison {
        Comparison::of(a, b, self.records)
    }
}

impl fmt::Debug for FieldIndex {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("FieldIndex").field("facets", &self.facets).finish_non_exhaustive()
    }
}

impl Facet {
    const POOLED: [Self; 3] = [Self::Words, Self::Numbers, Self::Codes];

    /// Whether it draws on all fields.
    pub fn is_pooled(&self) -> bool {
        Self::POOLED.contains(self)
    }

    pub fn kind_name(&self) -> &'static str {
        match self {
            Self::Field { kind, .. } => kind.as_str(),
            _ => "pooled",
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Field { name, .. } => name,
            Self::Words => "words anywhere",
            Self::Numbers => "numbers anywhere",
            Self::Codes => "codes anywhere",
        }
    }
}
