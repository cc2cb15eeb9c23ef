use super::{Habits, Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column, text, words};

const HEADINGS: &str =
    "company organisation organization employer business firm firma supplier vendor empresa";
const LEGAL_FORMS: &str = "ltd limited plc llc llp inc incorporated corp corporation co company gmbh ag kg bv nv sa \
    sarl srl spa oy ab pty";
const ASIAN_FORMS: [&str; 8] =
    ["株式会社", "有限会社", "合同会社", "(株)", "(有)", "股份有限公司", "有限公司", "주식회사"];

/// A column of companies has a legal form in more than this share of its values.
const LEGAL_SHARE: f64 = 0.1;

/// An organisation's name. Its legal form does not count.
pub struct Company;

impl Kind for Company {
    fn name(&self) -> &'static str {
        "company"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let has_legal_form = |value: &str| {
            let value = text::normalised(value);
            ASIAN_FORMS.iter().any(|form| value.contains(form))
                || words::spelling(&value.replace('.', "")).split(' ').any(is_legal_form)
        };
        column.is_headed(HEADINGS) || column.share(has_legal_form) > LEGAL_SHARE
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let value = text::normalised(value).replace('.', "");
        let spelling =
            words::spelling(&ASIAN_FORMS.iter().fold(value, |it, form| it.replace(form, " ")));
        let own = spelling
            .split(' ')
            .filter(|word| !is_legal_form(word) && !["the", "and"].contains(word));
        Some(Vec::from_iter(own).join(" "))
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        Alignment::of(a, b, false).relation()
    }
}

fn is_legal_form(word: &str) -> bool {
    text::is_listed(LEGAL_FORMS, word)
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "company",
        &[("name", &["Pemford Books Ltd", "Tidy Tyres"]), ("employer", &["Tidy Tyres"])],
        &[
            ("Pemford Books", "The Pemford Books, Ltd.", Some(Equal)),
            ("Mars B.V.", "MARS BV", Some(Equal)),
            ("株式会社銀嶺商事", "㈱銀嶺商事", Some(Equal)),
            ("Pemford Books", "Pemford Butchers", Some(Different)),
        ],
    );
}
