use super::{Habits, Kind, Relation, Role};
use crate::column::Column;

const HEADINGS: &str = "lat lon lng long latitude longitude coordinates";

/// In degrees: about five kilometres.
const ONE_TOWN: f64 = 0.05;

/// A latitude, a longitude or both, in degrees.
pub struct Coordinates;

impl Kind for Coordinates {
    fn name(&self) -> &'static str {
        "coordinates"
    }

    fn role(&self) -> Role {
        Role::Place
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_point = |value: &str| {
            value.matches('.').count() == 2 && degrees(value).is_some_and(|it| it.len() == 2)
        };
        column.mostly(is_point)
            || (column.is_headed(HEADINGS) && column.mostly(|it| degrees(it).is_some()))
    }

    /// Failed geocoding gives zero.
    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let mut degrees = degrees(value)?;
        if degrees.iter().all(|&it| it == 0.0) {
            degrees.clear();
        }
        Some(Vec::from_iter(degrees.iter().map(|it| format!("{it:.5}"))).join(" "))
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        let [a, b] = [a, b].map(|it| degrees(it).unwrap_or_default());
        let is_near = a.iter().zip(b).all(|(a, b)| (a - b).abs() < ONE_TOWN);
        if is_near { Relation::Typo } else { Relation::Different }
    }

    fn magnitude(&self) -> Option<fn(&str) -> Option<f64>> {
        Some(|spelling| spelling.split(' ').next()?.parse().ok())
    }
}

/// One number or two.
fn degrees(value: &str) -> Option<Vec<f64>> {
    let parts = value.split([',', ';', ' ', '(', ')']).filter(|part| !part.is_empty());
    let degrees = parts.map(|part| part.parse().ok().filter(|it: &f64| it.abs() <= 180.0));
    degrees.collect::<Option<Vec<_>>>().filter(|degrees| matches!(degrees.len(), 1 | 2))
}

#[test]
fn examples() {
    use Relation::*;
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
