use anyhow::{Context, ensure};
use indexmap::IndexSet;

/// In `ignored`, it stands for every field.
const ALL: &str = "all";

/// Which fields may decide merges. The others are still shown to the oracle.
#[derive(Clone, Debug, Default)]
pub struct FieldChoice {
    /// Empty for all.
    pub used: Vec<String>,
    pub ignored: Vec<String>,
}

impl FieldChoice {
    pub fn ignores_all(&self) -> bool {
        self.ignored.iter().any(|name| name == ALL)
    }

    /// The positions of the chosen among a job's fields. A name that none of them has is refused: a
    /// slip of the pen must not let a field decide that should not.
    pub fn among(&self, names: &[String]) -> anyhow::Result<Vec<usize>> {
        let ignored = self.ignored.iter().filter(|name| *name != ALL);
        for chosen in self.used.iter().chain(ignored) {
            ensure!(
                !names.is_empty(),
                "there is no field {chosen:?}, as the job has no fields; give --records"
            );
            position(chosen, names)?;
        }
        let is_in =
            |list: &[String], name: &str| list.iter().any(|chosen| is_same_field(chosen, name));
        let is_chosen = |name: &str| {
            (self.used.is_empty() || is_in(&self.used, name))
                && !is_in(&self.ignored, name)
                && !self.ignores_all()
        };
        Ok((0..names.len()).filter(|&position| is_chosen(&names[position])).collect())
    }
}

/// The positions of all fields, with those that are named `first`.
pub fn shown_order(first: &[String], names: &[String]) -> anyhow::Result<Vec<usize>> {
    // The fields are read only if somebody is to see them.
    let first = first.iter().filter(|_| !names.is_empty()).map(|chosen| position(chosen, names));
    let order: IndexSet<usize> = first.chain((0..names.len()).map(Ok)).collect::<Result<_, _>>()?;
    Ok(order.into_iter().collect())
}

pub fn position(chosen: &str, names: &[String]) -> anyhow::Result<usize> {
    names.iter().position(|name| is_same_field(chosen, name)).with_context(|| {
        format!(
            "there is no field {chosen:?}; the records have {:?}",
            &names[..names.len().min(50)]
        )
    })
}

pub fn is_same_field(chosen: &str, name: &str) -> bool {
    chosen.trim().to_lowercase() == name.trim().to_lowercase()
}
