//! Refuses a saved model that does not fit a job, before the job is indexed or stored.

use anyhow::ensure;
use samecluster_engine::{InvalidSetting, StrategyName};

use crate::job::JobSettings;

/// Whether a job with these settings has a model, to load or to save.
pub fn check_has_model(settings: &JobSettings) -> anyhow::Result<()> {
    ensure!(!settings.is_audit(), "an audit makes no clusters, so it has no model to load or save");
    let strategy = settings.engine.strategy;
    ensure!(strategy == StrategyName::Adaptive, InvalidSetting::ModelUnsupported(strategy));
    Ok(())
}
