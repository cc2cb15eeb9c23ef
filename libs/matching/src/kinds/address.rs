use super::{Habits, Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column, text};

const HEADINGS: &str = "address addr street strasse adresse direccion indirizzo endereco adres";

const SHORT_FORMS: &[(&str, &str)] = &[
    ("street str", "st"),
    ("road", "rd"),
    ("avenue av", "ave"),
    ("lane", "ln"),
    ("close", "cl"),
    ("drive", "dr"),
    ("court", "ct"),
    ("boulevard", "blvd"),
    ("place", "pl"),
    ("square", "sq"),
    ("terrace", "ter"),
    ("crescent", "cres"),
    ("gardens", "gdns"),
    ("highway", "hwy"),
    ("parkway", "pkwy"),
    ("circle", "cir"),
    ("trail", "trl"),
    ("way", "wy"),
    ("flat apartment unit suite ste", "apt"),
    ("north", "n"),
    ("south", "s"),
    ("east", "e"),
    ("west", "w"),
];

/// A street address, perhaps with a flat.
pub struct Address;

impl Kind for Address {
    fn name(&self) -> &'static str {
        "address"
    }

    fn role(&self) -> Role {
        Role::Place
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let has_street = |value: &str| {
            let is_street = |word: &str| {
                SHORT_FORMS.iter().any(|&(_, short)| short == shortened(word) && short.len() > 1)
                    || word.ends_with("strasse")
            };
            text::words(&text::folded(value)).any(is_street)
                || value.contains(['市', '区', '町', '路'])
        };
        let is_address =
            |value: &str| has_street(value) && text::has_digit(&text::normalised(value));
        column.is_headed(HEADINGS) || column.share(is_address) > 0.5
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        // Japanese blocks and lots are written with these or with hyphens.
        let value = value.replace("丁目", " ").replace("番地", " ").replace(['番', '号'], " ");
        let folded = text::folded(&value.replace('#', " apt ")).replace("strasse", "str");
        let mut words = Vec::from_iter(text::words(&folded).map(shortened));
        words.dedup_by(|a, b| a == b && *a == "apt");
        // The flat goes first, wherever it was written.
        if let Some(at) =
            words.iter().position(|&word| word == "apt").filter(|at| at + 1 < words.len())
        {
            words[..at + 2].rotate_right(2);
        }
        Some(words.join(" "))
    }

    /// Another number in the same street is another door. People and firms move further than that.
    fn relate(&self, a: &str, b: &str) -> Relation {
        let part = |spelling, has_digit| {
            Vec::from_iter(
                str::split(spelling, ' ').filter(|word| text::has_digit(word) == has_digit),
            )
        };
        let is_within = |some: &[&str], all: &[&str]| {
            let mut all = all.iter();
            some.iter().all(|number| all.any(|other| other == number))
        };
        let ([ours, theirs], [a, b]) =
            ([a, b].map(|it| part(it, true)), [a, b].map(|it| part(it, false)));
        let is_one_door = is_within(&ours, &theirs) || is_within(&theirs, &ours);
        match Alignment::of(&a.join(" "), &b.join(" "), false).relation() {
            Relation::Different => Relation::Different,
            street if is_one_door => street,
            _ => Relation::Conflict,
        }
    }
}

fn shortened(word: &str) -> &str {
    let ordinal = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
    let short = SHORT_FORMS.iter().find(|(long, _)| text::is_listed(long, word)).map(|it| it.1);
    short.or(ordinal.filter(|digits| digits.parse::<u32>().is_ok())).unwrap_or(word)
}

#[test]
fn examples() {
    use Relation::*;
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
