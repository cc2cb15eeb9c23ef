use foldhash::HashSet;

use super::{
    Habits, Kind, Relation, Role,
    code::{self, Code},
};
use crate::column::Column;

/// A code that may only name its row, such as an order number. A difference is then no conflict.
pub struct Reference;

impl Kind for Reference {
    fn name(&self) -> &'static str {
        "reference"
    }

    fn role(&self) -> Role {
        Role::Label
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let never_repeats = || {
            let mut seen = HashSet::default();
            let mut codes =
                column.values.iter().filter_map(|value| Code.read(value, Habits::default()));
            codes.all(|code| code.is_empty() || seen.insert(code))
        };
        Code.is_in(column) && !code::is_headed(column) && never_repeats()
    }

    fn read(&self, value: &str, habits: Habits) -> Option<String> {
        Code.read(value, habits)
    }

    fn relate(&self, _: &str, _: &str) -> Relation {
        Relation::Different
    }

    fn surprise(&self) -> Option<f32> {
        Code.surprise()
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "reference",
        &[("order", &["A-1001", "A-1002", "B-77"])],
        &[("A-1001", "a1001", Some(Equal)), ("A-1001", "A-1002", Some(Different))],
    );
}
