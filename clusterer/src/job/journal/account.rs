//! What a journal says that each oracle was asked and has answered.

use foldhash::{HashMap, HashSet};
use samecluster_engine::{Answers, Ids, Knowledge, Pair, Tier, Verdict};
use samecluster_proto::v1::RecordPair;

use super::{Event, answer_from_wire, edits::Edits};
use crate::job::{Input, Tally};

/// Of one oracle.
#[derive(Default)]
pub struct Account {
    /// Every pair that was paid for, in order.
    pub asked: Vec<Pair>,
    pub rounds: u64,
    pub tally: Tally,
}

impl Account {
    fn refund(&mut self, pairs: &HashSet<Pair>, is_answered: impl Fn(Pair) -> bool) {
        if !pairs.is_empty() {
            self.asked.retain(|&pair| !pairs.contains(&pair) || is_answered(pair));
        }
    }
}

/// Takes the questions that an edit has `settled` off both oracles' accounts, unless they were answered.
pub fn refund_settled(
    [first, second]: [&mut Account; 2],
    settled: &HashSet<Pair>,
    answers: &Answers,
) {
    first.refund(settled, |pair| answers.of(Tier::First, pair).is_some());
    second.refund(settled, |pair| answers.of(Tier::Second, pair).is_some());
}

pub struct Books {
    pub first: Account,
    pub second: Account,
    /// With the journal's answers.
    pub knowledge: Knowledge,
    pub edits: Edits,
    pub first_is_done: bool,
    /// Of the first oracle and of the second, as the tallies have counted them.
    counted: [HashMap<Pair, Option<Verdict>>; 2],
}

/// An event's pairs by their records. Finding them takes a second for 100,000 questions.
pub struct Located {
    pub asked: Vec<Pair>,
    /// `None` for an answer about records that are not in the input.
    pub answered: Vec<Option<Pair>>,
}

impl Books {
    pub fn new(input: &Input, knowledge: Knowledge) -> Self {
        let (first, second, first_is_done, counted) = Default::default();
        let edits = input.earlier.edits.clone();
        Self { first, second, knowledge, edits, first_is_done, counted }
    }

    /// Of an edit, no answers are located.
    pub fn enter(&mut self, event: &Event, ids: &Ids) -> Located {
        let mut located = Located { asked: pairs(&event.asked, ids), answered: Vec::new() };
        let (answers, [by_first, by_second]) = (&mut self.knowledge.answers, &mut self.counted);
        let (account, counted) = match &event.escalated {
            Some(_) => (&mut self.second, by_second),
            None => (&mut self.first, by_first),
        };
        if !event.asked.is_empty() {
            account.asked.extend(&located.asked);
            account.rounds += 1;
            self.first_is_done = event.escalated.as_ref().is_some_and(|it| it.first_is_done);
        }
        let mut refunded = HashSet::from_iter(pairs(&event.declined, ids));
        if let Some(edit) = &event.edit {
            self.edits.note(edit.clone(), |(id, _)| ids.find(id));
            refunded.extend(
                edit.pairs.iter().filter_map(|it| ids.find_pair(&it.left_id, &it.right_id)),
            );
            refund_settled([&mut self.first, &mut self.second], &refunded, answers);
            return located;
        }
        account.refund(&refunded, |_| false);
        for vote in event.answers.iter().map(answer_from_wire) {
            let found = ids.find_pair(vote.left, vote.right);
            located.answered.push(found);
            let Some(pair) = found else { continue };
            account.tally.count(
                vote.verdict,
                counted.insert(pair, vote.verdict).flatten(),
                vote.answered_by,
            );
            answers.record(pair, vote.verdict, vote.authority);
        }
        account.tally.note_unknown(event.unknown_ids.iter().cloned());
        account.tally.pay(event.usage);
        located
    }
}

fn pairs(wire: &[RecordPair], ids: &Ids) -> Vec<Pair> {
    wire.iter().filter_map(|pair| ids.find_pair(&pair.left_id, &pair.right_id)).collect()
}
