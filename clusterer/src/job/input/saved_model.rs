//! Refuses a saved model that does not fit a job, before the job is indexed or stored.

use anyhow::ensure;
use samecluster_engine::{Declared, InvalidSetting, Model, StrategyName};

use crate::job::JobSettings;

/// Whether a job with these settings has a model, to load or to save.
pub fn check_has_model(settings: &JobSettings) -> anyhow::Result<()> {
    ensure!(!settings.is_audit(), "an audit makes no clusters, so it has no model to load or save");
    let strategy = settings.engine.strategy;
    ensure!(strategy == StrategyName::Adaptive, InvalidSetting::ModelUnsupported(strategy));
    Ok(())
}

/// Its weights hold only for the kinds that it was learned with.
pub fn check_kinds(model: &Model, declared: &Declared) -> anyhow::Result<()> {
    for (name, learned) in &model.prior.fields {
        let given = declared
            .kinds
            .iter()
            .find(|(field, _)| field == name)
            .map_or(learned, |(_, kind)| kind);
        ensure!(
            given == learned,
            "the model was learned with {name:?} as {learned:?}, not as {given:?}; leave out that kind or the model"
        );
    }
    Ok(())
}
