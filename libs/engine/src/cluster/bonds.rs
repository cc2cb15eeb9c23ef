//! What the groups of one component are already committed to.
//!
//! A SAME is applied only when its turn comes, so that it speaks for the groups that have formed
//! around its records. Until then, neither may take in what the other must stay apart from.

use crate::{ApartRules, UnionFind, field_rules::Claims};

#[derive(Default)]
pub struct Bonds {
    sets: UnionFind,
    /// For each set, members of the sets that it must stay apart from.
    opponents: Vec<Vec<u32>>,
    sources: Vec<u32>,
    /// Empty without rules on fields.
    pub claims: Vec<Claims>,
}

impl Bonds {
    /// For groups with these bits of duplicate-free sources.
    pub fn reset(&mut self, sources: impl Iterator<Item = u32>) {
        self.sources.clear();
        self.sources.extend(sources);
        self.sets.reset(self.sources.len());
        self.opponents.clear();
        self.opponents.resize(self.sources.len(), Vec::new());
    }

    /// Two groups have merged, or are committed to merging later.
    pub fn unite(&mut self, ends: [u32; 2]) {
        let [a, b] = self.sets_of(ends);
        if self.sets.union(a as u32, b as u32) {
            let [mut longer, mut shorter] =
                [a, b].map(|set| std::mem::take(&mut self.opponents[set]));
            if longer.len() < shorter.len() {
                std::mem::swap(&mut longer, &mut shorter);
            }
            longer.append(&mut shorter);
            self.opponents[a.min(b)] = longer;
            self.sources[a.min(b)] = self.sources[a] | self.sources[b];
            if let Some(claims) = self.claims.get_mut(a.max(b)).map(std::mem::take) {
                self.claims[a.min(b)].absorb(claims);
            }
        }
    }

    pub fn part(&mut self, ends: [u32; 2]) {
        let [a, b] = self.sets_of(ends);
        self.opponents[a].push(ends[1]);
        self.opponents[b].push(ends[0]);
    }

    pub fn are_opposed(&mut self, ends: [u32; 2], rules: &ApartRules) -> bool {
        let mut sets = self.sets_of(ends);
        sets.sort_by_key(|&set| self.opponents[set].len());
        let [ours, theirs] = sets;
        let clash =
            || !rules.is_empty() && rules.clash(&self.claims[ours], &self.claims[theirs]).is_some();
        ours != theirs
            && (clash()
                || self.opponents[ours]
                    .iter()
                    .any(|&other| self.sets.find(other) as usize == theirs))
    }

    pub fn share_a_source(&mut self, ends: [u32; 2]) -> bool {
        let [a, b] = self.sets_of(ends);
        a != b && self.sources[a] & self.sources[b] != 0
    }

    fn sets_of(&mut self, ends: [u32; 2]) -> [usize; 2] {
        ends.map(|group| self.sets.find(group) as usize)
    }
}
