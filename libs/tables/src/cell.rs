use std::borrow::Cow;

/// One value, typed if its file has types.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// Empty for a missing value.
    Text(&'a str),
    Integer(i64),
    Float(f64),
}

impl<'a> Cell<'a> {
    /// A whole float has no point, since tools turn integer ids into floats.
    pub fn text(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Float(number) => number.to_string().into(),
        }
    }
}

/// `007` and `+7` are not integers: they would not come back the same.
pub(crate) fn as_integer(text: &str) -> Option<i64> {
    let is_plain = text == "0"
        || text.strip_prefix('-').unwrap_or(text).starts_with(|c| matches!(c, '1'..='9'));
    is_plain.then(|| text.parse().ok())?
}
