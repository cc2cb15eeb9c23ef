use super::{Kind, Relation, Role};
use crate::column::Column;

/// One of a few values, such as a source or a gender.
pub struct Category;

impl Kind for Category {
    fn name(&self) -> &'static str {
        "category"
    }

    fn role(&self) -> Role {
        Role::Label
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        column.has_few_values()
    }

    fn relate(&self, _: &str, _: &str) -> Relation {
        Relation::Different
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "category",
        &[("source", &["acm", "dblp"].repeat(50))],
        &[("ACM", "acm", Some(Equal)), ("male", "female", Some(Different))],
    );
}
