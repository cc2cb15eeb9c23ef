//! Which of the baseline's clusters a pass would only make again. They need not be taken apart.

use rayon::{iter::Either, prelude::*};

use super::{
    baseline::Baseline,
    clusters::Clusters,
    labels::{Label, Labels},
    model::MergeModel,
    prefetch::BATCH,
};
use crate::Record;

#[derive(Clone, Copy)]
pub struct Standing<'a> {
    pub baseline: &'a Baseline,
    pub model: &'a MergeModel,
    pub labels: &'a Labels,
}

impl Standing<'_> {
    /// The records that give cause to form their clusters anew, ascending.
    pub fn unsettled(self) -> Vec<Record> {
        let records = self.baseline.linkage().graph().records().into_par_iter();
        let is_unsettled = |&record: &Record| match self.labels.of(record) {
            [] => !self.is_approved(record),
            own => !self.is_confirmed(record, own),
        };
        records.filter(is_unsettled).collect()
    }

    /// Of `heads`, those whose `clusters` stand as they are, and the others.
    pub fn sift(self, clusters: &Clusters, heads: &[Record]) -> (Vec<Record>, Vec<Record>) {
        let original = self.baseline.clusters();
        let sift = |heads: &[Record]| {
            original.touch(&original.partition().first_members(heads, 8 * BATCH));
            clusters.partition().first_members(heads, 8 * BATCH);
            Vec::from_iter(heads.iter().map(|&head| (head, self.stands(clusters, head))))
        };
        let side = |(head, stands)| if stands { Either::Left(head) } else { Either::Right(head) };
        heads.par_chunks(BATCH).flat_map_iter(sift).partition_map(side)
    }

    /// Whether the cluster at `head` is one of the baseline's, with no label and no merge to undo.
    fn stands(self, clusters: &Clusters, head: Record) -> bool {
        let (now, then) = (clusters.partition(), self.baseline.clusters().partition());
        let is_as_it_was = |(member, original): (Record, Record)| {
            member == original
                && now.size(member) == then.size(member)
                && self.labels.of(member).is_empty()
                && self.is_approved(member)
        };
        // Under the duplicate-free rule, a new model may assign records to other partners.
        !clusters.constraints().has_sources()
            && then.is_head(head)
            && now.branch(head).zip(then.branch(head)).all(is_as_it_was)
    }

    /// Whether the model keeps the merge of the record's branch. A head has none to lose.
    fn is_approved(self, record: Record) -> bool {
        let clusters = self.baseline.clusters();
        clusters.partition().is_head(record) || {
            let merge = clusters.merge_of(record);
            self.model.favours(&merge.features, merge.pairs)
        }
    }

    /// Whether a record's `own` labels agree with its cluster, and let its branch be merged at the same
    /// step and with the same representatives. Most answers only confirm.
    fn is_confirmed(self, record: Record, own: &[Label]) -> bool {
        let (labels, clusters) = (self.labels, self.baseline.clusters());
        let (partition, dendrogram) = (clusters.partition(), self.baseline.dendrogram());
        let agrees = |label: &Label| {
            let is_joined = partition.head(label.other) == partition.head(record);
            label.verdict.is_same().is_none_or(|is_same| is_same == is_joined)
        };
        let is_merged_again = |into| {
            let tied = labels.members(record);
            labels.component(record) == labels.component(into)
                || (tied.len() <= labels.members(into).len()
                    && tied.iter().all(|&member| dendrogram.way_up(member).any(|r| r == record))
                    && self.is_approved(record))
        };
        // Any label takes its records out of the assignment.
        !clusters.constraints().has_sources()
            && own.iter().all(agrees)
            && !labels.hubs().void([record; 2], 0.0)
            && dendrogram.step(record).is_none_or(|step| is_merged_again(step.into))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::{super::pass, *};
    use crate::{Answers, DatasetBuilder, Pair, Verdict, chance};

    #[test]
    fn the_pass_gives_what_forming_every_cluster_anew_does() {
        let sample = samecluster_synth::typical_graph(4000, 3);
        let mut builder = DatasetBuilder::default();
        (0..4000).for_each(|record| builder.add_record(&record.to_string()).unwrap());
        for &(a, b, score) in &sample.pairs {
            builder.add_pair(&a.to_string(), &b.to_string(), score).unwrap();
        }
        let graph = builder.build().graph;
        let baseline = &Baseline::new(&graph, None, &Arc::default(), None, &|| false);
        let everyone = Vec::from_iter(graph.records());
        let shape = |clusters: &Clusters| {
            let partition = clusters.partition();
            let representatives = |record| match partition.is_head(record) {
                true => [clusters.representative(record); 2],
                false => clusters.merge_of(record).representatives,
            };
            let place = |&r: &Record| (partition.head(r), partition.size(r), representatives(r));
            Vec::from_iter(everyone.iter().map(place))
        };
        for (seed, one_in) in [(0, 3), (1, 8), (2, 20), (3, 60)] {
            let luck = |pair: Pair| chance::bits(seed, [pair.low(), pair.high()].map(u64::from));
            let verdict = |pair: Pair| {
                let [a, b] = [pair.low(), pair.high()].map(|r| sample.entities[r as usize]);
                match luck(pair) / one_in % 25 {
                    0 => Verdict::Unsure,
                    draw => Verdict::from_same((a == b) != (draw == 1)),
                }
            };
            let drawn = graph.pairs().map(|(pair, _)| pair).filter(|&p| luck(p) % one_in == 0);
            let sampled = baseline.sampling_order().doubts().iter().take(20 * seed as usize);
            let asked = drawn.chain(sampled.map(|doubt| doubt.pair()));
            let answers = Answers::from_iter(asked.map(|pair| (pair, verdict(pair))));
            let labels = &baseline.labels(&answers);
            let model = &pass::fit(baseline, labels, &answers);

            let unsettled = Standing { baseline, model, labels }.unsettled();
            let fallen = baseline.clusters().members_of(unsettled);
            let is_spared = |r: &&Record| !labels.of(**r).is_empty() && !fallen.contains(r);
            assert!(everyone.iter().filter(is_spared).count() > 100, "seed {seed}");
            let [quick, thorough] = [
                baseline.pass(model, labels, &|| false),
                baseline.pass_around(&everyone, model, labels),
            ];
            assert!(shape(&quick) == shape(&thorough), "seed {seed}");
        }
    }
}
