//! An email address.

use super::{Kind, Owner, Role, TEXT};
use crate::{text, words};

/// What people type before the @ when a form insists.
const FILLERS: &str = "noemail nomail noreply donotreply none no na null unknown test dummy noname nobody declined \
    refused example email xxx";

pub const EMAIL: Kind = Kind {
    name: "email",
    role: Role::Detail,
    owner: Owner::Person,
    headings: "email mail",
    is_in: |column, _| column.mostly(|value| value.contains('@') && !value.contains(' ')),
    read: |value, _| {
        let folded = text::folded(value);
        let (mailbox, domain) = folded.trim_start_matches("mailto:").rsplit_once('@')?;
        // What follows a plus only sorts the mail.
        let mailbox = mailbox.split('+').next()?;
        let is_filler = text::is_listed(FILLERS, &String::from_iter(text::words(mailbox)));
        Some(if is_filler { String::new() } else { format!("{mailbox}@{domain}") })
    },
    relate: words::by_edits,
    one_in: Some(1e6),
    ..TEXT
};

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "email",
        &[("contact", &["a@example.org", "b@example.org"])],
        &[
            ("Ida@Example.org", "ida+news@example.org", Some(Equal)),
            ("ida@example.org", "ida@exmple.org", Some(Typo)),
            ("ida@example.org", "ole@example.org", Some(Different)),
            ("ida@example.org", "no-email@shop.example", None),
        ],
    );
}
