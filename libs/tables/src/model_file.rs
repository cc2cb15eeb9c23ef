//! The file of a saved model. Its contents also travel over gRPC and to Python.

use std::{fs, path::Path};

use nalgebra::DMatrix;
use samecluster_engine::{Belief, ErrorRates, FieldKind, Model, Prior, Scale};
use serde::{Deserialize, Serialize, Serializer, ser::Error as _};

use crate::{Error, Output, Result, error::excerpt};

const FORMAT: &str = "samecluster model";
const VERSION: u64 = 1;

/// What every version begins with.
#[derive(Deserialize)]
#[serde(expecting = "a model that --model-out wrote")]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    format: String,
    version: u64,
    has_scores: bool,
    scale: ScoreScale,
    fields: Vec<Line<Field>>,
    field_share: f64,
    error_rates: Rates,
    weights: Weights,
    ranking_weights: Weights,
    prior_weights: Weights,
    precision: Triangle,
    ranking_precision: Triangle,
    /// In hexadecimal, since many readers of JSON would round numbers of 64 bits.
    taught_answers: Vec<String>,
}

type Weights = Vec<Line<(String, f64)>>;
type Triangle = Vec<Line<Vec<f64>>>;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ScoreScale {
    threshold: f64,
    slope: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Field {
    name: String,
    kind: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Rates {
    missed: f32,
    invented: f32,
}

/// It stays on one line of the indented text.
#[derive(Deserialize)]
#[serde(transparent)]
struct Line<T>(T);

impl<T: Serialize> Serialize for Line<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serde_json::value::to_raw_value(&self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}

pub fn read(path: &Path) -> Result<Model> {
    decode(path, &fs::read(path).map_err(|error| Error::io(path, &error))?)
}

pub fn write(path: &Path, model: &Model) -> Result<()> {
    Output::create(path)?.put(encode(model).as_bytes())
}

/// The contents of its file.
pub fn encode(model: &Model) -> String {
    let Model { prior, weights, ranking, error_rates, taught } = model;
    let features = prior.feature_names();
    let named = |names: &[String], weights: &[f64]| {
        names.iter().cloned().zip(weights.iter().copied()).map(Line).collect()
    };
    let rows = |belief: &Belief| {
        let rows = belief.precision.row_iter().enumerate();
        rows.map(|(at, row)| Line(row.iter().take(at + 1).copied().collect())).collect()
    };
    let field = |(name, kind): &(String, FieldKind)| {
        Line(Field { name: name.clone(), kind: kind.as_str().to_owned() })
    };
    let document = Document {
        format: FORMAT.to_owned(),
        version: VERSION,
        has_scores: prior.has_scores,
        scale: ScoreScale { threshold: prior.scale.threshold, slope: prior.scale.slope },
        fields: prior.fields.iter().map(field).collect(),
        field_share: prior.field_share,
        error_rates: Rates { missed: error_rates.missed, invented: error_rates.invented },
        weights: named(&features, &weights.mean),
        ranking_weights: named(last(&features, ranking.mean.len()), &ranking.mean),
        prior_weights: named(&prior_names(prior), &prior.field_weights),
        precision: rows(weights),
        ranking_precision: rows(ranking),
        taught_answers: taught.iter().map(|digest| format!("{digest:016x}")).collect(),
    };
    serde_json::to_string_pretty(&document).expect("it has no map that could fail") + "\n"
}

/// `name` stands for the file in messages.
pub fn decode(name: &Path, contents: &[u8]) -> Result<Model> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(contents);
    if text.trim().is_empty() {
        return Err(Error::empty(name));
    } else if is_malformed {
        return Err(Error::new(name, "this is no model: it is not text in UTF-8"));
    }
    let unreadable = |error: serde_json::Error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        Error::new(name, format_args!("this is no model, or a damaged one: {cause:.200}"))
            .at_line(error.line() as u64)
    };
    let Header { format, version } = serde_json::from_str(&text).map_err(unreadable)?;
    let model = match (format.as_deref(), version) {
        (Some(FORMAT), Some(VERSION)) => {
            serde_json::from_str::<Document>(&text).map_err(unreadable)?.into_model()
        }
        (Some(FORMAT), Some(later)) if later > VERSION => Err(format!(
            "the model's format has version {later}, and this program reads {VERSION}; upgrade samecluster"
        )),
        _ => Err(format!("this is no model: it lacks the format {FORMAT:?} or its version")),
    };
    model.map_err(|cause| Error::new(name, cause))
}

impl Document {
    fn into_model(self) -> std::result::Result<Model, String> {
        let field = |Line(Field { name, kind })| {
            let known = kind.parse().ok();
            let unknown =
                || format!("the model is damaged: {} is no kind of field", excerpt(&kind));
            Ok((name, known.ok_or_else(unknown)?))
        };
        let digest = |text: &String| {
            u64::from_str_radix(text, 16)
                .map_err(|_| format!("the model is damaged: {} is no digest", excerpt(text)))
        };
        let values = |weights: &Weights| weights.iter().map(|Line((_, weight))| *weight).collect();
        let belief = |weights: &Weights, rows: Triangle| {
            // A misshapen one is left empty, which validation refuses.
            let is_triangle = rows.iter().map(|Line(row)| row.len()).eq(1..=rows.len());
            let size = if is_triangle { rows.len() } else { 0 };
            let entry = |row: usize, column| rows[row].0.get(column).copied().unwrap_or_default();
            Belief { mean: values(weights), precision: DMatrix::from_fn(size, size, entry) }
        };
        let fields = self.fields.into_iter().map(field);
        let prior = Prior {
            has_scores: self.has_scores,
            scale: Scale { threshold: self.scale.threshold, slope: self.scale.slope },
            fields: fields.collect::<std::result::Result<_, String>>()?,
            field_weights: values(&self.prior_weights),
            field_share: self.field_share,
        };
        let features = prior.feature_names();
        check_names(&self.weights, &features)?;
        check_names(&self.ranking_weights, last(&features, self.ranking_weights.len()))?;
        check_names(&self.prior_weights, &prior_names(&prior))?;
        let Rates { missed, invented } = self.error_rates;
        let model = Model {
            prior,
            weights: belief(&self.weights, self.precision),
            ranking: belief(&self.ranking_weights, self.ranking_precision),
            error_rates: ErrorRates { missed, invented },
            taught: self
                .taught_answers
                .iter()
                .map(digest)
                .collect::<std::result::Result<_, _>>()?,
        };
        model.validate().map_err(|fault| fault.to_string())?;
        Ok(model)
    }
}

/// A weight must never be applied to another feature than the one that it was learned for.
fn check_names(weights: &Weights, expected: &[String]) -> std::result::Result<(), String> {
    let mut pairs = (0..weights.len().max(expected.len()))
        .map(|at| (weights.get(at).map(|Line((name, _))| name), expected.get(at)));
    let shown = |name: Option<&String>| name.map_or("nothing".to_owned(), |name| excerpt(name));
    pairs.find(|(found, expected)| found != expected).map_or(Ok(()), |names| {
        Err(format!(
            "the model weighs {} where this program weighs {}; it is damaged or from another \
             release, so learn it again from its answers",
            shown(names.0),
            shown(names.1)
        ))
    })
}

fn prior_names(prior: &Prior) -> Vec<String> {
    let mut names = prior.term_names();
    if !names.is_empty() {
        names.insert(0, "intercept".to_owned());
    }
    names
}

fn last(names: &[String], count: usize) -> &[String] {
    &names[names.len().saturating_sub(count)..]
}
