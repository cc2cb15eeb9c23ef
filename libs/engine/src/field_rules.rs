//! What the user knows of fields: that records which differ in one are never one entity, or that
//! records which agree in some always are.

use foldhash::HashMap;
use indexmap::IndexSet;
use samecluster_matching::Field;

use crate::{Pair, Record, UnionFind};

/// A record's value in the field with some position. A missing one is empty.
pub type FieldValues<'a, 'v> = &'a (dyn Fn(Record, usize) -> &'v str + Sync);

/// No cluster holds two records that conflict in one of these fields.
#[derive(Clone, Debug, Default)]
pub struct ApartRules(Vec<ApartRule>);

#[derive(Clone, Debug)]
struct ApartRule {
    field: Field,
    keys: IndexSet<String>,
    /// For each record, the position of its key.
    values: Vec<Option<u32>>,
}

/// The distinct values that some records have in the rules' fields, each after its rule's position.
#[derive(Clone, Debug, Default)]
pub(crate) struct Claims(Vec<(u32, u32)>);

/// Sets of records that grow only as far as the rules and some cannot-links allow.
pub(crate) struct Closures<'a> {
    rules: &'a ApartRules,
    sets: UnionFind,
    /// By their roots, and only for the sets that were looked at.
    claims: HashMap<Record, Claims>,
    opponents: HashMap<Record, Vec<Record>>,
}

impl ApartRules {
    pub fn new(
        fields: impl IntoIterator<Item = Field>,
        records: usize,
        values: FieldValues<'_, '_>,
    ) -> Self {
        let rule = |field: Field| {
            let mut keys = IndexSet::new();
            let key = |record| field.key(values(record, field.column));
            let values =
                (0..records as Record).map(key).map(|key| Some(keys.insert_full(key?).0 as u32));
            ApartRule { values: values.collect(), field, keys }
        };
        Self(fields.into_iter().map(rule).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The name of a field that keeps some of `ours` from some of `theirs`.
    pub fn between(
        &self,
        ours: impl IntoIterator<Item = Record>,
        theirs: impl IntoIterator<Item = Record>,
    ) -> Option<&str> {
        self.clash(&self.claims(ours), &self.claims(theirs))
    }

    pub(crate) fn claims(&self, records: impl IntoIterator<Item = Record>) -> Claims {
        let mut claims = Claims::default();
        for record in records.into_iter().take_while(|_| !self.is_empty()) {
            let own = (0..)
                .zip(&self.0)
                .filter_map(|(at, rule)| Some((at, rule.values[record as usize]?)));
            claims.add(own);
        }
        claims
    }

    pub(crate) fn clash(&self, ours: &Claims, theirs: &Claims) -> Option<&str> {
        ours.0.iter().find_map(|&(at, our)| {
            let ApartRule { field, keys, .. } = &self.0[at as usize];
            let is_other =
                |their: u32| !field.are_compatible(&keys[our as usize], &keys[their as usize]);
            theirs
                .0
                .iter()
                .any(|&(rule, their)| rule == at && is_other(their))
                .then_some(&*field.name)
        })
    }
}

impl Claims {
    pub fn absorb(&mut self, other: Self) {
        self.add(other.0);
    }

    fn add(&mut self, claims: impl IntoIterator<Item = (u32, u32)>) {
        for claim in claims {
            self.0.extend((!self.0.contains(&claim)).then_some(claim));
        }
    }
}

impl<'a> Closures<'a> {
    pub fn new(rules: &'a ApartRules, records: usize, cannot_link: &[Pair]) -> Self {
        let mut opponents = HashMap::<_, Vec<_>>::default();
        for pair in cannot_link {
            opponents.entry(pair.low()).or_default().push(pair.high());
            opponents.entry(pair.high()).or_default().push(pair.low());
        }
        Self { rules, sets: UnionFind::new(records), claims: HashMap::default(), opponents }
    }

    /// Returns whether the two are in one set now.
    pub fn join(&mut self, pair: Pair) -> bool {
        let roots @ [a, b] = [pair.low(), pair.high()].map(|end| self.sets.find(end));
        if a == b {
            return true;
        }
        for root in roots {
            self.claims.entry(root).or_insert_with(|| self.rules.claims([root]));
        }
        let mut opponents = self.opponents.get(&b).into_iter().flatten();
        if opponents.any(|&other| self.sets.find(other) == a)
            || self.rules.clash(&self.claims[&a], &self.claims[&b]).is_some()
        {
            return false;
        }
        self.sets.union(a, b);
        let (kept, gone) = (a.min(b), a.max(b));
        let claims = self.claims.remove(&gone).unwrap_or_default();
        self.claims.entry(kept).or_default().absorb(claims);
        if let Some(opponents) = self.opponents.remove(&gone) {
            self.opponents.entry(kept).or_default().extend(opponents);
        }
        true
    }

    /// Joins the records that have equal values in all of some fields, and returns the pairs that do that.
    pub fn join_equals(
        &mut self,
        fields: &[&Field],
        records: usize,
        values: FieldValues<'_, '_>,
    ) -> Vec<Pair> {
        let (mut anchors, mut links) = (HashMap::<Vec<String>, Vec<Record>>::default(), Vec::new());
        for record in 0..records as Record {
            let keys = fields.iter().map(|field| field.key(values(record, field.column)));
            let Some(keys) = keys.collect() else { continue };
            let anchors = anchors.entry(keys).or_default();
            match anchors
                .iter()
                .map(|&anchor| Pair::new(anchor, record))
                .find(|&pair| self.join(pair))
            {
                Some(pair) => links.push(pair),
                None => anchors.push(record),
            }
        }
        links
    }
}
