use std::{cmp::Reverse, collections::BTreeMap};

use foldhash::HashSet;

use crate::{Clustering, Ids, Truth, chance};

/// New ids have 15 digits, the most that a spreadsheet keeps.
const NEW_IDS: std::ops::Range<u64> = 100_000_000_000_000..1_000_000_000_000_000;

/// How a clustering descends from an earlier one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lineage {
    /// Each cluster's id.
    pub names: Vec<String>,
    /// A cluster, and the earlier clusters that it has records of.
    pub merges: Vec<(String, Vec<String>)>,
    /// An earlier cluster, and the clusters that its records are in now.
    pub splits: Vec<(String, Vec<String>)>,
    /// The ids that are new, and the earlier ones that no cluster has inherited.
    pub new: Vec<String>,
    pub retired: Vec<String>,
}

impl Lineage {
    /// Ids pass to clusters by largest overlap. A new id is drawn from the whole earlier result, not
    /// counted up: the earlier file does not say which ids were retired before it.
    pub fn trace(ids: &Ids, clustering: &Clustering, previous: &Truth) -> Self {
        let mut memberships: Vec<(u32, &str)> = (ids.iter().zip(clustering.labels()))
            .filter_map(|(id, &cluster)| {
                Some((cluster, previous.entity_name(previous.entity_of(id)?)))
            })
            .collect();
        memberships.sort_unstable();
        let mut overlaps: Vec<_> = memberships
            .chunk_by(|a, b| a == b)
            .map(|same| (Reverse(same.len()), same[0]))
            .collect();
        overlaps.sort_unstable();

        let mut inherited: Vec<Option<&str>> = vec![None; clustering.cluster_count()];
        let mut taken = HashSet::default();
        for &(_, (cluster, name)) in &overlaps {
            if inherited[cluster as usize].is_none() && taken.insert(name) {
                inherited[cluster as usize] = Some(name);
            }
        }
        let mut lineage = Self::default();
        let earlier: HashSet<&str> =
            previous.iter().map(|(_, entity)| previous.entity_name(entity)).collect();
        lineage.retired = earlier.difference(&taken).map(|&name| name.to_owned()).collect();
        lineage.retired.sort_unstable();

        let digest = |text: &str| chance::bits(0, text.bytes().map(u64::from));
        let row = |(id, entity)| chance::bits(digest(id), [digest(previous.entity_name(entity))]);
        let generation = previous.iter().map(row).fold(0, u64::wrapping_add);
        let mut drawn = HashSet::default();
        for (id, &cluster) in ids.iter().zip(clustering.labels()) {
            if cluster as usize == lineage.names.len() {
                let draws = (0..).map(|attempt| chance::bits(generation, [digest(id), attempt]));
                let mut names = draws
                    .map(|bits| (NEW_IDS.start + bits % (NEW_IDS.end - NEW_IDS.start)).to_string());
                let name = inherited[cluster as usize].map(str::to_owned).or_else(|| {
                    let fresh = names.find(|name| {
                        !earlier.contains(name.as_str()) && drawn.insert(name.clone())
                    });
                    fresh.inspect(|name| lineage.new.push(name.clone()))
                });
                lineage.names.extend(name);
            }
        }

        let links = || {
            overlaps
                .iter()
                .map(|&(_, (cluster, name))| (lineage.names[cluster as usize].as_str(), name))
        };
        (lineage.merges, lineage.splits) =
            (with_several(links()), with_several(links().map(|(now, before)| (before, now))));
        lineage
    }
}

fn with_several<'a>(links: impl Iterator<Item = (&'a str, &'a str)>) -> Vec<(String, Vec<String>)> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    links.for_each(|(key, value)| groups.entry(key).or_default().push(value));
    let several = groups.into_iter().filter(|(_, values)| values.len() > 1);
    several
        .map(|(key, values)| (key.to_owned(), values.into_iter().map(str::to_owned).collect()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DatasetBuilder;

    #[test]
    fn ids_follow_the_largest_overlap_and_a_retired_one_stays_retired() {
        let (mut builder, mut previous) = (DatasetBuilder::default(), Truth::default());
        (0..8).for_each(|record| builder.add_record(&record.to_string()).unwrap());
        for (record, cluster) in ["x", "x", "x", "y", "y", "z", "kept"].iter().enumerate() {
            previous.insert(&record.to_string(), cluster).unwrap();
        }
        let clustering = Clustering::from_labels(vec![0, 1, 1, 2, 2, 2, 3, 4]);
        let lineage = Lineage::trace(&builder.build().ids, &clustering, &previous);
        let [split_off, fresh] = &lineage.new[..] else { panic!("{lineage:?}") };
        assert_eq!(lineage.names, [split_off, "x", "y", "kept", fresh]);
        assert_eq!(lineage.retired, ["z"]);
        assert_eq!(lineage.merges, [("y".into(), vec!["y".into(), "z".into()])]);
        assert_eq!(lineage.splits, [("x".into(), vec!["x".into(), split_off.clone()])]);
    }
}
