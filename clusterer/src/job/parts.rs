use samecluster_engine::Truth;
use samecluster_proto::v1::{self, CreateJobRequest};

use super::{Audited, Input, batches, pair_to_wire};

const PART_BYTES: usize = 1 << 20;

/// An input that was built as given, as an upload, after `first` with its settings.
pub fn as_upload(input: &Input, mut first: CreateJobRequest) -> Vec<CreateJobRequest> {
    let Input { dataset, fields, .. } = input;
    first.field_names = fields.names().to_vec();
    let mut parts = vec![first];
    let records = dataset.ids.iter().map(|id| v1::Record {
        id: id.to_owned(),
        values: fields.values_of(id).into_iter().flatten().map(str::to_owned).collect(),
        source: String::new(),
    });
    pack(&mut parts, records, |part| &mut part.records);
    let pairs = dataset.graph.pairs().map(|(pair, score)| {
        let v1::RecordPair { left_id, right_id } = pair_to_wire(pair, &dataset.ids);
        v1::ScoredPair { left_id, right_id, score }
    });
    pack(&mut parts, pairs, |part| &mut part.pairs);
    pack(&mut parts, input.earlier_answers.iter().cloned(), |part| &mut part.answers);
    let links = |wanted| {
        let of_kind =
            input.knowledge.constraints.links().filter(move |&(_, together)| together == wanted);
        of_kind.map(|(pair, _)| pair_to_wire(pair, &dataset.ids))
    };
    pack(&mut parts, links(true), |part| &mut part.must_link);
    pack(&mut parts, links(false), |part| &mut part.cannot_link);
    pack(&mut parts, input.previous.iter().flat_map(assignments), |part| &mut part.previous);
    if let Some(Audited { given, .. }) = &input.audited {
        pack(&mut parts, given.audited.iter().flat_map(assignments), |part| &mut part.audited);
        pack(&mut parts, given.against.iter().flat_map(assignments), |part| &mut part.against);
    }
    parts
}

fn assignments(clusters: &Truth) -> impl Iterator<Item = v1::Assignment> {
    clusters.iter().map(|(id, cluster)| v1::Assignment {
        record_id: id.to_owned(),
        cluster_id: clusters.entity_name(cluster).to_owned(),
    })
}

fn pack<M: prost::Message>(
    parts: &mut Vec<CreateJobRequest>,
    items: impl Iterator<Item = M>,
    list: impl Fn(&mut CreateJobRequest) -> &mut Vec<M>,
) {
    parts.extend(batches(items, PART_BYTES).map(|batch| {
        let mut part = CreateJobRequest::default();
        *list(&mut part) = batch;
        part
    }));
}
