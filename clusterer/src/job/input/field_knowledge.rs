//! What the user says of the fields: their kinds, placeholders and rules.

use std::sync::Arc;

use anyhow::{Context, ensure};
use samecluster_engine::{ApartRules, Constraints, Declared, Field, Ids};
use samecluster_proto::v1;
use samecluster_tables::Fields;

use super::field_choice::position;

/// As the settings have it.
#[derive(Clone, Debug, Default)]
pub struct FieldStatements {
    pub kinds: Vec<String>,
    pub placeholders: Vec<String>,
    pub apart_if_different: Vec<String>,
    pub together_if_same: Vec<String>,
}

/// The same for one job's fields.
#[derive(Default)]
pub struct FieldKnowledge {
    pub declared: Declared,
    /// One for each field, if the job has rules or merges rows.
    pub readers: Vec<Field>,
    /// The positions of each rule's fields.
    pub apart: Vec<usize>,
    pub together: Vec<Vec<usize>>,
}

impl FieldStatements {
    pub fn from_wire(wire: &v1::JobSettings) -> Self {
        Self {
            kinds: wire.field_kinds.clone(),
            placeholders: wire.placeholders.clone(),
            apart_if_different: wire.apart_if_different.clone(),
            together_if_same: wire.together_if_same.clone(),
        }
    }

    pub fn has_rules(&self) -> bool {
        !self.apart_if_different.is_empty() || !self.together_if_same.is_empty()
    }

    /// `reads_all` asks for the readers even without rules.
    pub fn resolve(
        &self,
        fields: &Fields,
        ids: &Ids,
        reads_all: bool,
    ) -> anyhow::Result<FieldKnowledge> {
        let names = fields.names();
        ensure!(
            !names.is_empty() || !(self.has_rules() || reads_all),
            "rules on fields and merged rows need the records' fields; give --records"
        );
        let kind = |statement: &String| {
            let (name, kind) = statement
                .rsplit_once('=')
                .with_context(|| format!("--field-kinds takes FIELD=KIND, not {statement:?}"))?;
            anyhow::Ok((
                names[position(name, names)?].clone(),
                kind.parse().map_err(anyhow::Error::msg)?,
            ))
        };
        let kinds = self.kinds.iter().map(kind).collect::<Result<_, _>>()?;
        let declared = Declared { kinds, placeholders: self.placeholders.clone() };
        let together = |rule: &String| match position(rule, names) {
            Ok(only) => Ok(vec![only]),
            Err(_) => rule.split('+').map(|name| position(name, names)).collect(),
        };
        let apart = self.apart_if_different.iter().map(|name| position(name, names));
        let (apart, together) = (
            apart.collect::<Result<_, _>>()?,
            self.together_if_same.iter().map(together).collect::<Result<_, _>>()?,
        );
        let readers = match self.has_rules() || reads_all {
            true => fields.readers(ids, &declared),
            false => Vec::new(),
        };
        Ok(FieldKnowledge { declared, readers, apart, together })
    }
}

impl FieldKnowledge {
    pub fn with_apart_rules(
        &self,
        constraints: Constraints,
        fields: &Fields,
        ids: &Ids,
    ) -> anyhow::Result<Constraints> {
        if self.apart.is_empty() {
            return Ok(constraints);
        }
        let ruled = self.apart.iter().map(|&at| self.readers[at].clone());
        Ok(constraints
            .with_apart_rules(ApartRules::new(ruled, ids.len(), &fields.by_record(ids)), ids)?)
    }

    pub fn add_together_rules(
        &self,
        constraints: &mut Arc<Constraints>,
        fields: &Fields,
        ids: &Ids,
    ) {
        if !self.together.is_empty() {
            let rules = self
                .together
                .iter()
                .map(|rule| Vec::from_iter(rule.iter().map(|&at| &self.readers[at])));
            *constraints = Arc::new(constraints.with_together_rules(
                &Vec::from_iter(rules),
                ids.len(),
                &fields.by_record(ids),
            ));
        }
    }
}
