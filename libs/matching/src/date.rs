const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// A year with a day and a month. A mistyped date is still worth comparing, so a month of 13 is
/// kept, which a calendar library would refuse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date {
    pub year: u32,
    /// As written, if that is ambiguous.
    pub month: u32,
    pub day: u32,
}

impl Date {
    /// Takes 1971-06-24 with or without a time, 19710624, 24/6/1971, 6/24/1971 and 24 June 1971.
    pub fn parse(value: &str) -> Option<Self> {
        if value.len() > 40 {
            return None;
        }
        if let (8, Ok(digits)) = (value.len(), value.parse::<u32>()) {
            let date = Self { year: digits / 10_000, month: digits / 100 % 100, day: digits % 100 };
            return Some(date).filter(|date| (1000..2200).contains(&date.year) && date.month <= 12);
        }
        let mut parts = value.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty());
        let [first, second, third] = [parts.next()?, parts.next()?, parts.next()?];
        let third = third.split_once('T').map_or(third, |(day, _)| day);
        if parts.next().is_some_and(|time| !time.contains(':')) {
            return None;
        }
        let year = |part: &str| part.parse().ok().filter(|_| part.len() == 4);
        let small = |part: &str| part.parse().ok().filter(|_| part.len() <= 2);
        let named = |part: &str| {
            let start = part.get(..3)?;
            (1..).zip(MONTHS).find(|(_, name)| start.eq_ignore_ascii_case(name)).map(|(n, _)| n)
        };
        let (year, month, day) = match (year(first), named(first)) {
            (Some(year), _) => (year, named(second).or(small(second))?, small(third)?),
            (None, Some(month)) => (year(third)?, month, small(second)?),
            (None, None) => (year(third)?, named(second).or(small(second))?, small(first)?),
        };
        let (month, day) = if month > 12 && day <= 12 { (day, month) } else { (month, day) };
        Some(Self { year, month, day })
    }

    /// As the number 19710624, which sorts as the dates do.
    pub fn digits(self) -> u32 {
        self.year * 10_000 + self.month * 100 + self.day
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_common_formats_agree() {
        let formats =
            ["1971-06-24", "19710624", "24.6.1971", "6/24/1971", "24 June 1971", "Jun 24, 1971"];
        for value in formats.into_iter().chain(["1971-06-24T10:00:00Z", "1971-06-24 10:00"]) {
            assert_eq!(Date::parse(value), Some(Date { year: 1971, month: 6, day: 24 }), "{value}");
        }
        for value in ["312-555-0142", "1971", "12 Main Street", "55501420", "é é é"] {
            assert_eq!(Date::parse(value), None, "{value}");
        }
    }
}
