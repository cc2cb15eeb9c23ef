//! Answers, ours or another tool's labels.

use std::{borrow::Cow, path::Path};

use indexmap::IndexMap;
use samecluster_engine::{Authority, Verdict};

use super::{
    IdStyle, Reader,
    columns::{self, is_named},
    dedupe,
    nomenklatura::{self, Judgements},
    source::Opened,
    table::{Key, Origin, Table},
    values::{self, Parser},
};
use crate::{
    Cell, Fields, Fingerprint, Result, Vote, error::excerpt, spelling::is_missing,
    unstated_authority,
};

pub(super) struct AnswerColumn {
    pub at: usize,
    pub parser: Parser<Option<Verdict>>,
}

/// What is wanted of a review queue's export.
#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Votes,
    Decisions,
}

impl AnswerColumn {
    pub fn new(table: &Table, at: usize) -> Self {
        let parser = match &table.header()[at] {
            name if is_named(name, columns::LABEL) => values::verdict_of_label,
            name if is_named(name, columns::ZINGG_LABEL) => values::verdict_of_zingg,
            _ => values::verdict,
        };
        Self { at, parser }
    }

    fn is_blank(&self, table: &Table) -> bool {
        let is_zinggs = is_named(&table.header()[self.at], columns::ZINGG_LABEL);
        let text = table.cell(self.at).text();
        matches!(&*text, "" | "no_judgement") || is_missing(&text) || (is_zinggs && text == "-1")
    }
}

impl Reader {
    /// Hands `take` each row of a `left,right,same` file, or of Splink's, Zingg's or nomenklatura's
    /// labels. Rows without a label are counted in the [notices](Self::notices).
    pub fn votes(&self, path: &Path, take: impl FnMut(Vote<'_>)) -> Result<()> {
        self.read_votes(path, &Fields::default(), Rows::Votes, take).map(drop)
    }

    /// The same as answers: of a review queue's export, only what was decided. It reads dedupe's labels
    /// too, whose records are found by their `fields`. Returns what the file calls its ids and sources.
    pub fn votes_about(
        &self,
        path: &Path,
        fields: &Fields,
        take: impl FnMut(Vote<'_>),
    ) -> Result<IdStyle> {
        self.read_votes(path, fields, Rows::Decisions, take)
    }

    fn read_votes(
        &self,
        path: &Path,
        fields: &Fields,
        rows: Rows,
        mut take: impl FnMut(Vote<'_>),
    ) -> Result<IdStyle> {
        let names = self.columns();
        let wanted = self.wanted([names.left, names.right, names.answer.clone()]);
        let mut take_spelled = |vote: Vote<'_>| {
            let [left, right] = [vote.left, vote.right].map(|id| self.spell(id.into()));
            take(Vote { left: &left, right: &right, ..vote });
        };
        let mut table = match self.open(path, &wanted)? {
            Opened::Nomenklatura(text) => {
                let deleted = nomenklatura::read(text, &mut take_spelled)?;
                self.count_deleted(path, deleted);
                return Ok(IdStyle::default());
            }
            Opened::DedupeTraining(text) => {
                return dedupe::read(text, fields, &self.notices, take)
                    .map(|()| IdStyle::default());
            }
            opened => self.as_table(opened, &wanted)?,
        };
        let Some(found) = self.pair_keys(&mut table, false)? else {
            return match table.find(&columns::named(&[columns::ZINGG_LABEL]))? {
                Some(label) => self.zingg_votes(table, label, take).map(|()| IdStyle::default()),
                None => Err(self.lacks_pair_keys(&table)),
            };
        };
        let mut keys = found.keys;
        if found.is_tentative && self.is_keyed() != Some(true) {
            keys.iter_mut().for_each(|key| key.source = Origin::None);
        }
        let answer = AnswerColumn::new(&table, table.require(&names.answer)?);
        if is_named(&table.header()[answer.at], "judgement") {
            let mut judgements = Judgements::default();
            self.rows_of_votes(path, table, &keys, (&answer, rows), |vote| judgements.add(vote))?;
            judgements.resolve(take);
        } else {
            self.rows_of_votes(path, table, &keys, (&answer, rows), take)?;
        }
        let source_name = found.source_name.filter(|_| !found.is_tentative);
        Ok(IdStyle { splink_name: found.id_name, source_name, ..IdStyle::default() })
    }

    pub(super) fn pair_ids<'a>(
        &self,
        table: &'a Table,
        keys: &[Key; 2],
    ) -> Result<[Cow<'a, str>; 2]> {
        let id = |side: usize| table.key(&keys[side]).map(|id| self.spell_on_side(id, side));
        Ok([id(0)?, id(1)?])
    }

    fn rows_of_votes(
        &self,
        path: &Path,
        mut table: Table,
        keys: &[Key; 2],
        (answer, rows): (&AnswerColumn, Rows),
        mut take: impl FnMut(Vote<'_>),
    ) -> Result<()> {
        let find = |names| table.find(&columns::named(names));
        let (author, deleted_at) = (find(columns::ANSWERED_BY)?, find(&["deleted_at"])?);
        let (current, retracted) = (find(&["current"])?, find(&["retracted"])?);
        let stated = find(&["authority"])?;
        let marks = [find(&["left_fingerprint"])?, find(&["right_fingerprint"])?];
        // Other tables may have columns of these names.
        let edit = find(&["edit"])?.filter(|_| stated.is_some());
        let decision = find(&["decision"])?
            .filter(|_| current.is_some() && stated.is_some() && rows == Rows::Decisions);
        // A `user` or a `worker` has labelled for another tool.
        let is_signed_by_jobs =
            author.is_some_and(|at| is_named(&table.header()[at], "answered_by"));
        let (mut blank, mut deleted, mut undecided) = (0, 0, 0);
        while table.advance()? {
            let text =
                |column: Option<usize>| column.map_or(Cell::Text(""), |at| table.cell(at)).text();
            // The review queue's export can hold answers that were corrected or undone.
            if text(current).eq_ignore_ascii_case("false") {
                continue;
            } else if !text(deleted_at).is_empty() && !is_missing(&text(deleted_at)) {
                deleted += 1;
            } else if answer.is_blank(&table) {
                blank += 1;
            } else if text(decision) == "undecided" {
                undecided += 1;
            } else {
                let is_retracted = text(retracted).eq_ignore_ascii_case("true");
                let verdict = table.parse(answer.at, answer.parser)?.filter(|_| !is_retracted);
                let decided = decision.map(|at| table.parse(at, values::verdict)).transpose()?;
                // The votes that made a decision speak for it. A tie has none.
                if decided.is_some_and(|it| it != verdict && it != Some(Verdict::Unsure)) {
                    continue;
                }
                let verdict = decided.unwrap_or(verdict);
                let [left, right] = self.pair_ids(&table, keys)?;
                let given =
                    |column| Some(text(column)).filter(|it| !is_missing(it)).unwrap_or_default();
                let (edit, [ours, theirs]) = (given(edit), marks.map(given));
                if let Some(mark) =
                    [&ours, &theirs].into_iter().find(|it| Fingerprint::parse(it).is_none())
                {
                    return Err(table
                        .error(format_args!("{} is no fingerprint of a record", excerpt(mark))));
                }
                let answered_by = &text(author);
                let stated = stated.map(|at| table.parse(at, values::authority)).transpose()?;
                let authority = stated.flatten().unwrap_or_else(|| match is_signed_by_jobs {
                    true => unstated_authority::implied(answered_by, verdict.is_none()),
                    false => Authority::Label,
                });
                let (label, fingerprints) =
                    (Vote::label(&left, &right, verdict), [&*ours, &*theirs]);
                take(Vote { answered_by, authority, edit: &edit, fingerprints, ..label });
            }
        }
        self.count_blank(&table, blank);
        self.count_deleted(path, deleted);
        if undecided > 0 {
            let cause = format!("{undecided} votes on pairs that are not decided yet were skipped");
            self.notices.note(table.file_error(cause).to_string());
        }
        Ok(())
    }

    /// Zingg gives each labelled pair a cluster of its own, with a row for each record.
    fn zingg_votes(
        &self,
        mut table: Table,
        label: usize,
        mut take: impl FnMut(Vote<'_>),
    ) -> Result<()> {
        let (mut key, answer) = (self.record_key(&table, false)?, AnswerColumn::new(&table, label));
        if let Some(source) = table.find(&columns::tools_source())?
            && self.is_keyed() == Some(true)
        {
            key.source = Origin::Column(source);
        }
        let cluster = Key::plain(table.require(&self.columns().cluster)?);
        let (mut pairs, mut blank) = (IndexMap::<String, (Vec<String>, _)>::new(), 0);
        while table.advance()? {
            if answer.is_blank(&table) {
                blank += 1;
                continue;
            }
            let (name, verdict) = (table.key(&cluster)?, table.parse(label, answer.parser)?);
            let (ids, first) = pairs.entry(name.to_string()).or_insert((Vec::new(), verdict));
            if *first != verdict || (ids.len() == 2 && verdict != Some(Verdict::Same)) {
                let cause =
                    format!("the cluster {} is not one pair with one label", excerpt(&name));
                return Err(table.error(cause));
            }
            ids.push(self.spell(table.key(&key)?).into_owned());
        }
        for (name, (ids, verdict)) in &pairs {
            if ids.len() == 1 {
                return Err(table.file_error(format_args!(
                    "the cluster {} has only one record",
                    excerpt(name)
                )));
            }
            ids[1..].iter().for_each(|other| take(Vote::label(&ids[0], other, *verdict)));
        }
        self.count_blank(&table, blank);
        Ok(())
    }

    fn count_blank(&self, table: &Table, blank: u64) {
        if blank > 0 {
            let cause = format!("{blank} rows with a blank label were skipped");
            self.notices.note(table.file_error(cause).to_string());
        }
    }

    fn count_deleted(&self, path: &Path, deleted: u64) {
        if deleted > 0 {
            self.notices
                .note(format!("{}: {deleted} deleted judgements were skipped", path.display()));
        }
    }
}
