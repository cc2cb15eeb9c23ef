//! Numbers and their units, as products are described.

/// Each with its spellings, and how many of a base unit it is.
const UNITS: &[(&str, f64, &str)] = &[
    ("mcg ug", 1e-3, "mg"),
    ("mg", 1.0, "mg"),
    ("g gr gram grams", 1e3, "mg"),
    ("kg kilo kilos", 1e6, "mg"),
    ("oz ounce ounces", 1.0, "oz"),
    ("lb lbs pound pounds", 16.0, "oz"),
    ("ml", 1.0, "ml"),
    ("cl", 10.0, "ml"),
    ("l ltr litre litres liter liters", 1e3, "ml"),
    ("mm", 1.0, "mm"),
    ("cm", 10.0, "mm"),
    ("m metre metres meter meters", 1e3, "mm"),
    ("inch inches", 1.0, "in"),
    ("ft foot feet", 12.0, "in"),
    ("gb", 1.0, "gb"),
    ("tb", 1e3, "gb"),
    ("v volt volts", 1.0, "v"),
    ("w watt watts", 1.0, "w"),
    ("pack pk pcs ct count", 1.0, "pk"),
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
    let &(_, factor, base) = UNITS.iter().find(|it| crate::text::is_listed(it.0, unit))?;
    // Rounded, since 1.1 × 1000 is not 1100 in binary.
    Some(((number * factor * 1e6).round() / 1e6, base))
}
