//! Which fields can serve as evidence.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{
    Facet, FieldValues, MOST_FACETS,
    kind::{self, FieldKind},
    tokens::Tokeniser,
};
use crate::{Dataset, Graph, Record};

/// The values by which a field's kind and quantiles are judged, and the pairs by which its use is.
const SAMPLED_VALUES: usize = 8192;
const SAMPLED_PAIRS: usize = 2000;

/// With fewer values or pairs than this, nothing is concluded from them.
const FEWEST: usize = 50;

/// In standard errors.
const SIGNIFICANT: f64 = 3.0;

/// Why a field is no evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unused {
    /// It is empty, or the same wherever it is not.
    Constant,
    /// It is a number or a code that never repeats, or that ends the record's id. The order of such
    /// values can hint at the truth in one file and mislead in the next.
    Identifier,
    /// It is no more alike in the best scored pairs than in random ones.
    Unrelated,
    /// It is a number or a date, and among the least telling of very many fields.
    Surplus,
}

pub struct Screening {
    pub columns: Vec<Column>,
    pub unused: Vec<(String, Unused)>,
}

/// A field that is used.
pub struct Column {
    pub position: usize,
    /// Keeps its tokens apart from other fields'. It does not depend on the fields that are unused.
    pub salt: u64,
    pub name: String,
    pub kind: FieldKind,
    /// For numbers, a sorted sample.
    pub quantiles: Vec<f64>,
    /// Whether it is compared on its own, as all are but the least telling of very many.
    pub has_facet: bool,
    /// Whether its words count among the record's.
    pub is_pooled: bool,
    /// How much more alike it is in likely matches than in random pairs, in standard errors.
    lift: f64,
}

impl Unused {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Identifier => "identifier",
            Self::Unrelated => "unrelated",
            Self::Surplus => "surplus",
        }
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::Constant => "it never varies",
            Self::Identifier => "it only names each row",
            Self::Unrelated => "it is no more alike in likely matches than in random pairs",
            Self::Surplus => "so many other fields tell more",
        }
    }
}

impl Screening {
    pub fn new(dataset: &Dataset, fields: &[(usize, &str)], values: FieldValues<'_>) -> Self {
        let graph = &*dataset.graph;
        let mut shuffled = Vec::from_iter(graph.records());
        shuffled.par_sort_unstable_by_key(|&record| (graph.id_hash(record), record));
        let matches = likely_matches(graph, &shuffled);
        let screen = |&(position, name): &(usize, &str)| {
            let present =
                |&record: &Record| Some((record, kind::present(values(record, position))?));
            let filled = || shuffled.iter().filter_map(present);
            let sample: Vec<&str> = filled().map(|(_, value)| value).take(SAMPLED_VALUES).collect();
            if filled().all(|(_, value)| value == sample[0]) {
                return Err(Unused::Constant);
            }
            let (mut seen, is_in_id) =
                (HashSet::default(), |(r, value)| dataset.ids.get(r).ends_with(value));
            if sample.len() >= FEWEST
                && 2 * sample.iter().filter(|value| could_be_id(value)).count() > sample.len()
                && (filled().all(is_in_id) || filled().all(|(_, value)| seen.insert(value)))
            {
                return Err(Unused::Identifier);
            }
            Column::new(position, name, &sample).tested(&matches, values)
        };
        let screened: Vec<_> = fields.par_iter().map(screen).collect();
        let (mut columns, mut unused) = (Vec::new(), Vec::new());
        for (&(_, name), outcome) in fields.iter().zip(screened) {
            match outcome {
                Ok(column) => columns.push(Column { salt: columns.len() as u64 + 1, ..column }),
                Err(reason) => unused.push((name.to_owned(), reason)),
            }
        }
        let mut by_lift: Vec<&mut Column> = columns.iter_mut().collect();
        by_lift.sort_by(|a, b| b.lift.abs().total_cmp(&a.lift.abs()));
        by_lift
            .into_iter()
            .skip(MOST_FACETS - Facet::POOLED.len())
            .for_each(|column| column.has_facet = false);
        let surplus = columns.extract_if(.., |column| !column.has_facet && !column.is_pooled);
        unused.extend(surplus.map(|column| (column.name, Unused::Surplus)));
        Self { columns, unused }
    }
}

impl Column {
    fn new(position: usize, name: &str, sample: &[&str]) -> Self {
        let kind = FieldKind::of(sample);
        let numbers = sample.iter().filter(|_| kind == FieldKind::Number);
        let mut quantiles: Vec<f64> = numbers.filter_map(|value| kind::number(value)).collect();
        quantiles.sort_by(f64::total_cmp);
        let is_pooled = matches!(kind, FieldKind::Text | FieldKind::LongText);
        Self {
            position,
            salt: 1,
            name: name.to_owned(),
            kind,
            quantiles,
            has_facet: true,
            is_pooled,
            lift: 0.0,
        }
    }

    /// Compares each of the `matches` with a random pair: one of its records and one of the next's.
    fn tested(self, matches: &[[Record; 2]], values: FieldValues<'_>) -> Result<Self, Unused> {
        let mut tokeniser = Tokeniser::default();
        let mut tokens = |record| tokeniser.value(&self, values(record, self.position)).to_vec();
        let mut pairs: Vec<[Vec<u32>; 2]> =
            matches.iter().map(|pair| pair.map(&mut tokens)).collect();
        pairs.retain(|[a, b]| !a.is_empty() && !b.is_empty());
        if pairs.len() < FEWEST {
            return Ok(self);
        }
        let overlap = |a: &[u32], b: &[u32]| {
            let shared = a.iter().filter(|token| b.binary_search(token).is_ok()).count();
            shared as f64 / (a.len() + b.len() - shared) as f64
        };
        let gain = |two: &[[Vec<u32>; 2]]| {
            overlap(&two[0][0], &two[0][1]) - overlap(&two[0][0], &two[1][1])
        };
        let gains: Vec<f64> = pairs.windows(2).map(gain).collect();
        let mean = gains.iter().sum::<f64>() / gains.len() as f64;
        let squares: f64 = gains.iter().map(|gain| (gain - mean).powi(2)).sum();
        let lift = mean * gains.len() as f64 / squares.sqrt().max(1e-9);
        // A field in which matches differ, such as their source, is evidence but finds no match.
        let is_pooled = self.is_pooled && lift > 0.0;
        if lift.abs() < SIGNIFICANT {
            Err(Unused::Unrelated)
        } else {
            Ok(Self { lift, is_pooled, ..self })
        }
    }
}

fn could_be_id(value: &str) -> bool {
    value.contains(|c: char| c.is_ascii_digit()) && !value.contains([' ', '@', '.'])
}

/// Of some records, each with its best scored partner, the better half.
fn likely_matches(graph: &Graph, shuffled: &[Record]) -> Vec<[Record; 2]> {
    let best = |&record: &Record| {
        let partner = graph.neighbours(record).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(([record, partner.0], partner.1))
    };
    let pairs: Vec<_> = shuffled.iter().filter_map(best).take(2 * SAMPLED_PAIRS).collect();
    let mut scores: Vec<f64> = pairs.iter().map(|&(_, score)| score).collect();
    scores.sort_by(f64::total_cmp);
    let median = scores.get(scores.len() / 2).copied().unwrap_or_default();
    pairs.into_iter().filter(|&(_, score)| score >= median).map(|(pair, _)| pair).collect()
}
