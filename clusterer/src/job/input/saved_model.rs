//! Refuses a saved model that does not fit a job, before the job is indexed or stored.

use anyhow::{bail, ensure};
use samecluster_engine::{InvalidModel, InvalidSetting, Model, StrategyName};

use crate::job::JobSettings;

/// Whether a job with these settings has a model, to load or to save.
pub fn check_has_model(settings: &JobSettings) -> anyhow::Result<()> {
    ensure!(!settings.is_audit(), "an audit makes no clusters, so it has no model to load or save");
    let strategy = settings.engine.strategy;
    ensure!(strategy == StrategyName::Adaptive, InvalidSetting::ModelUnsupported(strategy));
    Ok(())
}

/// `fields` are those that the job may weigh.
pub(super) fn check_fits(model: &Model, fields: &[&String], has_pairs: bool) -> anyhow::Result<()> {
    let prior = &model.prior;
    if let Some((name, _)) = prior.fields.iter().find(|(name, _)| !fields.contains(&name)) {
        bail!(InvalidModel::MissingField(name.clone()));
    }
    ensure!(prior.has_scores || !has_pairs, InvalidModel::RefusesScores);
    ensure!(has_pairs || !prior.has_scores || prior.fields.is_empty(), InvalidModel::NeedsScores);
    Ok(())
}
