//! What a stop left undone.

/// A warning, if anything was.
pub fn shortfall(is_partial: bool, lacks_confidences: bool) -> Option<&'static str> {
    match (is_partial, lacks_confidences) {
        (true, true) => Some(
            "it stopped before the grouping was done, so some matches are still apart, and there are no confidences",
        ),
        (true, false) => {
            Some("it stopped before the grouping was done, so some matches are still apart")
        }
        (false, true) => Some("it stopped before the confidences were done, so there are none"),
        (false, false) => None,
    }
}
