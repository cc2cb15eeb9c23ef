use samecluster_engine::{Answer, Answers, Authority, Interner, Pair, Tier, Verdict};
use samecluster_proto::v1::Edit;
use samecluster_tables::Vote;

use crate::job::{Edits, edit_rows};

/// What a series of rows comes to, whichever records they are about.
#[derive(Default)]
pub struct AnswersById {
    ids: Interner,
    pub answers: Answers,
}

impl AnswersById {
    /// `None` for a row that has one id twice.
    pub fn enter(&mut self, vote: &Vote<'_>) -> Option<Pair> {
        let [a, b] = [vote.left, vote.right].map(|id| self.ids.intern(id));
        let pair = (a != b).then(|| Pair::new(a, b))?;
        self.answers.record(pair, vote.verdict, vote.authority);
        Some(pair)
    }

    /// The edits, with their records numbered as those of the answers are.
    pub fn locate(&mut self, edits: Vec<Edit>) -> Edits {
        let mut located = Edits::default();
        for edit in edits {
            edit_rows::mentions(&edit).for_each(|(id, _)| _ = self.ids.intern(id));
            located.note(edit, |(id, _)| self.ids.find(id));
        }
        located
    }

    pub fn ids_of(&self, pair: Pair) -> [&str; 2] {
        [pair.low(), pair.high()].map(|record| self.ids.texts().get(record as usize))
    }
}

/// The answer that stands on a pair, and the verdicts of the first oracle and the second.
pub fn known_of(answers: &Answers, pair: Pair) -> (Option<Answer>, [Option<Verdict>; 2]) {
    (answers.answer(pair), [Tier::First, Tier::Second].map(|tier| answers.of(tier, pair)))
}

/// Whether such an answer stands, or would if a second oracle's or an edit were taken back.
pub fn is_in_force(answers: &Answers, pair: Pair, answer: Answer) -> bool {
    let (standing, [first, second]) = known_of(answers, pair);
    standing == Some(answer)
        || match answer.authority {
            Authority::Escalated => second == Some(answer.verdict),
            _ => second.is_some() && first == Some(answer.verdict),
        }
}
