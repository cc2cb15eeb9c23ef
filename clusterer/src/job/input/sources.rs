//! Which source each record is from.

use anyhow::bail;
use samecluster_engine::Ids;

use super::InputBuilder;

const SOURCE_COLUMNS: [&str; 2] = ["source_dataset", "source"];

impl InputBuilder {
    /// For each record, the position of its source among `names`.
    pub(super) fn number_sources(
        &self,
        ids: &Ids,
        names: &[String],
    ) -> anyhow::Result<Vec<Option<usize>>> {
        let column = SOURCE_COLUMNS.iter().find_map(|wanted| {
            self.fields.names().iter().position(|name| name.eq_ignore_ascii_case(wanted))
        });
        let number = |id: &str| {
            let position = |source: &str| names.iter().position(|name| name == source);
            if let Some(source) = self.sources.get(id) {
                return position(source);
            }
            // An id's own source comes before a field that happens to be called so.
            let field = || self.fields.values_of(id)?.nth(column?);
            (id.split_once("-__-").and_then(|(source, _)| position(source)))
                .or_else(|| position(field().or_else(|| Some(id.split_once(':')?.0))?))
        };
        let numbers: Vec<_> = ids.iter().map(number).collect();
        let is_unused = |name: &&String| !numbers.iter().flatten().any(|&n| names[n] == **name);
        if let Some(name) = names.iter().find(is_unused).filter(|_| !self.is_of_dataset) {
            bail!(
                "no record is from the source {name:?}; a record's source is its `source_dataset` \
                 or `source` field, or else the part of its id before \":\" or \"-__-\""
            );
        }
        Ok(numbers)
    }
}
