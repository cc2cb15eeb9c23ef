//! Values that stand in for a missing one, and that only their frequency gives away.

use foldhash::{HashMap, HashSet};

use crate::{Field, Number, Table, compare::ONE_ENTITY};

/// In a field whose values should be nearly unique: those that many records share, though they have
/// nothing else in common. The copies of one record, a family and the branches of a chain do.
pub fn find(table: &dyn Table, field: &Field, fields: &[&Field]) -> HashSet<String> {
    let mut holders = HashMap::<String, Vec<Number>>::default();
    for record in (0..table.record_count() as Number).filter(|_| field.kind.0.one_in.is_some()) {
        if let Some(spelling) = field.read(table.value(record, field.column)) {
            holders.entry(spelling).or_default().push(record);
        }
    }
    let least =
        (ONE_ENTITY * holders.values().map(Vec::len).sum::<usize>()).div_ceil(holders.len().max(1));
    let others = Vec::from_iter(
        fields.iter().filter(|it| it.column != field.column && it.information > 0.5),
    );
    let vary = |records: &[Number]| {
        others.iter().all(|other| {
            let values = records.iter().filter_map(|&it| other.read(table.value(it, other.column)));
            let values = Vec::from_iter(values.take(ONE_ENTITY * ONE_ENTITY));
            values.is_empty() || 2 * HashSet::from_iter(&values).len() > values.len()
        })
    };
    holders.retain(|_, it| !others.is_empty() && it.len() >= least && vary(it));
    holders.into_keys().collect()
}
