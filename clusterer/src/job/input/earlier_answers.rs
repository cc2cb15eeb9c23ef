//! What earlier answers say about a job's records, even through ids that the job lacks.

use indexmap::IndexMap;
use samecluster_engine::{Answers, Authority, Ids, Interner, Pair, Record, UnionFind, Verdict};
use samecluster_proto::v1::KnownAnswer;
use samecluster_tables::SOURCE_SEPARATOR;
use uuid::Uuid;

use crate::job::answer_from_wire;

#[derive(Default)]
pub struct Strangers {
    /// The answers that say nothing about two of the job's records.
    pub unused: u64,
    /// What follows from the others, such as that two records are one because each is some stranger.
    pub implied: Vec<(Pair, Verdict)>,
}

pub fn resolve(given: &[&KnownAnswer], ids: &Ids) -> (Answers, Strangers) {
    let (mut answers, mut names, mut others) =
        (Answers::default(), Interner::default(), IndexMap::new());
    for answer in given.iter().copied().map(answer_from_wire) {
        match find(ids, answer.left).zip(find(ids, answer.right)).filter(|(a, b)| a != b) {
            Some((a, b)) => answers.record(Pair::new(a, b), answer.verdict, answer.authority),
            None => {
                let [a, b] = [answer.left, answer.right].map(|id| names.intern(id));
                others.insert([a.min(b), a.max(b)], (answer.verdict, answer.authority));
            }
        }
    }
    let records = Vec::from_iter(names.texts().iter().map(|id| find(ids, id)));
    let mut entities = UnionFind::new(records.len());
    for (&[a, b], _) in others.iter().filter(|(_, said)| said.0 == Some(Verdict::Same)) {
        entities.union(a, b);
    }
    // For each entity: one of its records, which stands in for its strangers, and whether they link it to another.
    let mut stand_ins: Vec<Option<(Record, bool)>> = vec![None; records.len()];
    for (name, record) in (0..).zip(&records) {
        if let Some(record) = *record {
            let stand_in = &mut stand_ins[entities.find(name) as usize];
            *stand_in = Some(stand_in.map_or((record, false), |(first, _)| (first, true)));
        }
    }
    // The same goes for an entity that a DIFFERENT sets against another of the job's.
    for (names, _) in others.iter().filter(|(_, said)| said.0 == Some(Verdict::Different)) {
        let ends = names.map(|name| entities.find(name) as usize);
        if let [Some((a, _)), Some((b, _))] = ends.map(|end| stand_ins[end]) {
            (stand_ins[ends[0]], stand_ins[ends[1]]) = (Some((a, true)), Some((b, true)));
        }
    }
    // What follows was never asked, and is no surer than the answers that it follows from.
    let mut authorities = vec![Authority::Label; records.len()];
    for (&[a, _], &(_, authority)) in
        others.iter().filter(|(_, said)| said.0 == Some(Verdict::Same))
    {
        let weakest = &mut authorities[entities.find(a) as usize];
        *weakest = authority.min(*weakest);
    }
    let mut strangers = Strangers::default();
    for (names, (verdict, authority)) in others {
        let [a, b] = names.map(|name| {
            let (stand_in, is_shared) = stand_ins[entities.find(name) as usize]?;
            Some((records[name as usize].unwrap_or(stand_in), is_shared))
        });
        match (a.zip(b), verdict) {
            (Some(((a, _), (b, _))), Some(verdict @ (Verdict::Same | Verdict::Different)))
                if a != b =>
            {
                let pair = Pair::new(a, b);
                if answers.get(pair).and_then(Verdict::is_same).is_none() {
                    let [left, right] = names.map(|name| authorities[entities.find(name) as usize]);
                    answers.insert(pair, verdict, authority.min(left).min(right));
                    strangers.implied.push((pair, verdict));
                }
            }
            (Some(((_, true), _)), Some(Verdict::Same)) => {}
            _ => strangers.unused += 1,
        }
    }
    (answers, strangers)
}

/// Release 1 spelled Parquet's UUIDs without dashes and its whole decimals with a point, and so do its answers.
pub fn find(ids: &Ids, id: &str) -> Option<Record> {
    ids.find(id).or_else(|| {
        let own = id.rsplit(SOURCE_SEPARATOR).next()?;
        let respelled = match own.strip_suffix('.') {
            Some(whole) => whole.parse::<i128>().ok()?.to_string(),
            None => Uuid::try_parse(own).ok().filter(|_| own.len() == 32)?.to_string(),
        };
        ids.find(&format!("{}{respelled}", id.strip_suffix(own)?))
    })
}
