//! The flags that describe a clustering job, for `run` and `submit` alike.

use std::path::PathBuf;

use anyhow::ensure;
use clap::builder::PossibleValuesParser;
use samecluster_engine::{Settings, StrategyName};
use samecluster_proto::v1;
use samecluster_service::parse_share;

use super::common_args::{CommonArgs, KNOWN};
use crate::job::{Files, JobSettings};

#[derive(Debug, clap::Args)]
pub struct JobArgs {
    /// Scored pairs (left,right,score, or Splink's predictions), or another tool's clusters, in any format; - is standard input.
    /// Without them, the records' fields alone decide
    #[arg(required_unless_present = "records")]
    pub pairs: Option<PathBuf>,

    /// How to choose questions and form clusters
    #[arg(long, default_value = StrategyName::default().as_str(), value_name = "NAME")]
    #[arg(value_parser = PossibleValuesParser::new(StrategyName::ALL.iter().map(|name| name.as_str())))]
    strategy: String,

    /// An earlier result (id,cluster_id), whose ids the clusters inherit by largest overlap
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub previous: Option<PathBuf>,

    /// Let --previous stand in for the old pairs: its records stay, and its clusters change only
    /// where the new pairs or answers say so
    #[arg(long, requires = "previous", requires = "pairs", help_heading = KNOWN)]
    only_new_pairs: bool,

    /// Start from what an earlier run has learned (its --model-out), and go on learning
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub model: Option<PathBuf>,

    /// Pairs (left,right) that always end together
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub must_link: Option<PathBuf>,

    /// Pairs (left,right) that always end apart
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub cannot_link: Option<PathBuf>,

    /// No cluster holds two records that conflict in one of these fields
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',', help_heading = KNOWN)]
    apart_if_different: Vec<String>,

    /// Records that agree in one of these always end together; a+b needs both fields to agree
    #[arg(long, value_name = "FIELD[+FIELD],...", value_delimiter = ',', help_heading = KNOWN)]
    together_if_same: Vec<String>,

    /// Keep two records of one of these sources apart, unless answers join them
    #[arg(long, value_name = "SOURCE,...", value_delimiter = ',', help_heading = KNOWN)]
    duplicate_free: Vec<String>,

    /// Stop when no question is expected to remove this many wrong pairs; 0 verifies every listed pair
    #[arg(long, default_value_t = Settings::default().min_gain, value_name = "PAIRS", help_heading = "Tuning")]
    min_gain: f64,

    /// The chance that random-query-pivot looks into a conflict triangle
    #[arg(long, short = 'p', default_value = "0.25", value_parser = parse_share)]
    #[arg(value_name = "P", help_heading = "Tuning")]
    query_probability: f64,

    #[command(flatten)]
    pub common: CommonArgs,
}

impl JobArgs {
    /// `amend` adds what the command's other flags ask for.
    pub fn settings(
        &self,
        amend: impl FnOnce(&mut v1::JobSettings),
    ) -> anyhow::Result<JobSettings> {
        let mut wire = v1::JobSettings {
            strategy: self.strategy.clone(),
            query_probability: Some(self.query_probability),
            min_gain: Some(self.min_gain),
            duplicate_free_sources: self.duplicate_free.clone(),
            only_new_pairs: self.only_new_pairs,
            apart_if_different: self.apart_if_different.clone(),
            together_if_same: self.together_if_same.clone(),
            ..self.common.settings()
        };
        amend(&mut wire);
        let settings = JobSettings::from_wire(&wire)?;
        ensure!(
            self.pairs.is_some() || (!self.common.records.is_empty() && settings.weighs_fields()),
            "give a file of scored pairs; only adaptive can do without, and it then needs the fields of --records"
        );
        Ok(settings)
    }

    /// As [`CommonArgs::files`].
    pub fn files(&self, to_be_created: Option<&PathBuf>, wants_fields: bool) -> Files {
        Files {
            model: self.model.clone(),
            pairs: self.pairs.clone(),
            must_link: self.must_link.clone(),
            cannot_link: self.cannot_link.clone(),
            previous: self.previous.clone(),
            wants_fields,
            ..self.common.files(to_be_created)
        }
    }
}
