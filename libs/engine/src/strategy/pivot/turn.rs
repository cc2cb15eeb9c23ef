use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    rule::{Mark, Rule},
    skip_list::SkipList,
};
use crate::{Record, Verdict, plus_graph::PlusGraph};

/// One pivot's walk through its conflict triangles, in lexicographic order.
///
/// A hub is in quadratically many triangles, so they are never listed. Each `+` neighbour has two
/// cursors that yield its triangles in order and pass over those with nothing left to ask.
#[derive(Clone, Debug)]
pub(super) struct Turn {
    pivot: Record,
    rule: Rule,
    /// The pivot's remaining `+` neighbours, ascending.
    neighbours: Vec<Record>,
    unasked: SkipList,
    unflipped: SkipList,
    asked_outsiders: Vec<Record>,
    cursors: BinaryHeap<Reverse<Cursor>>,
    triangle: Option<(Record, Record)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Cursor {
    triangle: (Record, Record),
    neighbour: Record,
    side: Side,
    position: usize,
}

/// Where the third corner of a neighbour's triangle lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    /// A later neighbour of the pivot that is `-` to this one.
    Inside,
    /// A record that is `+` to this neighbour and `-` to the pivot.
    Outside,
}

impl Turn {
    pub fn new(pivot: Record, graph: &PlusGraph, rule: Rule, marks: &mut [Mark]) -> Self {
        marks[pivot as usize].clustered = true;
        let mut neighbours = graph.neighbours(pivot).to_vec();
        neighbours.retain(|&record| !marks[record as usize].clustered);
        for &record in &neighbours {
            marks[record as usize].plus = true;
        }
        let mut turn = Self {
            pivot,
            rule,
            unasked: SkipList::new(neighbours.len()),
            unflipped: SkipList::new(neighbours.len()),
            neighbours,
            asked_outsiders: Vec::new(),
            cursors: BinaryHeap::new(),
            triangle: None,
        };
        if !rule.never_asks() {
            for position in 0..turn.neighbours.len() {
                let neighbour = turn.neighbours[position];
                let first_remaining = match rule {
                    Rule::Exhaustive => graph.neighbours(neighbour).partition_point(|&r| r < pivot),
                    Rule::Sampled { .. } => 0,
                };
                turn.seek(neighbour, Side::Inside, position + 1, graph, marks);
                turn.seek(neighbour, Side::Outside, first_remaining, graph, marks);
            }
        }
        turn
    }

    /// The record to ask about next. It stays the same until its answer is heard.
    pub fn next_question(&mut self, graph: &PlusGraph, marks: &[Mark]) -> Option<Record> {
        loop {
            if let Some(corner) =
                self.triangle.and_then(|(v, w)| self.rule.next_corner(v, w, marks))
            {
                return Some(corner);
            }
            let Reverse(Cursor { triangle: (v, w), neighbour, side, position }) =
                self.cursors.pop()?;
            self.triangle = self.rule.looks_into([self.pivot, v, w]).then_some((v, w));
            self.seek(neighbour, side, position + 1, graph, marks);
        }
    }

    pub fn hear(&mut self, record: Record, verdict: Verdict, marks: &mut [Mark]) {
        let mark = &mut marks[record as usize];
        mark.asked = true;
        mark.flipped = verdict.is_same() == Some(!mark.plus);
        match self.neighbours.binary_search(&record) {
            Ok(position) => {
                self.unasked.strike(position);
                if mark.flipped {
                    self.unflipped.strike(position);
                }
            }
            Err(_) => self.asked_outsiders.push(record),
        }
    }

    /// Forms the pivot's cluster and clears the marks for the next turn.
    pub fn finish(&self, marks: &mut [Mark], labels: &mut [Record]) {
        for &record in self.neighbours.iter().chain(&self.asked_outsiders) {
            let mark = &mut marks[record as usize];
            *mark = Mark { clustered: mark.plus != mark.flipped, ..Mark::default() };
            if mark.clustered {
                labels[record as usize] = self.pivot;
            }
        }
    }

    /// Queues the first triangle of `neighbour`, from position `from` on, with a question left.
    fn seek(
        &mut self,
        neighbour: Record,
        side: Side,
        from: usize,
        graph: &PlusGraph,
        marks: &[Mark],
    ) {
        let found = match side {
            Side::Inside => self.seek_inside(neighbour, from, graph, marks),
            Side::Outside => seek_outside(neighbour, from, graph, marks),
        };
        if let Some((position, corner)) = found {
            let triangle = (neighbour.min(corner), neighbour.max(corner));
            self.cursors.push(Reverse(Cursor { triangle, neighbour, side, position }));
        }
    }

    fn seek_inside(
        &mut self,
        neighbour: Record,
        mut position: usize,
        graph: &PlusGraph,
        marks: &[Mark],
    ) -> Option<(usize, Record)> {
        let mark = marks[neighbour as usize];
        loop {
            position = match self.rule {
                Rule::Exhaustive if mark.flipped => return None,
                _ if mark.asked => self.unasked.first_from(position),
                Rule::Exhaustive => self.unflipped.first_from(position),
                Rule::Sampled { .. } => position,
            };
            let corner = *self.neighbours.get(position)?;
            if !graph.joins(neighbour, corner) {
                return Some((position, corner));
            }
            position += 1;
        }
    }
}

fn seek_outside(
    neighbour: Record,
    from: usize,
    graph: &PlusGraph,
    marks: &[Mark],
) -> Option<(usize, Record)> {
    let Mark { asked, flipped, .. } = marks[neighbour as usize];
    if flipped {
        return None;
    }
    graph.neighbours(neighbour).iter().copied().enumerate().skip(from).find(|&(_, corner)| {
        let mark = marks[corner as usize];
        !(mark.clustered || mark.plus || (asked && mark.asked))
    })
}
