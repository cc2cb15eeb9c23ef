use super::{Habits, Kind, Relation, Role};
use crate::{column::Column, text, words};

/// What people type before the @ when a form insists.
const FILLERS: &str = "noemail nomail noreply donotreply none no na null unknown test dummy noname nobody declined \
    refused example email xxx";

/// An email address.
pub struct Email;

impl Kind for Email {
    fn name(&self) -> &'static str {
        "email"
    }

    fn role(&self) -> Role {
        Role::Detail
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        column.mostly(|value| value.contains('@') && !value.contains(' '))
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let folded = text::folded(value);
        let (mailbox, domain) = folded.trim_start_matches("mailto:").rsplit_once('@')?;
        // What follows a plus only sorts the mail.
        let mailbox = mailbox.split('+').next()?;
        let letters = mailbox.replace(|it: char| !it.is_ascii_alphanumeric(), "");
        Some(if text::is_listed(FILLERS, &letters) {
            String::new()
        } else {
            format!("{mailbox}@{domain}")
        })
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        if words::edits(a, b) <= 1 { Relation::Typo } else { Relation::Different }
    }

    fn surprise(&self) -> Option<f32> {
        Some(1e6_f32.ln())
    }
}

#[test]
fn examples() {
    use Relation::*;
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
