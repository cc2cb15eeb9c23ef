//! What each answer and constraint means for the clusters, by its authority.

use super::{contradictions, resolution::Setup};
use crate::{
    Answer, Answers, Authority, Pair, chance,
    cluster::{Said, Statements},
};

/// Answers, ascending and with no contradiction among those that bind.
pub struct Standing {
    /// To our own questions.
    pub asked: Vec<(Pair, Said)>,
    /// Labels and edits. They may have been picked for their outcome, so they teach nothing.
    pub brought: Vec<(Pair, Said)>,
}

impl Setup {
    pub fn said(&self, pair: Pair, Answer { verdict, authority }: Answer) -> Said {
        let Some(same) = verdict.is_same() else {
            let is_second = authority == Authority::Escalated;
            return Said { unsure: [!is_second, is_second].map(u8::from), ..Said::default() };
        };
        let is_known = || self.model.taught.binary_search(&self.digest(pair, same)).is_ok();
        let teaches = !matches!(authority, Authority::Label | Authority::Edit) && !is_known();
        match authority {
            Authority::Fallible => {
                Said { same: same.into(), different: (!same).into(), teaches, ..Said::default() }
            }
            Authority::Label => Said { is_picked: same, ..Said::binding(same) },
            _ => Said { teaches, ..Said::binding(same) },
        }
    }

    /// Names an answer by its records' ids, without giving those away.
    pub fn digest(&self, pair: Pair, same: bool) -> u64 {
        let [a, b] = [pair.low(), pair.high()]
            .map(|record| u64::from(self.candidates.graph.id_hash(record)));
        chance::bits(same.into(), [a.min(b), a.max(b)])
    }

    /// The constraints and the answers.
    pub fn statements(&self, answers: &Answers) -> Statements {
        let (mut statements, Standing { asked, brought }) = (self.rules(), self.standing(answers));
        asked.into_iter().chain(brought).for_each(|(pair, said)| statements.add(pair, said));
        statements
    }

    pub fn standing(&self, answers: &Answers) -> Standing {
        let mut all = Vec::from_iter(answers.standing());
        // Where both oracles have answered, the one that does not stand still says something of itself.
        all.extend(answers.escalated().filter_map(|(pair, both)| match answers.authority(pair)? {
            Authority::Escalated => Some((pair, both.first?, Authority::Fallible)),
            Authority::Edit => None,
            _ => Some((pair, both.second, Authority::Escalated)),
        }));
        all.sort_unstable_by_key(|&(pair, _, authority)| (pair, authority));
        contradictions::remove_against_rules(self, &mut all);
        contradictions::remove(self, &mut all);
        let (brought, asked) =
            all.into_iter().partition(|it| matches!(it.2, Authority::Label | Authority::Edit));
        let [asked, brought] = [asked, brought].map(|answers: Vec<_>| {
            Vec::from_iter(answers.into_iter().map(|(pair, verdict, authority)| {
                (pair, self.said(pair, Answer { verdict, authority }))
            }))
        });
        Standing { asked, brought }
    }
}
