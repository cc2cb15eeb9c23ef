//! An audit's figures in words.

use samecluster_proto::v1::{self, AuditKind, AuditSide, Interval};

const NO_BASIS: &str = "no basis, as no answer bears on it";

const NO_FINDINGS: &str = "none, as the audit was stopped before it could draw its sample";

/// Each figure with its label.
pub fn figures(audit: Option<&v1::Audit>, kind: AuditKind) -> Vec<(&'static str, String)> {
    let Some(audit) = audit else { return vec![("findings", NO_FINDINGS.to_owned())] };
    let figures = audit.figures.unwrap_or_default();
    if kind != AuditKind::Measures {
        return comparison(figures.against, &audit.samples, kind);
    }
    let show = |interval: Option<Interval>, words: fn(Interval) -> String| {
        interval.map_or_else(|| NO_BASIS.to_owned(), words)
    };
    vec![
        ("precision", show(figures.precision, share)),
        ("recall", show(figures.recall, share)),
        ("F1", show(figures.f1, share)),
        (
            "false",
            show(figures.false_pairs, |pairs| {
                count(pairs, "pairs are together that should not be")
            }),
        ),
        (
            "missed",
            show(figures.missed_pairs, |pairs| count(pairs, "pairs are apart that should not be")),
        ),
    ]
}

/// The main figures alone, for a sentence.
pub fn in_brief(figures: v1::AuditFigures) -> String {
    let shares = [("precision", figures.precision), ("recall", figures.recall)];
    let shares = shares
        .into_iter()
        .filter_map(|(name, figure)| Some(format!("{name} {:.3}", figure?.estimate)));
    let advantage = figures.against.and_then(|against| against.fewer_wrong_pairs).map(|fewer| {
        let word = if fewer.estimate < 0.0 { "more" } else { "fewer" };
        format!("the audited clustering {:.0} {word} wrong pairs", fewer.estimate.abs())
    });
    let parts = Vec::from_iter(shares.chain(advantage));
    if parts.is_empty() { "no figure".to_owned() } else { parts.join(" and ") }
}

fn comparison(
    against: Option<v1::AuditComparison>,
    samples: &[v1::AuditSample],
    kind: AuditKind,
) -> Vec<(&'static str, String)> {
    let ours = "the audited clustering";
    let theirs = if kind == AuditKind::AgainstThresholding {
        "thresholding"
    } else {
        "the other clustering"
    };
    let [only_ours, only_theirs] =
        [0, 1].map(|at| samples.get(at).map_or(0, |sample| sample.pairs));
    if only_ours + only_theirs == 0 {
        return vec![("better", format!("neither: {ours} and {theirs} are the same"))];
    }
    let differing = (
        "differ",
        format!("{only_ours} pairs are joined only by {ours}, and {only_theirs} only by {theirs}"),
    );
    let Some(against) = against else { return vec![("better", NO_BASIS.to_owned()), differing] };
    let fewer = against.fewer_wrong_pairs.unwrap_or_default();
    let (leader, chance, lead) = match fewer.estimate < 0.0 {
        true => (
            theirs,
            against.chance_other_is_better,
            Interval { estimate: -fewer.estimate, low: 0.0 - fewer.high, high: -fewer.low },
        ),
        false => (ours, against.chance_audited_is_better, fewer),
    };
    let chance = if chance > 0.995 {
        "over 99%".to_owned()
    } else {
        format!("{:.0}%", (100.0 * chance).floor())
    };
    let better = match against.better() {
        AuditSide::Unspecified if fewer.low == fewer.high => {
            "neither: they have as many wrong pairs".to_owned()
        }
        AuditSide::Unspecified => {
            format!("not settled; {leader} leads, with a chance of {chance}")
        }
        _ => format!("{leader}, with a chance of {chance}"),
    };
    vec![("better", better), ("by", count(lead, "wrong pairs")), differing]
}

/// The ends are rounded outwards, so that they claim no more than is known.
fn share(Interval { estimate, low, high }: Interval) -> String {
    let (low, high) =
        ((low * 1000.0 + 1e-9).floor() / 1000.0, (high * 1000.0 - 1e-9).ceil().abs() / 1000.0);
    format!("{estimate:.3} ({low:.3} to {high:.3})")
}

fn count(Interval { estimate, low, high }: Interval, what: &str) -> String {
    format!("{estimate:.0} ({low:.0} to {high:.0}) {what}")
}
