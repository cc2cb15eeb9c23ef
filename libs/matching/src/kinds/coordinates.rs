//! A latitude, a longitude or both, in degrees.

use super::{Kind, Relation, place::PLACE};

/// In degrees: about five kilometres.
const ONE_TOWN: f64 = 0.05;

pub const COORDINATES: Kind = Kind {
    name: "coordinates",
    headings: "lat lon lng long latitude longitude coordinates",
    is_in: |column, is_headed| {
        let is_point = |value: &str, count| count == 2 && value.matches('.').count() == 2;
        column
            .mostly(|value| degrees(value).is_some_and(|it| is_headed || is_point(value, it.len())))
    },
    read: |value, _| {
        let degrees = degrees(value)?;
        // Failed geocoding gives zero.
        let found = degrees.iter().filter(|_| degrees.iter().any(|&it| it != 0.0));
        Some(Vec::from_iter(found.map(|it| format!("{it:.5}"))).join(" "))
    },
    relate: |a, b| {
        let [a, b] = [a, b].map(|it| degrees(it).unwrap_or_default());
        let is_near = a.iter().zip(b).all(|(a, b)| (a - b).abs() < ONE_TOWN);
        if is_near { Relation::Typo } else { Relation::Different }
    },
    magnitude: Some(|spelling| spelling.split(' ').next()?.parse().ok()),
    ..PLACE
};

/// One number or two.
fn degrees(value: &str) -> Option<Vec<f64>> {
    let parts = value.split([',', ';', ' ', '(', ')']).filter(|part| !part.is_empty());
    let degrees = parts.map(|part| part.parse().ok().filter(|it: &f64| it.abs() <= 180.0));
    degrees.collect::<Option<Vec<_>>>().filter(|degrees| matches!(degrees.len(), 1 | 2))
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "coordinates",
        &[("lat", &["41.98", "-2.36"]), ("where", &["41.98, 2.82", "51.38,-2.36"])],
        &[
            ("41.9831", "41.983100", Some(Equal)),
            ("41.98, 2.82", "41.99 2.81", Some(Typo)),
            ("41.98, 2.82", "41.98, 12.82", Some(Different)),
            ("41.98", "0.0", None),
        ],
    );
}
