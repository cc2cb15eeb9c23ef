use samecluster_engine::{Model, Truth};
use samecluster_proto::v1::{self, CreateJobRequest};
use samecluster_tables::model_file;

use crate::job::{Audited, Input, batches, pair_to_wire};

const PART_BYTES: usize = 1 << 20;

/// An input that was built as given, as an upload, after `first` with its settings.
pub fn as_upload(
    input: &Input,
    mut first: CreateJobRequest,
) -> impl Iterator<Item = CreateJobRequest> {
    let Input { dataset, fields, .. } = input;
    first.field_names = fields.names().to_vec();
    let records = dataset.ids.iter().map(|id| v1::Record {
        id: id.to_owned(),
        values: fields.values_of(id).into_iter().flatten().map(str::to_owned).collect(),
        source: String::new(),
    });
    let pairs = dataset.graph.pairs().map(|(pair, score)| {
        let v1::RecordPair { left_id, right_id } = pair_to_wire(pair, &dataset.ids);
        v1::ScoredPair { left_id, right_id, score }
    });
    let links = |wanted| {
        let of_kind =
            input.knowledge.constraints.links().filter(move |&(_, together)| together == wanted);
        of_kind.map(|(pair, _)| pair_to_wire(pair, &dataset.ids))
    };
    let given = input.audited.iter().map(|Audited { given, .. }| given);
    let model = input.knowledge.model.as_deref().into_iter().flat_map(model_pieces);
    (std::iter::once(first))
        .chain(model.map(|model_data| CreateJobRequest { model_data, ..Default::default() }))
        .chain(pack(records, |part| &mut part.records))
        .chain(pack(pairs, |part| &mut part.pairs))
        .chain(pack(input.earlier.rows.iter().cloned(), |part| &mut part.answers))
        .chain(pack(links(true), |part| &mut part.must_link))
        .chain(pack(links(false), |part| &mut part.cannot_link))
        .chain(pack(input.previous.iter().flat_map(assignments), |part| &mut part.previous))
        .chain(pack(given.clone().flat_map(|given| &given.audited).flat_map(assignments), |part| {
            &mut part.audited
        }))
        .chain(pack(given.flat_map(|given| &given.against).flat_map(assignments), |part| {
            &mut part.against
        }))
}

/// Its file, in pieces that each fit a message.
pub fn model_pieces(model: &Model) -> Vec<Vec<u8>> {
    model_file::encode(model).as_bytes().chunks(PART_BYTES).map(<[u8]>::to_vec).collect()
}

fn assignments(clusters: &Truth) -> impl Iterator<Item = v1::Assignment> {
    clusters.iter().map(|(id, cluster)| v1::Assignment {
        record_id: id.to_owned(),
        cluster_id: clusters.entity_name(cluster).to_owned(),
    })
}

fn pack<M: prost::Message>(
    items: impl Iterator<Item = M>,
    list: impl Fn(&mut CreateJobRequest) -> &mut Vec<M>,
) -> impl Iterator<Item = CreateJobRequest> {
    batches(items, PART_BYTES).map(move |batch| {
        let mut part = CreateJobRequest::default();
        *list(&mut part) = batch;
        part
    })
}
