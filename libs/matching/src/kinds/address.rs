//! A street address, perhaps with a flat.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::{Kind, Owner, Relation, Role, TEXT, text::worded};
use crate::{alignment, text};

/// In each group, the words before the last are spelled as that.
const SHORT_FORMS: &str = "street str st,road rd,avenue av ave,lane ln,close cl,drive dr,court ct,boulevard blvd,\
    place pl,square sq,terrace ter,crescent cres,gardens gdns,highway hwy,parkway pkwy,circle cir,trail trl,way wy,\
    flat apartment unit suite ste apt,north n,south s,east e,west w";

static SHORTENED: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let forms = |group: &'static str| group.split(' ').zip(group.rsplit(' ').take(1).cycle());
    SHORT_FORMS.split(',').flat_map(forms).collect()
});

pub const ADDRESS: Kind = Kind {
    name: "address",
    role: Role::Place,
    owner: Owner::Household,
    headings: "address addr street strasse adresse direccion indirizzo endereco adres",
    is_in: |column, is_headed| is_headed || column.share(is_address) > 0.5,
    read: |value, _| read(value),
    relate,
    ..TEXT
};

fn is_address(value: &str) -> bool {
    let is_street = |word: &str| {
        SHORTENED.get(word).is_some_and(|it| it.len() > 1) || word.ends_with("strasse")
    };
    let folded = text::folded(value);
    text::has_digit(&text::normalised(value))
        && (text::words(&folded).any(is_street) || value.contains(['市', '区', '町', '路']))
}

fn read(value: &str) -> Option<String> {
    // Japanese blocks and lots are written with these or with hyphens.
    let value = value.replace("丁目", " ").replace("番地", " ").replace(['番', '号'], " ");
    let folded = text::folded(&value.replace('#', " apt ")).replace("strasse", "str");
    let mut words = Vec::from_iter(text::words(&folded).map(shortened));
    words.dedup_by(|a, b| a == b && *a == "apt");
    // The flat goes first, wherever it was written.
    if let Some(at) = words.windows(2).position(|two| two[0] == "apt") {
        words[..at + 2].rotate_right(2);
    }
    worded(words.join(" "))
}

/// Another number in the same street is another door. People and firms move further than that.
fn relate(a: &str, b: &str) -> Relation {
    let [(ours, a), (theirs, b)]: [(Vec<_>, Vec<_>); 2] =
        [a, b].map(|it| it.split(' ').partition(|word| text::has_digit(word)));
    let is_within = |some: &[&str], all: &[&str]| {
        let mut all = all.iter();
        some.iter().all(|number| all.any(|other| other == number))
    };
    match alignment::relation(&a.join(" "), &b.join(" "), false) {
        Relation::Different => Relation::Different,
        street if is_within(&ours, &theirs) || is_within(&theirs, &ours) => street,
        _ => Relation::Conflict,
    }
}

fn shortened(word: &str) -> &str {
    let digits = text::without_ordinal(word);
    SHORTENED.get(word).unwrap_or(if digits.parse::<u32>().is_ok() { &digits } else { &word })
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "address",
        &[("line1", &["59 Station Close", "8565 MESA BLVD"]), ("住所", &["京都市栄町9-16-7"])],
        &[
            ("Flat 1, 164 Station Avenue", "APT 1 164 STATION AVE", Some(Equal)),
            ("Flat 1, 164 Station Avenue", "164 Station Ave #1", Some(Equal)),
            ("京都市栄町9-16-7", "京都市栄町９丁目16番7号", Some(Equal)),
            ("1110 W. Belmont", "1110 West Belmont Avenue", Some(Variant)),
            ("Flat 1, 164 Station Avenue", "Flat 4, 164 Station Avenue", Some(Conflict)),
            ("京都市栄町9-4-3", "京都市栄町9-3-4", Some(Conflict)),
            ("33 Cedar Avenue", "110 Mill Avenue", Some(Different)),
            ("33 Cedar Avenue", "Unknown", None),
        ],
    );
}
