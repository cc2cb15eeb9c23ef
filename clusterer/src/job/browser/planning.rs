//! Turns a split or a merge that somebody asks for into an edit, and lists the edits.

use prost::Message;
use samecluster_engine::{Pair, Placement, Record, Verdict};
use samecluster_proto::v1::{
    ClusterHandle, ClusterMerge, ClusterSplit, Edit, EditList, EditedPair,
};
use samecluster_service::wire::verdict_to_wire;

use super::{Refusal, snapshot::Scene};
use crate::job::{journal::recall::Recall, oracle::questions::cut_short};

pub const CHANGED: &str = "That cluster has changed since it was shown. Look at it again.";

/// An edit travels as one message.
const LARGEST_EDIT: usize = 3 << 20;
const EDITS_PER_PAGE: usize = 20;
const LONGEST_ID_SHOWN: usize = 80;

pub fn split(scene: Scene<'_>, split: &ClusterSplit, recall: &Recall) -> Result<Edit, Refusal> {
    let anchor = as_seen(scene, split.cluster.as_ref())?;
    let mut part: Vec<Record> = match split.seam.as_str() {
        "" => split.record_ids.iter().map(|id| scene.find(id)).collect::<Result<_, _>>()?,
        seam => {
            // Answers can redraw the tree of a cluster whose members stay.
            let part = scene.cohesion(anchor).part(scene.find(seam)?);
            part.filter(|part| part.len() == split.seam_size as usize).ok_or(CHANGED)?
        }
    };
    part.sort_unstable();
    part.dedup();
    let members = scene.members(anchor);
    let rest = Vec::from_iter(members.iter().copied().filter(|r| part.binary_search(r).is_err()));
    if part.is_empty() || rest.is_empty() || part.len() + rest.len() != members.len() {
        return Err("Choose some of this cluster's records, and not all.".into());
    }
    let description = format!("Split {} from {}", group(scene, &part), group(scene, &rest));
    let staying = if rest.contains(&anchor) { anchor } else { rest[0] };
    plan(scene, recall, Placement { together: part, apart: rest }, description, staying)
}

pub fn merge(scene: Scene<'_>, merge: &ClusterMerge, recall: &Recall) -> Result<Edit, Refusal> {
    let anchors = [as_seen(scene, merge.clusters.first())?, as_seen(scene, merge.clusters.get(1))?];
    let [ours, theirs] = anchors.map(|anchor| scene.members(anchor));
    if merge.clusters.len() > 2 || ours == theirs {
        return Err("A merge takes two different clusters.".into());
    }
    let rules = &scene.job.input.knowledge.constraints.apart;
    if let Some(field) = rules.between(ours.iter().copied(), theirs.iter().copied()) {
        return Err(format!("The rule --apart-if-different {field} keeps these clusters apart."));
    }
    let description = format!("Merged {} with {}", group(scene, theirs), group(scene, ours));
    let placement = Placement { together: [ours, theirs].concat(), apart: Vec::new() };
    plan(scene, recall, placement, description, anchors[0])
}

pub fn list(scene: Scene<'_>, recall: &Recall, after: u32) -> EditList {
    let listed = |(edit, placements, overridden): (&Edit, Vec<Placement>, bool)| {
        let mut edit = Edit { pairs: Vec::new(), overridden, ..edit.clone() };
        // One from a file of answers has only its pairs.
        if let Some(Placement { together, apart }) =
            placements.first().filter(|_| edit.description.is_empty())
        {
            edit.record_id = scene.id(together[0]).into();
            edit.description = match apart.is_empty() {
                true => format!("Merged {}", group(scene, together)),
                false => format!("Split {} from {}", group(scene, together), group(scene, apart)),
            };
        }
        edit
    };
    EditList {
        edits: recall.edits.list(after as usize, EDITS_PER_PAGE).into_iter().map(listed).collect(),
    }
}

/// The handle's record, if its cluster is still what the reviewer saw.
fn as_seen(scene: Scene<'_>, handle: Option<&ClusterHandle>) -> Result<Record, Refusal> {
    let handle = handle.ok_or("Name the cluster.")?;
    let record = scene.find(&handle.record_id)?;
    if scene.version(record) == handle.version { Ok(record) } else { Err(CHANGED.into()) }
}

fn plan(
    scene: Scene<'_>,
    recall: &Recall,
    placement: Placement,
    mut description: String,
    anchor: Record,
) -> Result<Edit, Refusal> {
    let (input, mut edits) = (&scene.job.input, recall.edits.standing());
    if !scene.job.settings.takes_edits() {
        return Err("Only the clusters of the strategy adaptive can be edited.".into());
    }
    let mut alone = samecluster_engine::Edits::default();
    alone.push([placement.clone()]);
    let is_broken = |&(pair, together): &(Pair, bool)| alone.verdict(pair) == Some(!together);
    if let Some((pair, together)) = input.knowledge.constraints.given_links().find(is_broken) {
        let both = format!("{} and {}", named(scene, pair.low()), named(scene, pair.high()));
        return Err(match together {
            true => match input.knowledge.constraints.agreeing().iter().any(|it| it.0 == pair) {
                true => format!("The rule --together-if-same holds {both} together."),
                false => format!("A must-link holds {both} together."),
            },
            false => format!("A cannot-link keeps {both} apart."),
        });
    }
    edits.push([placement.clone()]);
    if edits.latest_overrides() {
        description += ", overriding an earlier edit";
    }

    let edited = |(at, ([left, right], together)): (usize, ([Record; 2], bool))| EditedPair {
        left_id: scene.id(left).into(),
        right_id: scene.id(right).into(),
        verdict: verdict_to_wire(Verdict::from_same(together)),
        left_fingerprint: if at == 0 {
            input.recogniser().fingerprint(left)
        } else {
            String::new()
        },
        right_fingerprint: input.recogniser().fingerprint(right),
        ..EditedPair::default()
    };
    let edit = Edit {
        description,
        record_id: scene.id(anchor).into(),
        pairs: placement.pairs().enumerate().map(edited).collect(),
        guidelines: recall.guidelines().into(),
        ..Edit::default()
    };
    match edit.encoded_len() {
        ..=LARGEST_EDIT => Ok(edit),
        _ => {
            Err("That cluster has too many records to edit. Use a must-link or a cannot-link."
                .into())
        }
    }
}

fn group(scene: Scene<'_>, records: &[Record]) -> String {
    match records.len() {
        1 => named(scene, records[0]),
        2 => format!("{} and one other", named(scene, records[0])),
        count => format!("{} and {} others", named(scene, records[0]), count - 1),
    }
}

fn named(scene: Scene<'_>, record: Record) -> String {
    format!("record {}", cut_short(scene.id(record), LONGEST_ID_SHOWN))
}
