//! Turns a split or a merge that somebody asks for into an edit.

use prost::Message;
use samecluster_engine::{EditObstacle, EditPlan, Inquiry, Pair, Record, Verdict, plan_edit};
use samecluster_proto::v1::{ClusterHandle, ClusterMerge, ClusterSplit, Edit, EditedPair};
use samecluster_service::wire::verdict_to_wire;

use super::{Refusal, snapshot::Scene};
use crate::job::{journal::edits::Edits, oracle::questions::cut_short};

pub const CHANGED: &str = "That cluster has changed since it was shown. Look at it again.";

/// An edit travels as one message.
const LARGEST_EDIT: usize = 3 << 20;
const LONGEST_ID_SHOWN: usize = 80;

pub fn split(
    scene: Scene<'_>,
    split: &ClusterSplit,
    inquiry: &Inquiry,
    edits: &Edits,
) -> Result<(Edit, EditPlan), Refusal> {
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
    plan(scene, (inquiry, edits), &[&part, &rest], description, staying)
}

pub fn merge(
    scene: Scene<'_>,
    merge: &ClusterMerge,
    inquiry: &Inquiry,
    edits: &Edits,
) -> Result<(Edit, EditPlan), Refusal> {
    let anchors = [as_seen(scene, merge.clusters.first())?, as_seen(scene, merge.clusters.get(1))?];
    let [ours, theirs] = anchors.map(|anchor| scene.members(anchor));
    if merge.clusters.len() > 2 || ours == theirs {
        return Err("A merge takes two different clusters.".into());
    }
    let description = format!("Merged {} with {}", group(scene, theirs), group(scene, ours));
    plan(scene, (inquiry, edits), &[&[ours, theirs].concat()], description, anchors[0])
}

/// The handle's record, if its cluster is still what the reviewer saw.
fn as_seen(scene: Scene<'_>, handle: Option<&ClusterHandle>) -> Result<Record, Refusal> {
    let handle = handle.ok_or("Name the cluster.")?;
    let record = scene.find(&handle.record_id)?;
    if scene.version(record) == handle.version { Ok(record) } else { Err(CHANGED.into()) }
}

fn plan(
    scene: Scene<'_>,
    (inquiry, edits): (&Inquiry, &Edits),
    groups: &[&[Record]],
    description: String,
    anchor: Record,
) -> Result<(Edit, EditPlan), Refusal> {
    if !scene.job.settings.takes_edits() {
        return Err("Only the clusters of the strategy adaptive can be edited.".into());
    }
    let both =
        |pair: Pair| format!("{} and {}", named(scene, pair.low()), named(scene, pair.high()));
    let plan =
        plan_edit(inquiry, scene.clustering(), groups).map_err(|obstacle| match obstacle {
            EditObstacle::MustLink(pair) => format!("A must-link holds {} together.", both(pair)),
            EditObstacle::CannotLink(pair) => format!("A cannot-link keeps {} apart.", both(pair)),
            _ => "Constraints or answers about other records stand against that.".to_owned(),
        })?;
    let edited = |(pair, verdict): (Pair, Verdict)| EditedPair {
        left_id: scene.id(pair.low()).into(),
        right_id: scene.id(pair.high()).into(),
        verdict: verdict_to_wire(verdict),
        previous_verdict: edits.beneath(pair, inquiry.answers()).map_or(0, verdict_to_wire),
    };
    let pairs = plan.answers.iter().copied().map(edited).collect();
    let edit = Edit { description, record_id: scene.id(anchor).into(), pairs, ..Edit::default() };
    match edit.encoded_len() {
        ..=LARGEST_EDIT => Ok((edit, plan)),
        _ => Err("That would take too many answers at once. Do it in smaller steps.".into()),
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
