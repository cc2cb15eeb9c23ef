//! Any other words. Numbers among them are sizes or models, so other numbers are a conflict.

use super::{Kind, Owner, Role};
use crate::{alignment, words};

/// The other kinds say where they differ from this one.
pub const TEXT: Kind = Kind {
    name: "text",
    role: Role::Name,
    owner: Owner::Anything,
    headings: "",
    is_in: |_, _| true,
    read: |value, _| worded(words::spelling(value)),
    relate: |a, b| alignment::relation(a, b, false),
    magnitude: None,
    one_in: None,
};

/// A value without words, such as `+++`, is no placeholder.
pub fn worded(spelling: String) -> Option<String> {
    Some(spelling).filter(|it| !it.is_empty())
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "text",
        &[("title", &["Angle grinder", "Inf", "7"])],
        &[
            ("Alvepril 10 mg capsules", "ALVEPRIL 10mg capsules", Some(Equal)),
            ("Cola 0.5 L", "Cola 500ml", Some(Equal)),
            ("Grinder HSD-878Z by Lumetra", "New Lumetra HSD878Z grinder", Some(Variant)),
            ("Apple vinegar", "Aple vinegar", Some(Typo)),
            ("Apple vinegar", "Malt vinegar", Some(Different)),
            ("Alvepril 10 mg", "Alvepril 100 mg", Some(Conflict)),
            ("Sander WHD448X2", "Sander WHD348X2", Some(Conflict)),
        ],
    );
}
