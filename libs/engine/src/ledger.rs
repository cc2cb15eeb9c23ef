use foldhash::HashSet;

use crate::{Answers, Authority, Pair, Settings, Tier, Verdict};

/// The one place where questions are counted. A question is a distinct pair sent to an oracle.
#[derive(Debug)]
pub(crate) struct Ledger {
    /// The oracle whose turn it is. All that is counted or answered is its own.
    tier: Tier,
    account: Account,
    other_account: Account,
    /// That of the first oracle's answers.
    first_authority: Authority,
    answers: Answers,
}

#[derive(Debug, Default)]
struct Account {
    budget: Option<u64>,
    spent: u64,
    open: HashSet<Pair>,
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

impl Account {
    fn refund(&mut self, pair: Pair) {
        self.spent -= u64::from(self.open.remove(&pair));
    }
}

impl Ledger {
    pub fn new(settings: &Settings, answers: Answers) -> Self {
        let account = |budget| Account { budget, ..Account::default() };
        Self {
            tier: Tier::First,
            account: account(settings.budget),
            other_account: account(settings.escalation.map_or(Some(0), |second| second.budget)),
            first_authority: settings.authority_of(Tier::First),
            answers,
        }
    }

    pub fn tier(&self) -> Tier {
        self.tier
    }

    pub fn authority(&self) -> Authority {
        match self.tier {
            Tier::First => self.first_authority,
            Tier::Second => Authority::Escalated,
        }
    }

    pub fn turn_to(&mut self, tier: Tier) {
        if std::mem::replace(&mut self.tier, tier) != tier {
            std::mem::swap(&mut self.account, &mut self.other_account);
        }
    }

    pub fn verdict(&self, pair: Pair) -> Option<Verdict> {
        self.answers.of(self.tier, pair)
    }

    pub fn spent(&self) -> u64 {
        self.account.spent
    }

    pub fn remaining(&self) -> Option<u64> {
        self.account.budget.map(|budget| budget.saturating_sub(self.account.spent))
    }

    pub fn open(&self) -> &HashSet<Pair> {
        &self.account.open
    }

    pub fn open_count(&self) -> usize {
        self.account.open.len()
    }

    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    /// Pays for a question and returns true, unless it is known, open or unaffordable.
    pub fn charge(&mut self, pair: Pair) -> bool {
        let is_new = self.remaining() != Some(0)
            && self.verdict(pair).is_none()
            && self.account.open.insert(pair);
        self.account.spent += u64::from(is_new);
        is_new
    }

    /// Books questions that an earlier ledger paid for. Those without an answer are open.
    pub fn adopt(&mut self, paid: &[Pair]) {
        self.account.spent += paid.len() as u64;
        let unanswered = paid.iter().filter(|&&pair| self.answers.of(self.tier, pair).is_none());
        self.account.open.extend(unanswered);
    }

    pub fn is_open(&self, pair: Pair) -> bool {
        self.account.open.contains(&pair)
    }

    pub fn refund(&mut self, pair: Pair) {
        self.account.refund(pair);
    }

    /// Opens an answered question again. Returns false if it had no answer.
    pub fn reopen(&mut self, pair: Pair) -> bool {
        let was_answered = self.verdict(pair).is_some();
        self.set(pair, None);
        was_answered && self.account.open.insert(pair)
    }

    /// Sets or removes an answer that came another way. It closes that oracle's open question.
    pub fn volunteer(&mut self, pair: Pair, verdict: Option<Verdict>, authority: Authority) {
        let is_own = authority.tier() == self.tier;
        let account = if is_own { &mut self.account } else { &mut self.other_account };
        if verdict.is_some() {
            account.open.remove(&pair);
        }
        self.answers.record(pair, verdict, authority);
    }

    /// Refunds both oracles' open questions that are `settled`, and returns them.
    pub fn refund_all(&mut self, is_settled: impl Fn(Pair) -> bool) -> Vec<Pair> {
        let open = self.account.open.union(&self.other_account.open).copied();
        let mut settled = Vec::from_iter(open.filter(|&pair| is_settled(pair)));
        settled.sort_unstable();
        for &pair in &settled {
            self.account.refund(pair);
            self.other_account.refund(pair);
        }
        settled
    }

    fn set(&mut self, pair: Pair, verdict: Option<Verdict>) {
        self.answers.record(pair, verdict, self.authority());
    }

    pub fn record(&mut self, pair: Pair, verdict: Verdict) -> Receipt {
        let receipt = if self.account.open.remove(&pair) {
            Receipt::Accepted
        } else if self.verdict(pair).is_some_and(|known| known != verdict) {
            Receipt::Revised
        } else {
            return Receipt::Ignored;
        };
        self.set(pair, Some(verdict));
        receipt
    }
}
