//! One cluster, as the browser shows it.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use samecluster_engine::Record;
use samecluster_proto::v1::{
    ClusterDetail, ClusterLookup, ClusterNeighbour, ClusterSeam, LinkCount, ShownLink, ShownRecord,
    WholeRecord,
};

use super::{
    Refusal,
    cohesion::{Cohesion, Kind, Link, scored_links},
    planning::CHANGED,
    search::Words,
    snapshot::Scene,
};
use crate::job::oracle::questions::cut_short;

/// With these, a reply fits one message whatever the records hold.
const PAGE: usize = 50;
const MOST_FIELDS: usize = 100;
const LONGEST_VALUE: usize = 256;

/// Of a record's links within its cluster, and of those that lead outside.
const LINKS_EACH_WAY: usize = 2;
const OVERRULED: usize = 10;
const NEIGHBOURS: usize = 6;

/// The weakest so many links are seams, and as many of those that hold on more than one record.
const SEAMS: usize = 3;

pub fn record(scene: Scene<'_>, id: &str) -> Result<WholeRecord, Refusal> {
    Ok(WholeRecord { fields: scene.job.input.shown_fields(scene.find(id)?) })
}

pub fn cluster(scene: Scene<'_>, lookup: &ClusterLookup) -> Result<ClusterDetail, Refusal> {
    let (focus, input) = (scene.find(&lookup.record_id)?, &scene.job.input);
    let cohesion = &*scene.cohesion(focus);
    let mut found = match lookup.seam.as_str() {
        "" => scene.members(focus).to_vec(),
        seam => cohesion.part(scene.find(seam)?).ok_or(CHANGED)?,
    };
    if let Some(words) = Words::of(&lookup.text) {
        found.retain(|&record| scene.haystack().holds(record, &words));
    }
    found.sort_by_key(|&record| (record != focus, scene.confidence(record).map(f32::to_bits)));
    let page = found.iter().skip(lookup.offset as usize).take(PAGE);

    let mut backbone = BTreeMap::<Kind, u32>::new();
    cohesion.backbone().for_each(|(link, _)| *backbone.entry(link.kind).or_default() += 1);
    let names = input.shown_order.iter().take(MOST_FIELDS).map(|&at| &input.fields.names()[at]);
    let denials =
        cohesion.labels.iter().filter(|link| !link.kind.joins() && link.record < link.other);
    let denials = denials.filter(|&&link| is_inside(scene, link)).take(OVERRULED);
    Ok(ClusterDetail {
        summary: Some(scene.summary(focus)),
        field_names: names.map(|name| cut_short(name, LONGEST_VALUE)).collect(),
        found: found.len() as u32,
        records: page.map(|&record| shown_record(scene, cohesion, record)).collect(),
        backbone: backbone
            .into_iter()
            .map(|(kind, count)| LinkCount { kind: kind.as_str().into(), count })
            .collect(),
        seams: seams(scene, cohesion),
        overruled: denials.map(|&link| shown_link(scene, link)).collect(),
        neighbours: neighbours(scene, cohesion, focus),
    })
}

fn shown_record(scene: Scene<'_>, cohesion: &Cohesion, record: Record) -> ShownRecord {
    let mut scored = Vec::from_iter(scored_links(scene, record));
    scored.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut seen = HashSet::default();
    let links = cohesion.labels_of(record).chain(scored).filter(|link| seen.insert(link.other));
    let (inside, outside): (Vec<_>, Vec<_>) = links.partition(|&link| is_inside(scene, link));
    let links =
        [inside, outside].into_iter().flat_map(|links| links.into_iter().take(LINKS_EACH_WAY));
    let fields = scene.job.input.shown_fields(record);
    ShownRecord {
        id: scene.id(record).into(),
        values: fields
            .iter()
            .take(MOST_FIELDS)
            .map(|field| cut_short(&field.value, LONGEST_VALUE))
            .collect(),
        confidence: scene.confidence(record),
        confirmed: cohesion.is_confirmed(record),
        links: links.map(|link| shown_link(scene, link)).collect(),
    }
}

fn is_inside(scene: Scene<'_>, link: Link) -> bool {
    scene.clustering().cluster_of(link.record) == scene.clustering().cluster_of(link.other)
}

fn shown_link(scene: Scene<'_>, link @ Link { record, other, kind, score }: Link) -> ShownLink {
    let score = match kind {
        Kind::Score => scene.job.input.reader.scoring().describe(score),
        Kind::Fields => score.to_string(),
        _ => String::new(),
    };
    ShownLink {
        record_id: scene.id(record).into(),
        other_id: scene.id(other).into(),
        kind: kind.as_str().into(),
        score: score.parse::<f64>().map_or(score, |plain| format!("{plain:.3}")),
        inside: is_inside(scene, link),
    }
}

fn seams(scene: Scene<'_>, cohesion: &Cohesion) -> Vec<ClusterSeam> {
    let mut links =
        Vec::from_iter(cohesion.backbone().filter(|(link, _)| link.kind != Kind::MustLink));
    links.sort_by(|a, b| b.0.strongest_first(&a.0));
    let (weakest, others) = links.split_at(SEAMS.min(links.len()));
    let seam =
        |&(link, size): &(Link, u32)| ClusterSeam { link: Some(shown_link(scene, link)), size };
    weakest
        .iter()
        .chain(others.iter().filter(|&&(_, size)| size > 1).take(SEAMS))
        .map(seam)
        .collect()
}

/// The clusters with the strongest pairs to this one. Each shows an answer about it, if there is any.
fn neighbours(scene: Scene<'_>, cohesion: &Cohesion, focus: Record) -> Vec<ClusterNeighbour> {
    let cluster_of = |record| scene.clustering().cluster_of(record);
    let mut best = HashMap::<u32, Link>::default();
    for link in scene.members(focus).iter().flat_map(|&member| scored_links(scene, member)) {
        let known = best.entry(cluster_of(link.other)).or_insert(link);
        if link.score > known.score {
            *known = link;
        }
    }
    best.remove(&cluster_of(focus));
    let mut best = Vec::from_iter(best.into_values());
    best.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.other.cmp(&b.other)));
    let neighbour = |link: Link| {
        let label =
            cohesion.labels.iter().find(|label| cluster_of(label.other) == cluster_of(link.other));
        ClusterNeighbour {
            summary: Some(scene.summary(link.other)),
            link: Some(shown_link(scene, label.copied().unwrap_or(link))),
        }
    };
    best.into_iter().take(NEIGHBOURS).map(neighbour).collect()
}
