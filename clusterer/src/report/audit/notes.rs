//! What an audit's figures cover and rest on.

use samecluster_proto::v1;

use super::words::in_brief;
use crate::job::Input;

pub fn notes(audit: &v1::Audit, input: &Input) -> Vec<String> {
    let Some(audited) = &input.audited else { return Vec::new() };
    let mut notes =
        vec!["The figures count pairs of records. Each range is a 95% interval.".to_owned()];
    if audited.subject.other.is_none() {
        let has_evidence =
            input.field_index().is_some_and(|index| !index.schema().fields.is_empty());
        notes.push(format!(
            "Recall covers only the matches that {} could propose: those within a cluster, or between two \
             clusters with {} pair. Other matches are not counted, so the recall of all matches may be lower.",
            if has_evidence { "scores or fields" } else { "scores" },
            if has_evidence { "a listed or proposed" } else { "a listed" },
        ));
    }
    notes.extend([unsure(audit), errors(audit)]);
    for (count, name) in
        audited.unplaced.into_iter().zip(["audited", "other"]).filter(|&(count, _)| count > 0)
    {
        notes.push(format!("The {name} clustering lacks {count} of the records. Each counts as a cluster of its own."));
    }
    notes
}

fn unsure(audit: &v1::Audit) -> String {
    let Some((same, different)) = audit.if_unsure_were_same.zip(audit.if_unsure_were_different)
    else {
        return "No answer was UNSURE; any would have been left out.".to_owned();
    };
    format!(
        "UNSURE answers ({}) were left out, which takes those pairs to be like the others with such scores. All \
         SAME, they would give {}; all DIFFERENT, {}.",
        audit.samples.iter().map(|sample| sample.unsure).sum::<u64>(),
        in_brief(same),
        in_brief(different),
    )
}

fn errors(audit: &v1::Audit) -> String {
    match audit.as_answered {
        Some(as_answered) => format!(
            "The figures allow for an oracle error rate of {}%, on matches and other pairs alike, which widens the \
             intervals. Taken as right, the answers would give {}.",
            (audit.oracle_error_rate * 1e4).round() / 100.0,
            in_brief(as_answered),
        ),
        None => "Every answer was taken as right. If the oracle errs, state its error rate: wrong answers make a \
                 good clustering look worse than it is."
            .to_owned(),
    }
}
