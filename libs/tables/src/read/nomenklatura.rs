//! nomenklatura's judgements. Its matches link records to a made-up `NK-` id, not to each other.

use indexmap::IndexMap;
use samecluster_engine::{Interner, UnionFind, Verdict};
use serde_json::Value;

use super::source::text::Text;
use crate::{Error, Result, Vote};

/// Of two on one pair, the later counts.
#[derive(Default)]
pub(super) struct Judgements {
    ids: Interner,
    by_pair: IndexMap<(u32, u32), (Option<Verdict>, String)>,
}

/// Reads lines of `[target, source, judgement, score, user, created_at, deleted_at]`, and returns
/// how many were deleted.
pub(super) fn read(text: Text, take: impl FnMut(Vote<'_>)) -> Result<u64> {
    let (path, mut judgements, mut deleted) = (text.path.clone(), Judgements::default(), 0);
    for line in text.lines() {
        let (number, line) = line?;
        let invalid =
            || Error::new(&path, "expected [target, source, judgement, ...]").at_line(number);
        let cells: Vec<Value> = serde_json::from_str(&line).map_err(|_| invalid())?;
        let word =
            |at: usize| cells.get(at).and_then(Value::as_str).filter(|word| !word.is_empty());
        let (target, source) = word(0).zip(word(1)).ok_or_else(invalid)?;
        let verdict = match word(2).ok_or_else(invalid)? {
            "positive" => Verdict::Same,
            "negative" => Verdict::Different,
            "unsure" => Verdict::Unsure,
            "no_judgement" => continue,
            _ => return Err(invalid()),
        };
        match word(6) {
            Some(_) => deleted += 1,
            None => judgements.add(Vote {
                answered_by: word(4).unwrap_or_default(),
                ..Vote::label(target, source, Some(verdict))
            }),
        }
    }
    judgements.resolve(take);
    Ok(deleted)
}

impl Judgements {
    pub fn add(&mut self, vote: Vote<'_>) {
        let [a, b] = [vote.left, vote.right].map(|id| self.ids.intern(id));
        self.by_pair.insert((a.min(b), a.max(b)), (vote.verdict, vote.answered_by.to_owned()));
    }

    /// Each made-up id stands for one real record of its entity.
    pub fn resolve(self, mut take: impl FnMut(Vote<'_>)) {
        let ids = self.ids.into_texts();
        let mut entities = UnionFind::new(ids.len());
        for (&(a, b), _) in self.by_pair.iter().filter(|(_, said)| said.0 == Some(Verdict::Same)) {
            entities.union(a, b);
        }
        let is_real = |id: u32| !ids.get(id as usize).starts_with("NK-");
        let mut stand_ins = vec![None; ids.len()];
        for id in (0..ids.len() as u32).filter(|&id| is_real(id)) {
            stand_ins[entities.find(id) as usize].get_or_insert(id);
        }
        for ((a, b), (verdict, user)) in self.by_pair {
            let [a, b] = [a, b].map(|id| {
                if is_real(id) { Some(id) } else { stand_ins[entities.find(id) as usize] }
            });
            if let Some((a, b)) = a.zip(b).filter(|(a, b)| a != b) {
                let label = Vote::label(ids.get(a as usize), ids.get(b as usize), verdict);
                take(Vote { answered_by: &user, ..label });
            }
        }
    }
}
