//! How each field of a merged row gets its value, which is called survivorship.

use anyhow::{bail, ensure};
use samecluster_engine::{Field, FieldKind, heading_words};

use super::field_choice::position;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Choice {
    #[default]
    Commonest,
    /// The commonest, in the spelling in which it is compared.
    Normalised,
    Longest,
    /// Every distinct value.
    All,
    /// By the field at this position.
    Newest(usize),
    /// From the source at this position among [`ValueChoices::sources`], if that has one.
    Source(usize),
}

#[derive(Default)]
pub struct ValueChoices {
    /// One for each field.
    pub of_fields: Vec<Choice>,
    /// For each field, those that come from the same record, itself included.
    pub together: Vec<Vec<usize>>,
    pub sources: Vec<String>,
    /// For each record, the position of its source among those. Empty if there are none.
    pub source_of: Vec<Option<usize>>,
}

impl ValueChoices {
    /// Each statement is `FIELD=CHOICE`, or a choice for all other fields.
    pub fn parse(statements: &[String], fields: &[Field]) -> anyhow::Result<Self> {
        let names = Vec::from_iter(fields.iter().map(|field| field.name.clone()));
        let (mut own, mut general, mut sources) =
            (vec![None; fields.len()], Choice::default(), Vec::new());
        for statement in statements {
            let (field, choice) = statement.split_once('=').unwrap_or(("", statement));
            let choice = match choice.trim().split_once(':').unwrap_or((choice.trim(), "")) {
                ("commonest", "") => Choice::Commonest,
                ("normalised", "") => Choice::Normalised,
                ("longest", "") => Choice::Longest,
                ("all", "") => Choice::All,
                ("newest", date) if !date.is_empty() => {
                    let at = position(date, &names)?;
                    ensure!(
                        fields[at].kind.is_ordered(),
                        "{date:?} cannot tell the newest, as its kind is {:?}; see --field-kinds",
                        fields[at].kind
                    );
                    Choice::Newest(at)
                }
                ("source", name) if !name.is_empty() => {
                    sources.extend((!sources.iter().any(|it| it == name)).then(|| name.to_owned()));
                    Choice::Source(sources.iter().take_while(|it| *it != name).count())
                }
                _ => bail!(
                    "--entity-values takes commonest, normalised, longest, all, newest:FIELD or source:NAME, not {choice:?}"
                ),
            };
            match field {
                "" => general = choice,
                name => own[position(name, &names)?] = Some(choice),
            }
        }
        let of_fields = Vec::from_iter(own.into_iter().map(|choice| choice.unwrap_or(general)));
        let is_part = |at: usize| fields[at].kind.is_of_address() && of_fields[at] != Choice::All;
        let addresses = Vec::from_iter(
            (0..fields.len()).map(|at| is_part(at).then(|| address_of(&fields[at], fields))),
        );
        let with = |at: usize| {
            let is_with =
                |&other: &usize| other == at || (is_part(at) && addresses[other] == addresses[at]);
            (0..fields.len()).filter(is_with).collect()
        };
        let together = (0..fields.len()).map(with).collect();
        Ok(Self { of_fields, together, sources, source_of: Vec::new() })
    }
}

/// The words of a field's name that say which of a record's addresses it is a part of, such as `billing`.
fn address_of(field: &Field, fields: &[Field]) -> Vec<String> {
    let parts = Vec::from_iter(fields.iter().filter(|it| it.kind.is_of_address()));
    let mut words = heading_words(&field.name);
    words.retain(|word| {
        let (with, without): (Vec<&Field>, Vec<_>) =
            parts.iter().partition(|it| heading_words(&it.name).contains(word));
        let has_rival =
            with.iter().any(|ours| without.iter().any(|theirs| theirs.kind == ours.kind));
        // The lines of one address are numbered too.
        let numbers_lines =
            word.parse::<u8>().is_ok() && with.iter().all(|it| it.kind == field.kind);
        has_rival
            && !numbers_lines
            && !FieldKind::is_heading(word)
            && !["line", "code", "name"].contains(&&**word)
    });
    words
}
