//! Which clusters are agglomerated together.

use std::cmp::Reverse;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::{Affinity, BATCH, Clusterer, LinkOdds, Problem, UNREACHED};
use crate::{Record, UnionFind};

/// A larger component is divided, since it would be merged on one core and outside the cache. On ten
/// million pairs that took 55 s, where its parts take 2 s.
const LARGEST_COMPONENT: usize = 32_768;

/// Twice the largest entity of the public sets. A larger one comes together from its parts.
const LARGEST_PART: usize = 2048;

pub struct Components {
    /// Roots, each after a number for its component, and in order of those.
    pub members: Vec<(u32, Record)>,
    /// The roots whose component was too large, and was divided.
    pub divided: Vec<Record>,
}

/// Which parts of a divided component are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// Those with a record that the search began at.
    Near,
}

/// A likely link or a SAME between two clusters.
struct Tie {
    ends: [u32; 2],
    /// Its prior, and for a SAME infinity.
    strength: f32,
}

/// Disjoint sets that know their sizes.
struct Sets {
    sets: UnionFind,
    sizes: Vec<u32>,
}

impl Sets {
    fn new(count: usize) -> Self {
        Self { sets: UnionFind::new(count), sizes: vec![1; count] }
    }

    fn push(&mut self) -> u32 {
        self.sizes.push(1);
        self.sets.push()
    }

    fn is_too_large(&mut self, member: u32) -> bool {
        self.sizes[self.sets.find(member) as usize] as usize > LARGEST_COMPONENT
    }

    /// Unless together they would be larger than `most`.
    fn unite(&mut self, ends: [u32; 2], most: usize) {
        let [a, b] = ends.map(|end| self.sets.find(end));
        let size = self.sizes[a as usize] + self.sizes[b as usize];
        if size as usize <= most && self.sets.union(a, b) {
            self.sizes[a.min(b) as usize] = size;
        }
    }
}

impl<A: Affinity> Problem<'_, A> {
    /// Those of a single record, to the roots of the `wanted` records. Only links with a prior from
    /// `least` up count.
    fn ties(
        self,
        record: Record,
        least: f32,
        wanted: impl Fn(Record) -> bool,
        ties: &mut Vec<Tie>,
    ) {
        for (other, value) in self.affinity.graph().neighbours(record).filter(|it| wanted(it.0)) {
            let LinkOdds { log_odds, prior, .. } = self.affinity.of_link([record, other], value);
            ties.extend(
                (log_odds >= 0.0 && prior >= least)
                    .then_some(Tie { ends: [record, other], strength: prior }),
            );
        }
        let sames = self.statements.about(record).iter().filter(|(_, said)| said.is_affirmed());
        ties.extend(
            sames.map(|&(other, _)| Tie { ends: [record, other], strength: f32::INFINITY }),
        );
    }
}

impl Clusterer {
    /// The clusters that ties connect with the single records at `reached`.
    pub(super) fn components<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        mut reached: Vec<Record>,
        extent: Extent,
    ) -> Components {
        let (Self { forest, places }, starts) = (self, reached.len());
        let is_everything = starts == places.len();
        (0..).zip(&reached).for_each(|(place, &root)| places[root as usize] = place);
        let (mut whole, mut strong, mut done) = (Sets::new(starts), Vec::new(), 0);
        while done < reached.len() {
            let step = done..reached.len().min(done + BATCH * BATCH);
            done = step.end;
            // Clusters that stand have had their look.
            let singles = step.map(|place| {
                (reached[place], extent == Extent::Near && whole.is_too_large(place as u32))
            });
            let singles = Vec::from_iter(singles.filter(|&(root, _)| forest.group(root).size == 1));
            let ties = |singles: &[(Record, bool)]| {
                let mut ties = Vec::new();
                for &(record, is_divided) in singles {
                    let least = if is_divided { 0.0 } else { f32::NEG_INFINITY };
                    let is_wanted = |other| !is_everything || other > record;
                    problem.ties(record, least, is_wanted, &mut ties);
                }
                ties.iter_mut().for_each(|tie| tie.ends[1] = forest.root(tie.ends[1]));
                ties
            };
            let ties: Vec<_> = singles.par_chunks(BATCH).map(ties).collect();
            for Tie { ends, strength } in ties.into_iter().flatten() {
                if places[ends[1] as usize] == UNREACHED {
                    places[ends[1] as usize] = whole.push();
                    reached.push(ends[1]);
                }
                let ends = ends.map(|root| places[root as usize]);
                whole.unite(ends, usize::MAX);
                strong.extend((strength >= 0.0).then_some(Tie { ends, strength }));
            }
        }
        reached.iter().for_each(|&root| places[root as usize] = UNREACHED);

        // Kruskal's algorithm, which passes over a link that would make a part too large.
        let is_divided =
            Vec::from_iter((0..reached.len() as u32).map(|place| whole.is_too_large(place)));
        strong.retain(|tie| is_divided[tie.ends[0] as usize]);
        strong.par_sort_unstable_by_key(|tie| Reverse((tie.strength.to_bits(), tie.ends)));
        let mut parts = Sets::new(reached.len());
        for Tie { ends, strength } in strong {
            parts.unite(ends, if strength.is_finite() { LARGEST_PART } else { usize::MAX });
        }
        let mut found =
            Components { members: Vec::with_capacity(reached.len()), divided: Vec::new() };
        for ((place, root), is_divided) in (0..).zip(reached).zip(is_divided) {
            let number = if is_divided { &mut parts } else { &mut whole }.sets.find(place);
            found.divided.extend(is_divided.then_some(root));
            // A set is numbered by its lowest place, and the search began at the lowest.
            if extent == Extent::Whole || (number as usize) < starts {
                found.members.push((number, root));
            }
        }
        found.members.par_sort_unstable();
        found
    }

    /// The components that the clusters at some ascending `roots` form with their likely matches.
    pub(super) fn across<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        roots: &[Record],
    ) -> Vec<(u32, Record)> {
        self.mark(roots, |place| roots[place as usize]);
        let Self { forest, places } = &*self;
        let matches = |roots: &[Record]| {
            let (mut found, mut matches) = (Vec::new(), Vec::new());
            for &root in roots {
                let key = |other: Record| match places[other as usize] {
                    UNREACHED => Some(forest.root(other)),
                    theirs => Some(theirs).filter(|&theirs| theirs > root),
                };
                problem.connections(forest, root, key, &mut found);
                let likely = found.iter().filter(|&&(other, it)| {
                    let log_odds =
                        problem.log_odds(it.links, [root, other].map(|end| forest.group(end)));
                    problem.is_worth_a_look(log_odds, it.said)
                });
                matches.extend(likely.map(|&(other, _)| [root, other]));
            }
            matches
        };
        let matches: Vec<_> = roots.par_chunks(BATCH).flat_map_iter(matches).collect();
        self.mark(roots, |_| UNREACHED);
        let matched = IndexSet::<_>::from_iter(matches.as_flattened().iter().copied());
        let mut components = UnionFind::new(matched.len());
        for ends in matches {
            let [a, b] =
                ends.map(|end| matched.get_index_of(&end).expect("it was inserted") as u32);
            components.union(a, b);
        }
        let mut members =
            Vec::from_iter((0..).zip(matched).map(|(at, root)| (components.find(at), root)));
        members.sort_unstable();
        members
    }
}
