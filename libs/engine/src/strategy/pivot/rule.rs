use crate::{Record, chance};

/// How pivots are chosen, and what is asked about a conflict triangle.
#[derive(Clone, Copy, Debug)]
pub(in crate::strategy) enum Rule {
    /// QueryPivot: the lowest record is the pivot, and every triangle is looked into.
    Exhaustive,
    /// RandomQueryPivot: a random pivot, and one coin toss for each triangle.
    Sampled { probability: f64, seed: u64 },
}

/// A record as the current pivot of its component sees it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mark {
    pub clustered: bool,
    /// Its pair with the pivot is `+`.
    pub plus: bool,
    pub asked: bool,
    /// The answer contradicted the pair's sign: the paper's `Mistake`.
    pub flipped: bool,
}

impl Rule {
    /// For a turn that looks into no triangle.
    pub(super) const SILENT: Self = Self::Sampled { probability: 0.0, seed: 0 };

    /// The remaining record of lowest rank is the next pivot.
    pub(super) fn rank(self, record: Record) -> u64 {
        match self {
            Self::Exhaustive => record.into(),
            Self::Sampled { seed, .. } => chance::bits(seed, [record.into()]),
        }
    }

    pub(super) fn never_asks(self) -> bool {
        matches!(self, Self::Sampled { probability: 0.0, .. })
    }

    pub(super) fn looks_into(self, triangle: [Record; 3]) -> bool {
        match self {
            Self::Exhaustive => true,
            Self::Sampled { probability, seed } => {
                chance::uniform(seed, triangle.map(u64::from)) < probability
            }
        }
    }

    /// Which of a triangle's other corners to ask about next, given that `v` is the lower.
    /// Once this is `None`, no later answer changes that.
    pub(super) fn next_corner(self, v: Record, w: Record, marks: &[Mark]) -> Option<Record> {
        let mark = |record: Record| marks[record as usize];
        let unasked = |record: &Record| !mark(*record).asked;
        match self {
            Self::Exhaustive if mark(v).flipped || mark(w).flipped => None,
            Self::Exhaustive => [v, w].into_iter().find(unasked),
            Self::Sampled { .. } => {
                let (first, second) = if mark(v).plus { (v, w) } else { (w, v) };
                let is_explained = mark(first).flipped && !mark(second).plus;
                [first, second].into_iter().find(unasked).filter(|_| !is_explained)
            }
        }
    }
}
