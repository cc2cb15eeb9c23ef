use foldhash::HashSet;

use crate::{Answers, Pair, Verdict};

/// The one place where questions are counted. A question is a distinct pair sent to the oracle.
#[derive(Debug)]
pub(crate) struct Ledger {
    budget: Option<u64>,
    spent: u64,
    open: HashSet<Pair>,
    answers: Answers,
}

/// What became of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receipt {
    /// It closed an open question.
    Accepted,
    /// It replaced another verdict on the same pair.
    Revised,
    /// It repeated a known verdict, or nobody had asked.
    Ignored,
}

impl Ledger {
    pub fn new(budget: Option<u64>, answers: Answers) -> Self {
        Self { budget, spent: 0, open: HashSet::default(), answers }
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    pub fn remaining(&self) -> Option<u64> {
        self.budget.map(|budget| budget.saturating_sub(self.spent))
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    pub fn into_answers(self) -> Answers {
        self.answers
    }

    /// Pays for a question and returns true, unless it is known, open or unaffordable.
    pub fn charge(&mut self, pair: Pair) -> bool {
        let is_new = self.remaining() != Some(0)
            && self.answers.get(pair).is_none()
            && self.open.insert(pair);
        self.spent += u64::from(is_new);
        is_new
    }

    /// Books questions that an earlier ledger paid for. Those without an answer are open.
    pub fn adopt(&mut self, paid: &[Pair]) {
        self.spent += paid.len() as u64;
        self.open.extend(paid.iter().filter(|&&pair| self.answers.get(pair).is_none()));
    }

    pub fn is_open(&self, pair: Pair) -> bool {
        self.open.contains(&pair)
    }

    pub fn refund(&mut self, pair: Pair) {
        self.spent -= u64::from(self.open.remove(&pair));
    }

    /// Opens an answered question again. Returns false if it had no answer.
    pub fn reopen(&mut self, pair: Pair) -> bool {
        self.answers.set(pair, None).is_some() && self.open.insert(pair)
    }

    /// Sets or removes answers that no question led to. Open questions about them are refunded.
    pub fn volunteer(&mut self, changes: &[(Pair, Option<Verdict>)]) {
        let mut removed = HashSet::default();
        for &(pair, verdict) in changes.iter().rev() {
            self.refund(pair);
            match verdict {
                Some(verdict) => _ = (removed.remove(&pair), self.answers.insert(pair, verdict)),
                None => _ = removed.insert(pair),
            }
        }
        self.answers.remove_all(&removed);
    }

    pub fn record(&mut self, pair: Pair, verdict: Verdict) -> Receipt {
        let receipt = if self.open.remove(&pair) {
            Receipt::Accepted
        } else if self.answers.get(pair).is_some_and(|known| known != verdict) {
            Receipt::Revised
        } else {
            return Receipt::Ignored;
        };
        self.answers.insert(pair, verdict);
        receipt
    }
}
