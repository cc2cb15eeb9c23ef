use std::cmp::Reverse;

use foldhash::HashSet;
use rayon::prelude::*;

use crate::{Clustering, Ids, Record, Truth, chance};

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
    /// counted up: the earlier file does not say which ids were retired before it. Where an earlier result can
    /// come again, a `salt` keeps those from coming again too.
    pub fn trace(ids: &Ids, clustering: &Clustering, previous: &Truth, salt: u64) -> Self {
        let digest = |text: &str| chance::bits(0, text.bytes().map(u64::from));
        let row = |(id, entity)| chance::bits(digest(id), [digest(previous.entity_name(entity))]);
        let (generation, overlaps) = rayon::join(
            || previous.iter().map(row).fold(salt, u64::wrapping_add),
            || overlaps(ids, clustering, previous),
        );

        let sizes = previous.entity_sizes();
        let (mut inherited, mut is_taken) =
            (vec![None; clustering.cluster_count()], vec![false; sizes.len()]);
        for &[cluster, entity] in &overlaps {
            if inherited[cluster as usize].is_none() && !is_taken[entity as usize] {
                (inherited[cluster as usize], is_taken[entity as usize]) = (Some(entity), true);
            }
        }
        let mut lineage = Self::default();
        let retired = previous.entity_names().enumerate();
        let retired = retired.filter(|&(entity, _)| sizes[entity] > 0 && !is_taken[entity]);
        lineage.retired = retired.map(|(_, name)| name.to_owned()).collect();
        lineage.retired.par_sort_unstable();

        let mut drawn = HashSet::default();
        for (record, &cluster) in clustering.labels().iter().take(ids.len()).enumerate() {
            if cluster as usize != lineage.names.len() {
                continue;
            }
            if let Some(entity) = inherited[cluster as usize] {
                lineage.names.push(previous.entity_name(entity).to_owned());
                continue;
            }
            let own = digest(ids.get(record as Record));
            let draws = (0..).map(|attempt| chance::bits(generation, [own, attempt]));
            let fresh = draws
                .map(|bits| NEW_IDS.start + bits % (NEW_IDS.end - NEW_IDS.start))
                .filter(|&number| drawn.insert(number))
                .map(|number| number.to_string())
                .find(|name| !previous.has_entity_named(name));
            lineage.new.extend(fresh.clone());
            lineage.names.extend(fresh);
        }

        let name = |[cluster, entity]: [u32; 2]| {
            [lineage.names[cluster as usize].as_str(), previous.entity_name(entity)]
        };
        (lineage.merges, lineage.splits) =
            rayon::join(|| with_several(&overlaps, 0, name), || with_several(&overlaps, 1, name));
        lineage
    }
}

/// Each cluster and earlier cluster that share records, from the most shared to the fewest.
fn overlaps(ids: &Ids, clustering: &Clustering, previous: &Truth) -> Vec<[u32; 2]> {
    let memberships = previous.memberships(ids, clustering);
    let overlaps = memberships.chunk_by(|a, b| a == b);
    let mut overlaps = Vec::from_iter(overlaps.map(|same| (Reverse(same.len()), same[0])));
    overlaps.par_sort_unstable_by(
        |(size, (cluster, entity)), (other_size, (other, its_entity))| {
            let by_name = || previous.entity_name(*entity).cmp(previous.entity_name(*its_entity));
            (size, cluster).cmp(&(other_size, other)).then_with(by_name)
        },
    );
    overlaps.into_iter().map(|(_, ends)| ends.into()).collect()
}

/// By name, those on one `side` of the overlaps that are in several, each with its other sides.
fn with_several<'a>(
    overlaps: &[[u32; 2]],
    side: usize,
    name: impl Fn([u32; 2]) -> [&'a str; 2],
) -> Vec<(String, Vec<String>)> {
    let mut overlaps = overlaps.to_vec();
    overlaps.sort_by_key(|ends| ends[side]);
    let several = overlaps.chunk_by(|a, b| a[side] == b[side]).filter(|group| group.len() > 1);
    let named = |group: &[[u32; 2]]| {
        let others = group.iter().map(|&ends| name(ends)[1 - side].to_owned());
        (name(group[0])[side].to_owned(), others.collect())
    };
    let mut groups = Vec::from_iter(several.map(named));
    groups.sort_unstable();
    groups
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
        let lineage = Lineage::trace(&builder.build().ids, &clustering, &previous, 0);
        let [split_off, fresh] = &lineage.new[..] else { panic!("{lineage:?}") };
        assert_eq!(lineage.names, [split_off, "x", "y", "kept", fresh]);
        assert_eq!(lineage.retired, ["z"]);
        assert_eq!(lineage.merges, [("y".into(), vec!["y".into(), "z".into()])]);
        assert_eq!(lineage.splits, [("x".into(), vec!["x".into(), split_off.clone()])]);
    }
}
