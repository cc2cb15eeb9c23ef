//! A run with `--dataset`: it brings the dataset in the state file up to date with its input, and then gives that
//! dataset's entities.

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use anyhow::{Context as _, ensure};
use samecluster_engine::{Authority, Clustering, Conclusion, Table};
use samecluster_proto::v1::{KnownAnswer, StreamAnswersResponse};
use samecluster_tables::{Notice, model_file};

use super::{Args, changes::Changes};
use crate::{
    commands::{
        asking::{Prepared, stored},
        progress_bar,
    },
    dataset::{
        Age, Batch, Dataset, DatasetError, Datasets, Header, Mark, State, Step, latest,
        with_kept_settings,
    },
    job::{self, Input, Job, JobSettings, Outcome, answer_from_wire},
    oracles::OracleSpec,
    store::JobStore,
};

/// A file that takes away more than this share of the records or pairs, and more than a handful, is likely a mistake.
const MOST_LOST: f64 = 0.2;
const HANDFUL: usize = 4;

pub struct Daily {
    store: JobStore,
    dataset: Arc<Dataset>,
    /// Marks the steps that this run's job adds.
    token: String,
    /// Set if a job is to cluster all records.
    mark: Mutex<Option<Mark>>,
}

/// Whether the run keeps a dataset. If not, its `--dataset` only tells whose answers are whose.
pub fn applies(args: &Args, settings: &JobSettings) -> bool {
    let is_rehearsal = args.asking.rehearsal(0).error_rate > 0.0;
    !settings.dataset.is_empty()
        && settings.takes_edits()
        && !args.asking.ignore_stored
        && !is_rehearsal
}

impl Daily {
    /// Returns the whole dataset as the run's input. To be `browsed`, one that exists is left as it is.
    pub async fn open(
        args: &Args,
        given: Input,
        settings: &mut JobSettings,
        is_browsed: bool,
    ) -> anyhow::Result<(Self, Input)> {
        let store = JobStore::open(&args.asking.state_or_default(), Duration::ZERO).await?;
        let (datasets, spinner) = (
            Datasets::new(store.clone(), None),
            progress_bar::spinner("comparing with the dataset"),
        );
        let (found, mut remarks) =
            (datasets.find(&settings.dataset).await?.map(|(it, _)| it), Vec::new());
        let dataset = match found {
            Some(dataset) if is_browsed => dataset,
            found => {
                let dataset = match found {
                    Some(dataset) => dataset,
                    None => {
                        datasets.create(header(args, &given, settings, &State::default())?).await?
                    }
                };
                remarks = take_in(args, &given, settings, &dataset).await?;
                dataset
            }
        };
        drop(spinner);
        drop(dataset.turn().await?);
        let kept = dataset.state().header.settings.clone();
        let rates_records = settings.engine.rates_records;
        *settings = JobSettings::from_wire(&with_kept_settings(settings.to_wire(""), &kept))?;
        settings.engine.rates_records = rates_records;

        let given = Arc::new(given);
        let needs_job = is_browsed || needs_job(args, (&given, settings), &dataset).await?;
        let Input { reader, has_records, previous, earlier, dataset: read, .. } =
            Arc::into_inner(given).context("the input is still in use")?;
        let tidying = read.tidying;
        drop(read);
        if !needs_job {
            let _spinner = progress_bar::spinner("placing the changed records");
            dataset.settle(&args.job.common.trace_parent()).await?;
            remarks.push(Notice::note(
                "only the entities around those were clustered anew; --refresh does all",
            ));
        }
        let (mut whole, mark) = dataset.snapshot().await?;
        (whole.reader, whole.has_records) = (reader, has_records);
        whole.previous = previous.or(whole.previous);
        let mut input = whole.build(settings)?;
        (input.remarks, input.earlier.set_aside, input.dataset.tidying) =
            (remarks, earlier.set_aside, tidying);
        let daily = Self {
            store,
            dataset,
            token: job::new_id(),
            mark: Mutex::new(needs_job.then_some(mark)),
        };
        Ok((daily, if needs_job { input } else { input.without_evidence() }))
    }

    pub fn needs_job(&self) -> bool {
        self.mark().is_some()
    }

    pub fn keep_answers_of(&self, job: &mut Prepared<'_>) {
        job.dataset = Some((self.dataset.clone(), self.token.clone()));
    }

    /// Makes the job's result the dataset's.
    pub async fn adopt(&self, input: &Input, outcome: &Outcome) -> anyhow::Result<()> {
        if let Some(mark) = self.mark() {
            let next = self.dataset.adopt(mark, &self.token, (input, outcome)).await?;
            *self.mark.lock().unwrap_or_else(PoisonError::into_inner) = Some(next);
        }
        Ok(())
    }

    /// The entities as they stand, for a run without a job.
    pub async fn outcome(
        &self,
        args: &Args,
        input: &Input,
        settings: &JobSettings,
    ) -> anyhow::Result<Outcome> {
        if let Some(caller) = &args.asking.caller {
            caller.send("layout", &job::layout(input, settings));
            caller.send(
                "earlier answers",
                &StreamAnswersResponse { answers: input.earlier.rows.clone() },
            );
        }
        let (ids, changes) = (&input.dataset.ids, Changes::unreported(&self.dataset).await?);
        let entities = input.previous.clone().unwrap_or_default();
        let clustering: Clustering = entities.as_clustering(ids);
        let mut lineage = changes.lineage();
        for (id, &cluster) in ids.iter().zip(clustering.labels()) {
            if cluster as usize == lineage.names.len() {
                let entity = entities
                    .entity_of(id)
                    .context("another run has changed the dataset meanwhile; run again")?;
                lineage.names.push(entities.entity_name(entity).into());
            }
        }
        let (mut conclusion, state) = (Conclusion::from(clustering), self.dataset.state());
        (conclusion.model, conclusion.guess) =
            (state.model.clone(), state.refresh.guess_kind.parse().ok());
        Ok(Outcome::without_questions(input, settings, conclusion, lineage))
    }

    /// Writes the changes since the last run that got this far. They count as reported only then.
    pub async fn report_changes(&self, args: &Args, input: &Input) -> anyhow::Result<()> {
        let reported_version = match &args.changes_out {
            Some(path) => Changes::unreported(&self.dataset).await?.write(
                path,
                &input.reader.id_style(),
                args.writing,
            )?,
            None => self.dataset.state().version,
        };
        Ok(self.dataset.write(|_| Ok((Step { reported_version, ..Step::default() }, ()))).await?)
    }

    pub async fn close(&self) {
        self.store.close().await;
    }

    fn mark(&self) -> Option<Mark> {
        *self.mark.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The run's flags become the dataset's settings. Only its guidelines stay if the run has none.
fn header(
    args: &Args,
    given: &Input,
    settings: &JobSettings,
    state: &State,
) -> anyhow::Result<Header> {
    let (mut wire, mut names) = (settings.to_wire(""), state.header.field_names.clone());
    if wire.guidelines.is_empty() {
        wire.guidelines.clone_from(&state.header.settings.guidelines);
    }
    let reach = state.header.reach.filter(|_| args.only_additions);
    if let Some((threshold, reach)) = wire.threshold.as_mut().zip(reach) {
        *threshold = given.reader.scoring().at_reach(*threshold, reach);
    }
    let is_in = |names: &[String], name: &str| names.iter().any(|it| job::is_same_field(it, name));
    names.retain(|name| args.only_additions || is_in(given.fields.names(), name));
    let new =
        Vec::from_iter(given.fields.names().iter().filter(|name| !is_in(&names, name)).cloned());
    let model = given.knowledge.model.as_deref().map(model_file::encode).unwrap_or_default();
    let mut header = Header { reach, ..Header::new(&wire, [names, new].concat(), model.into())? };
    for (pair, together) in given.knowledge.constraints.given_links() {
        if together { &mut header.must_link } else { &mut header.cannot_link }
            .push(job::pair_to_wire(pair, &given.dataset.ids));
    }
    Ok(header)
}

async fn take_in(
    args: &Args,
    given: &Input,
    settings: &JobSettings,
    dataset: &Dataset,
) -> anyhow::Result<Vec<Notice>> {
    let is_numbered =
        given.has_records && given.reader.record_id_column().is_none_or(str::is_empty);
    ensure!(
        !is_numbered || !args.only_additions,
        "--only-additions needs records with ids of their own; see --id-column"
    );
    let batch = Batch::of(
        &given.dataset,
        (&given.fields, given.reader.scoring()),
        given.earlier.rows.clone(),
    );
    let plan = |state: &State| {
        let step =
            batch.difference(state, header(args, given, settings, state)?, !args.only_additions);
        if !args.allow_large_change {
            refuse_large_loss(state, &step)?;
        }
        let changed = step.records.iter().filter(|it| state.records.find(&it.id).is_some()).count();
        let (new, deleted, name) =
            (step.records.len() - changed, step.deleted.len(), &settings.dataset);
        let mut remarks = vec![Notice::note(format!(
            "the dataset {name:?} has {new} new, {changed} changed and {deleted} deleted records"
        ))];
        if step.header.as_ref().is_some_and(|header| header.settings != state.header.settings) {
            remarks.push(Notice::warning(
                "the flags differ from those of the dataset's last run, and hold from now on",
            ));
        }
        anyhow::Ok((step, remarks))
    };
    let mut remarks = dataset.write(|state| plan(state).map_err(DatasetError::Invalid)).await?;
    let mut rows = contradicted(args, given, dataset)?;
    remarks.extend((!rows.is_empty()).then(|| {
        Notice::note(format!(
            "{} answers are set aside, as the oracle's file has changed",
            rows.len()
        ))
    }));
    for (rows, age) in [(std::mem::take(&mut rows), Age::New), (batch.answers, Age::Unknown)] {
        dataset
            .write(|state| Ok((state.answering(&rows, &state.settings.guidelines, age), ())))
            .await?;
    }
    let state = dataset.state();
    if let count @ 1.. = state.answers.count_under_other(&state.settings.guidelines) {
        remarks.push(Notice::warning(format!(
            "{count} of the dataset's answers were given under other guidelines, and do not count"
        )));
    }
    Ok(remarks)
}

fn refuse_large_loss(state: &State, step: &Step) -> anyhow::Result<()> {
    let (records, pairs) = (state.records.len(), state.records.pair_count());
    let is_large = |lost: usize, all: usize| lost > HANDFUL && lost as f64 > MOST_LOST * all as f64;
    let (deleted, reidentified, name) =
        (step.deleted.len(), step.reidentified.len(), &state.settings.dataset);
    let example = step.deleted.iter().chain(&step.reidentified).next().map_or("", String::as_str);
    const ADVICE: &str = "Nothing was changed. If it has only additions, give --only-additions; if it is right, give --allow-large-change";
    ensure!(
        !is_large(deleted + reidentified, records),
        "this input would delete or replace {} of the {records} records in the dataset {name:?}, such as \
         {example:?}. It may be cut short or renumbered. {ADVICE}",
        deleted + reidentified
    );
    let lost = step.deleted_pairs.len().saturating_sub(step.pairs.len());
    ensure!(
        !is_large(lost, pairs),
        "this input lacks {lost} of the {pairs} pairs in the dataset {name:?}. {ADVICE}"
    );
    Ok(())
}

/// Retractions of a `truth` oracle's earlier answers that its file no longer gives.
fn contradicted(args: &Args, given: &Input, dataset: &Dataset) -> anyhow::Result<Vec<KnownAnswer>> {
    let (OracleSpec::Truth(path), state) = (&args.asking.oracle, dataset.state()) else {
        return Ok(Vec::new());
    };
    let (truth, rows) =
        (given.reader.truth(path)?, state.answers.all(&state.records, &state.settings.guidelines));
    let is_contradicted = |row: &&KnownAnswer| {
        let (vote, now) = (answer_from_wire(row), truth.verdict(&row.left_id, &row.right_id));
        vote.answered_by == "truth"
            && vote.authority == Authority::Trusted
            && now.is_same().is_some()
            && vote.verdict.is_some_and(|it| it != now)
    };
    Ok(latest(&rows)
        .filter(is_contradicted)
        .map(|row| KnownAnswer { retracted: true, ..row.clone() })
        .collect())
}

/// Whether placing the changed records will not do.
async fn needs_job(
    args: &Args,
    (given, settings): (&Arc<Input>, &JobSettings),
    dataset: &Dataset,
) -> anyhow::Result<bool> {
    let wants_all = args.refresh
        || args.asking.oracle != OracleSpec::None
        || args.asking.answers_out.is_some()
        || given.previous.is_some()
        || settings.with_confidence
        || settings.with_representatives;
    let (is_due, refreshed_at) = {
        let state = dataset.state();
        (
            state.is_due_for_refresh()
                || state.has_untaught_answers
                || state.records.record_count() == 0,
            state.refresh.unix_millis,
        )
    };
    if wants_all || is_due {
        return Ok(true);
    }
    let mut listener = Job::without_oracle(given, settings);
    stored::read_queue(&mut listener, &args.asking.human.queue).await?;
    let heard = &listener.editing.stored;
    let edited = heard.edits.iter().map(|edit| edit.made_unix_millis.max(edit.undone_unix_millis));
    Ok(heard
        .decisions
        .iter()
        .map(|it| it.answered_unix_millis)
        .chain(edited)
        .any(|time| time >= refreshed_at))
}
