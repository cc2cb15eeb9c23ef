//! The rows with which a nearest-neighbour search fills up a query that has too few neighbours.

use super::{ScoreScale, Scoring};
use crate::Cell;

/// FAISS gives such rows the largest 32-bit float, with either sign.
const LARGEST_FLOAT: std::ops::Range<f64> = 3.4e38..3.41e38;

/// Which side of a row stands for no record, if one does. `value` is `None` without a score column.
#[inline]
pub(super) fn padded_side(
    ids: [Cell<'_>; 2],
    value: Option<f64>,
    scoring: Scoring,
) -> Option<usize> {
    let side = ids.iter().rposition(|id| {
        matches!(id, Cell::Integer(-1) | Cell::Float(-1.0) | Cell::Text("-1" | "-1.0"))
    });
    let Some(value) = value else { return side.filter(|&side| side == 1) };
    let is_distance = scoring.scale == ScoreScale::Distance;
    // SciPy pads with infinite distances, and ids may have been looked up from a -1.
    if LARGEST_FLOAT.contains(&value.abs()) || (is_distance && value == f64::INFINITY) {
        return side.or(Some(1));
    }
    // The user may have clipped or converted it, but it is never a good score.
    side.filter(|_| match scoring.scale.admit(value) {
        None => true,
        Some(distance) if is_distance => distance >= 1.0,
        Some(value) => scoring.score(value) <= 0.01,
    })
}
