//! A code that may only name its row, such as an order number. A difference is then no conflict.

use foldhash::HashSet;

use super::{
    Kind, Relation, Role,
    code::{self, CODE},
};

pub const REFERENCE: Kind = Kind {
    name: "reference",
    role: Role::Label,
    is_in: |column, is_headed_as_code| {
        let (mut seen, mut codes) =
            (HashSet::default(), column.values.iter().filter_map(|it| code::read(it)));
        !is_headed_as_code
            && (CODE.is_in)(column, false)
            && codes.all(|it| it.is_empty() || seen.insert(it))
    },
    relate: |_, _| Relation::Different,
    ..CODE
};

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "reference",
        &[("order", &["A-1001", "A-1002", "B-77"])],
        &[("A-1001", "a1001", Some(Equal)), ("A-1001", "A-1002", Some(Different))],
    );
}
