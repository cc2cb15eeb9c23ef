use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use samecluster_engine::{Conclusion, InvalidSetting};

use super::{Event, Input, JobSettings, journal::resume};

/// A provisional result gives the strategies that search this long.
const PREVIEW_TIME: Duration = Duration::from_secs(1);

/// The result that a running job's stored answers give.
pub fn preview(
    input: &Input,
    settings: &JobSettings,
    history: &[Event],
) -> Result<Conclusion, InvalidSetting> {
    let (started, mut settings) = (Instant::now(), settings.for_oracle(None));
    // Skips the exact replay, which only the job's next questions need.
    settings.keep_busy = true;
    settings.rates_records = false;
    let stop = Arc::new(move || started.elapsed() > PREVIEW_TIME);
    Ok(resume::resume(input, &settings, (history, None), None, stop)?.inquiry.conclusion())
}
