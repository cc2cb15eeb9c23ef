//! An organisation's name. Its legal form does not count.

use super::{Kind, TEXT, text::worded};
use crate::{text, words};

const LEGAL_FORMS: &str = "ltd limited plc llc llp inc incorporated corp corporation co company gmbh ag kg bv nv sa \
    sarl srl spa oy ab pty";
const ASIAN_FORMS: [&str; 8] =
    ["株式会社", "有限会社", "合同会社", "(株)", "(有)", "股份有限公司", "有限公司", "주식회사"];

pub const COMPANY: Kind = Kind {
    name: "company",
    headings: "company organisation organization employer business firm firma supplier vendor empresa",
    is_in: |column, is_headed| is_headed || column.often(has_legal_form),
    read: |value, _| {
        let value = text::normalised(value).replace('.', "");
        let spelling =
            words::spelling(&ASIAN_FORMS.iter().fold(value, |it, form| it.replace(form, " ")));
        let is_own =
            |word: &&str| !text::is_listed(LEGAL_FORMS, word) && !["the", "and"].contains(word);
        worded(Vec::from_iter(spelling.split(' ').filter(is_own)).join(" "))
    },
    ..TEXT
};

fn has_legal_form(value: &str) -> bool {
    let value = text::normalised(value).replace('.', "");
    ASIAN_FORMS.iter().any(|form| value.contains(form))
        || words::spelling(&value).split(' ').any(|word| text::is_listed(LEGAL_FORMS, word))
}

#[test]
fn examples() {
    use super::Relation::*;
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
