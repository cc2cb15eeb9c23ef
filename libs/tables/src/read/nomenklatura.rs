//! nomenklatura's resolver file: `[target, source, judgement, score, user, created_at]` on each line.
//! Its matches link records to a made-up `NK-` id, not to each other.

use indexmap::IndexMap;
use samecluster_engine::{Interner, UnionFind, Verdict};
use serde_json::Value;

use super::{Vote, source::text::Text};
use crate::{Error, Result};

pub(super) fn read(text: Text, mut take: impl FnMut(Vote<'_>)) -> Result<()> {
    let (path, mut ids, mut judgements) = (text.path.clone(), Interner::default(), IndexMap::new());
    for line in text.lines() {
        let (number, line) = line?;
        let invalid =
            || Error::new(&path, "expected [target, source, judgement, ...]").at_line(number);
        let cells: Vec<Value> = serde_json::from_str(&line).map_err(|_| invalid())?;
        let word =
            |at: usize| cells.get(at).and_then(Value::as_str).filter(|word| !word.is_empty());
        let (a, b) = word(0)
            .zip(word(1))
            .map(|(a, b)| (ids.intern(a), ids.intern(b)))
            .ok_or_else(invalid)?;
        let verdict = match word(2).ok_or_else(invalid)? {
            "positive" => Verdict::Same,
            "negative" => Verdict::Different,
            "unsure" => Verdict::Unsure,
            "no_judgement" => continue,
            _ => return Err(invalid()),
        };
        judgements.insert((a.min(b), a.max(b)), (verdict, word(4).unwrap_or_default().to_owned()));
    }

    let ids = ids.into_texts();
    let mut entities = UnionFind::new(ids.len());
    for (&(a, b), _) in judgements.iter().filter(|(_, judgement)| judgement.0 == Verdict::Same) {
        entities.union(a, b);
    }
    // Each made-up id stands for one real record of its entity.
    let is_real = |id: u32| !ids.get(id as usize).starts_with("NK-");
    let mut stand_ins = vec![None; ids.len()];
    for id in (0..ids.len() as u32).filter(|&id| is_real(id)) {
        stand_ins[entities.find(id) as usize].get_or_insert(id);
    }
    for ((a, b), (verdict, user)) in judgements {
        let [a, b] = [a, b]
            .map(|id| if is_real(id) { Some(id) } else { stand_ins[entities.find(id) as usize] });
        if let Some((a, b)) = a.zip(b).filter(|(a, b)| a != b) {
            take(Vote::new(ids.get(a as usize), ids.get(b as usize), Some(verdict), &user));
        }
    }
    Ok(())
}
