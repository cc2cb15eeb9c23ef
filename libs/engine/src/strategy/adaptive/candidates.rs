use foldhash::HashMap;
use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    found::{Found, Run},
    queue::{ClusterQueue, Lead, Reading},
    ranked::Ranked,
    reader::{Candidate, Reader, Scope, Scratch},
};
use crate::Record;

/// After a fit, any number of priorities may be too high. A round looks into so many entries, and so
/// many more for each doubt that it takes, before it makes do with the best of those.
const ROUND_EFFORT: usize = 2000;
const DOUBT_EFFORT: usize = 3;

/// The further a round has gone, the more it looks into at a time.
const ENTRIES_PER_EXTRA: usize = 16;

/// A large round is looked into in about so many batches, each in parallel.
const BATCHES: usize = 8;

/// A round that looks into fewer is not worth stopping.
const LEAST_ENTRIES_TO_STOP: usize = 64;

/// The doubts that are worth a question, the most urgent first. It takes entries from the queue as
/// far as it must, and puts them back at its [`end`](Self::end).
pub struct Candidates<'a> {
    reader: Reader<'a>,
    queue: &'a mut ClusterQueue,
    /// No more are looked into once it fires.
    stop: Stop<'a>,
    found: Found,
    /// How many were looked into, and how many more may be.
    entries: usize,
    effort: usize,
    /// So many entries are looked into at a time, even if fewer would show the next doubt.
    least_batch: usize,
    leads: Vec<(Record, Ranked<Lead>)>,
    /// For each cluster that got new leads, how many had been taken out by then.
    relisted_at: HashMap<Record, usize>,
    readings: Vec<(Record, Reading)>,
    outdated: Vec<Record>,
}

impl<'a> Candidates<'a> {
    /// For a round that is `expected` to take at least so many.
    pub fn new(
        reader: Reader<'a>,
        queue: &'a mut ClusterQueue,
        expected: usize,
        stop: Stop<'a>,
    ) -> Self {
        let (found, leads, relisted_at, readings, outdated) = Default::default();
        Self {
            reader,
            queue,
            stop,
            found,
            entries: 0,
            effort: ROUND_EFFORT,
            least_batch: expected / BATCHES,
            leads,
            relisted_at,
            readings,
            outdated,
        }
    }

    /// The next, if its priority is at least `least`.
    pub fn peek(&mut self, least: f32) -> Option<&Candidate> {
        loop {
            let best = self.found.peek().map(|top| top.rank).filter(|&rank| rank >= least);
            if best.is_some() && self.effort == 0 {
                break;
            }
            if self.entries >= LEAST_ENTRIES_TO_STOP && (self.stop)() {
                return None;
            }
            let floor = best.map_or(least, f32::next_up);
            let (mut heads, mut leads) = (Vec::new(), Vec::new());
            for taken in 0..self.least_batch.max(1 + self.entries / ENTRIES_PER_EXTRA) {
                let is_filling = (1..self.least_batch).contains(&taken);
                let entry = self.queue.pop(if is_filling { least } else { floor });
                let Some((head, lead)) = entry else { break };
                match lead {
                    Some(lead) => leads.push((head, lead)),
                    None => heads.push(head),
                }
            }
            let count = heads.len() + leads.len();
            if count == 0 {
                break;
            }
            (self.entries, self.effort) = (self.entries + count, self.effort.saturating_sub(count));
            self.look_into(&heads, &leads);
        }
        self.found.peek().filter(|top| top.rank >= least).map(|top| &top.item)
    }

    pub fn next(&mut self, least: f32) -> Option<Ranked<Candidate>> {
        self.peek(least)?;
        self.effort += DOUBT_EFFORT;
        self.found.pop()
    }

    /// Returns records whose clusters turned out to be out of date.
    pub fn end(self) -> Vec<Record> {
        let graph = self.reader.view.linkage.graph();
        // Backwards, which is about the order of their lists.
        let leads = self.leads.into_iter().enumerate().rev();
        let current = leads
            .filter(|(at, (head, _))| self.relisted_at.get(head).is_none_or(|since| at >= since));
        self.queue.put_back(graph, current.map(|(_, lead)| lead));
        for (head, reading) in self.readings {
            self.queue.set(graph, head, reading);
        }
        self.outdated
    }

    /// Reads the clusters at `heads`, and follows `leads`.
    fn look_into(&mut self, heads: &[Record], leads: &[(Record, Lead)]) {
        let reader = self.reader;
        // A large cluster first gets new leads. Only if those run out too are all its doubts taken.
        let (large, heads): (Vec<Record>, Vec<Record>) = heads.iter().partition(|&&head| {
            self.queue.has_shortlist(head) && !self.relisted_at.contains_key(&head)
        });
        let read = |scratch: &mut Scratch, head: Record| {
            let (mut found, mut outdated) = (Vec::new(), Vec::new());
            let report = |candidate: Ranked<Candidate>| {
                let is_outdated = reader.is_outdated(&candidate.item.doubt);
                if is_outdated { &mut outdated } else { &mut found }.push(candidate);
                !is_outdated
            };
            let reading = reader.read(scratch, head, Scope::All, |_| {}, report);
            (reading, Run::new(found), outdated)
        };
        let follow = |&(head, lead): &(Record, Lead)| {
            let candidate = reader.follow(head, lead)?;
            let is_outdated = reader.is_outdated(&candidate.item.doubt);
            Some((head, candidate.with(lead), is_outdated, candidate))
        };
        let others = || {
            let followed = leads.par_iter().with_min_len(32).filter_map(follow);
            (reader.read_all(&large, &|| false).unwrap_or_default(), followed.collect::<Vec<_>>())
        };
        let read_heads = || reader.view.prefetcher().map(&heads, read);
        // In a small round, handing over to other threads would cost more than it saves.
        let (readings, (new_lists, followed)) = match self.least_batch {
            0 => (read_heads(), others()),
            _ => rayon::join(read_heads, others),
        };
        for (&head, (reading, found, outdated)) in heads.iter().zip(readings) {
            self.readings.push((head, reading));
            self.found.add(found);
            outdated.into_iter().for_each(|candidate| self.set_aside(candidate));
        }
        let mut found = Vec::with_capacity(followed.len());
        for (head, lead, is_outdated, candidate) in followed {
            if is_outdated {
                self.set_aside(candidate);
            } else {
                self.leads.push((head, lead));
                found.push(candidate);
            }
        }
        self.found.add(Run::new(found));
        for (head, reading) in large.into_iter().zip(new_lists) {
            self.relisted_at.insert(head, self.leads.len());
            self.queue.set(reader.view.linkage.graph(), head, reading);
        }
    }

    /// For one that is outdated. Where everything is, looking further would find nothing better.
    fn set_aside(&mut self, candidate: Ranked<Candidate>) {
        let doubt = &candidate.item.doubt;
        match self.outdated.len() < ROUND_EFFORT + self.found.len() {
            true => self.outdated.extend([doubt.part, doubt.cluster]),
            false => self.found.add(Run::new(vec![candidate])),
        }
    }
}
