//! Numbers and their units, as products are described.

/// Each base unit, with the spellings of its multiples.
const UNITS: &[(&str, &[(&str, f64)])] = &[
    ("mg", &[("mcg ug", 1e-3), ("mg", 1.0), ("g gr gram grams", 1e3), ("kg kilo kilos", 1e6)]),
    ("oz", &[("oz ounce ounces", 1.0), ("lb lbs pound pounds", 16.0)]),
    ("ml", &[("ml", 1.0), ("cl", 10.0), ("l ltr litre litres liter liters", 1e3)]),
    ("mm", &[("mm", 1.0), ("cm", 10.0), ("m metre metres meter meters", 1e3)]),
    ("in", &[("inch inches", 1.0), ("ft foot feet", 12.0)]),
    ("gb", &[("gb", 1.0), ("tb", 1e3)]),
    ("v", &[("v volt volts", 1.0)]),
    ("w", &[("w watt watts", 1.0)]),
    ("pk", &[("pack pk pcs ct count", 1.0)]),
];

/// Takes commas between thousands, or a decimal comma.
pub fn number(value: &str) -> Option<f64> {
    let has_thousands = || {
        let whole = value.split('.').next().unwrap_or_default();
        whole.split(',').skip(1).all(|group| group.len() == 3)
    };
    let parsed = match value.contains(',') {
        false => value.parse().ok(),
        true => value.replace(',', if has_thousands() { "" } else { "." }).parse().ok(),
    };
    parsed.filter(|number: &f64| number.is_finite())
}

pub fn in_base_unit(number: f64, unit: &str) -> Option<(f64, &'static str)> {
    let (factor, base) = UNITS.iter().find_map(|&(base, multiples)| {
        Some((multiples.iter().find(|it| crate::text::is_listed(it.0, unit))?.1, base))
    })?;
    // Rounded, since 1.1 × 1000 is not 1100 in binary.
    Some(((number * factor * 1e6).round() / 1e6, base))
}
