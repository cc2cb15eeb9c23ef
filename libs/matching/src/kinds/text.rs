use super::{Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column};

/// Any other words. Numbers among them are sizes or models, so other numbers are a conflict.
pub struct Text;

impl Kind for Text {
    fn name(&self) -> &'static str {
        "text"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, _: &Column<'_>) -> bool {
        true
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        Alignment::of(a, b, false).relation()
    }
}

#[test]
fn examples() {
    use Relation::*;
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
