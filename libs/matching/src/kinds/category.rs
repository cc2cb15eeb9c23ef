//! One of a few values, such as a source or a gender.

use super::{Kind, Relation, Role, TEXT};

pub const CATEGORY: Kind = Kind {
    name: "category",
    role: Role::Label,
    is_in: |column, _| column.has_few_values(),
    relate: |_, _| Relation::Different,
    ..TEXT
};

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "category",
        &[("source", &["acm", "dblp"].repeat(50))],
        &[("ACM", "acm", Some(Equal)), ("male", "female", Some(Different))],
    );
}
