mod fields;
mod stores;

use std::{
    collections::{HashMap, HashSet},
    fmt::Write,
    path::PathBuf,
    sync::Arc,
};

use anyhow::Context;
use samecluster_engine::{Clustering, FieldUse, Pair, Record, UnionFind, Verdict, shortest_chain};
use samecluster_tables::Output;

use super::job_args::JobArgs;
use crate::job::{Input, Outcome, answer_from_wire};

const LINKS_SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
#[command(override_usage = "clusterer explain [OPTIONS] [PAIRS] <LEFT> <RIGHT>")]
#[command(mut_arg("pairs", |first| first.required_unless_present(clap::builder::Resettable::Reset).required(true).index(1)))]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,

    /// One record's id
    #[arg(index = 2)]
    left: String,

    /// The other's
    #[arg(index = 3)]
    right: Option<String>,

    /// The result to explain [default: the one that these flags give, with nothing more asked]
    #[arg(long, value_name = "FILE")]
    clusters: Option<PathBuf>,

    #[command(flatten)]
    stores: stores::StoreArgs,
}

struct Case<'a> {
    input: &'a Input,
    clustering: Clustering,
    field_use: Option<FieldUse>,
    duplicate_free_sources: &'a [String],
    /// What was answered or required of a pair, in words, and whether that says "same".
    statements: HashMap<Pair, (String, Option<bool>)>,
}

pub async fn explain(mut args: Args) -> anyhow::Result<()> {
    // Without a file of pairs, the first of two arguments is an id.
    let (left, right) = match args.right {
        Some(right) => (args.left, right),
        None => {
            anyhow::ensure!(
                !args.job.common.records.is_empty(),
                "name two records after the file of pairs"
            );
            (args.job.pairs.take().unwrap_or_default().display().to_string(), args.left)
        }
    };
    let mut settings = args.job.settings(|_| {})?;
    let input = args.job.common.read(&args.job.files(None, true), &mut settings)?;
    let input = Arc::new(input.build(&settings)?);
    let (ids, reader) = (&input.dataset.ids, &input.reader);
    let find = |id: &str| {
        ids.find(&reader.spell(id.into())).with_context(|| format!("no record has the id {id:?}"))
    };
    let (left, right) = (find(&left)?, find(&right)?);
    anyhow::ensure!(left != right, "that is one record twice");
    let (Outcome { clustering, field_use, answers, .. }, stored) =
        args.stores.outcome(&input, &settings).await?;
    let clustering = match &args.clusters {
        Some(path) => reader.clusters(path)?.as_clustering(ids),
        None => clustering,
    };

    let mut statements = HashMap::new();
    let votes = || input.earlier.rows.iter().chain(&stored).map(answer_from_wire);
    let undone =
        HashSet::<_>::from_iter(votes().filter(|it| it.verdict.is_none()).map(|it| it.edit));
    for vote in votes().filter(|it| it.edit.is_empty() || !undone.contains(it.edit)) {
        let Some(pair) = ids.find_pair(vote.left, vote.right) else { continue };
        if answers.get(pair) != vote.verdict {
            continue;
        }
        let by = if vote.answered_by.is_empty() {
            String::new()
        } else {
            format!(" by {}", vote.answered_by.escape_debug())
        };
        let words = vote.verdict.map_or("answer taken back".to_owned(), |verdict| {
            format!("answered {}", verdict.as_str())
        });
        statements.insert(pair, (words + &by, vote.verdict.and_then(Verdict::is_same)));
    }
    for (pair, together) in input.knowledge.constraints.links() {
        statements.insert(
            pair,
            ((if together { "must-link" } else { "cannot-link" }).to_owned(), Some(together)),
        );
    }
    for &(pair, rule) in input.knowledge.constraints.agreeing() {
        let rule = settings.about_fields.together_if_same[rule].escape_debug();
        statements.insert(pair, (format!("the rule --together-if-same {rule}"), Some(true)));
    }
    for &(pair, verdict) in &input.earlier.strangers.implied {
        let words = format!("answered {} through ids outside this job", verdict.as_str());
        statements.insert(pair, (words, verdict.is_same()));
    }
    for &pair in &input.carried_links {
        statements.insert(pair, ("together in the previous result".to_owned(), Some(true)));
    }
    let duplicate_free_sources = &settings.duplicate_free_sources;
    let case = Case { input: &input, clustering, field_use, duplicate_free_sources, statements };
    let text = case.explain(Pair::new(left, right))?;
    Ok(Output::stdout().put(text.as_bytes())?)
}

impl Case<'_> {
    fn explain(&self, pair: Pair) -> Result<String, std::fmt::Error> {
        let dataset = &self.input.dataset;
        let (mut text, sizes) = (String::new(), self.clustering.sizes());
        let is_together = self.clustering.joins(pair);
        let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        writeln!(
            text,
            "{left:?} and {right:?} are {}.",
            if is_together { "together" } else { "apart" }
        )?;
        for (record, id) in [(pair.low(), left), (pair.high(), right)] {
            let values: Vec<_> = self.input.fields.values_of(id).into_iter().flatten().collect();
            let values = if values.is_empty() { String::new() } else { format!(": {values:?}") };
            writeln!(
                text,
                "  {id:?}, in a cluster of {}{values}",
                sizes[self.clustering.cluster_of(record) as usize]
            )?;
        }
        let mut section = |title: &str, pairs: &[Pair]| match pairs {
            [] => Ok(()),
            _ => writeln!(text, "\n{title}:").and_then(|()| {
                pairs.iter().try_for_each(|&pair| writeln!(text, "  {}", self.describe(pair)))
            }),
        };
        section("The pair itself", &[pair])?;

        let clusters = |pair: Pair| {
            let (a, b) =
                (self.clustering.cluster_of(pair.low()), self.clustering.cluster_of(pair.high()));
            (a.min(b), a.max(b))
        };
        let said = |wanted: bool| {
            let stated = self.statements.iter().filter(|&(&other, said)| {
                said.1 == Some(wanted) && clusters(other) == clusters(pair)
            });
            let mut stated: Vec<Pair> = stated.map(|(&other, _)| other).collect();
            stated.sort_unstable();
            stated
        };
        let best_first = |pairs: &mut dyn Iterator<Item = (Pair, f64)>| {
            let mut pairs: Vec<_> =
                pairs.filter(|&(other, _)| clusters(other) == clusters(pair)).collect();
            pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
            pairs.into_iter().map(|(other, _)| other).collect::<Vec<Pair>>()
        };
        let scored = best_first(&mut dataset.graph.pairs());
        let unlisted = best_first(&mut self.field_use.iter().flat_map(FieldUse::unlisted_pairs));

        if is_together {
            let confirmed = self.chain(said(true), pair);
            section("Answers and must-links join them", &confirmed)?;
            if confirmed.is_empty() {
                section(
                    "No answers join them; the strongest chain within their cluster is",
                    &self.chain([said(true), scored, unlisted].concat(), pair),
                )?;
            }
        } else {
            section("These keep their clusters apart", &said(false))?;
            if let Some((field, holders)) = self.conflict(pair) {
                let rule = format!(
                    "The rule --apart-if-different {} keeps their clusters apart",
                    field.escape_debug()
                );
                section(&rule, &[holders])?;
            }
            for (source, rivals) in self.rivals(pair) {
                let rule = format!(
                    "The rule --duplicate-free {} keeps their clusters apart, as each has a record of that source",
                    source.escape_debug()
                );
                section(&rule, &[rivals])?;
            }
            section(
                "The best scores between their clusters",
                &scored[..scored.len().min(LINKS_SHOWN)],
            )?;
            section("The fields proposed these", &unlisted[..unlisted.len().min(LINKS_SHOWN)])?;
            if scored.is_empty() && unlisted.is_empty() {
                let title = match dataset.graph.pair_count() {
                    0 => "The fields proposed no pair between their clusters",
                    _ => "The matcher listed no pair between their clusters",
                };
                section(title, &[pair])?;
            }
        }
        section("These were overruled", &said(!is_together))?;
        if let Some(field_use) = &self.field_use {
            fields::write(&mut text, field_use, pair)?;
        }
        Ok(text)
    }

    /// A field in which the two records' clusters must not differ, and two members that do.
    fn conflict(&self, pair: Pair) -> Option<(&str, Pair)> {
        let Input { dataset, knowledge, .. } = self.input;
        let [ours, theirs] = [pair.low(), pair.high()].map(|end| {
            let is_member =
                |&it: &Record| self.clustering.cluster_of(it) == self.clustering.cluster_of(end);
            Vec::from_iter([end].into_iter().chain(dataset.graph.records().filter(is_member)))
        });
        let rules = &knowledge.constraints.apart;
        let &our =
            ours.iter().find(|&&our| rules.between([our], theirs.iter().copied()).is_some())?;
        theirs
            .iter()
            .find_map(|&their| Some((rules.between([our], [their])?, Pair::new(our, their))))
    }

    /// Each duplicate-free source that both records' clusters have, with its record in each.
    fn rivals(&self, pair: Pair) -> impl Iterator<Item = (&String, Pair)> {
        let Input { dataset, knowledge, .. } = self.input;
        let member = move |source: usize, of: Record| {
            dataset.graph.records().find(|&record| {
                self.clustering.cluster_of(record) == self.clustering.cluster_of(of)
                    && knowledge.constraints.duplicate_free_source(record) == Some(source)
            })
        };
        self.duplicate_free_sources.iter().enumerate().filter_map(move |(source, name)| {
            Some((name, Pair::new(member(source, pair.low())?, member(source, pair.high())?)))
        })
    }

    /// The shortest chain between the pair's records that uses the fewest of `links`, best first.
    fn chain(&self, links: Vec<Pair>, ends: Pair) -> Vec<Pair> {
        let mut joined = UnionFind::new(self.input.dataset.ids.len());
        let needed = links.iter().position(|link| {
            joined.union(link.low(), link.high());
            joined.find(ends.low()) == joined.find(ends.high())
        });
        let records: Vec<Record> =
            needed.map(|last| shortest_chain(&links[..=last], ends)).unwrap_or_default();
        records.windows(2).map(|step| Pair::new(step[0], step[1])).collect()
    }

    fn describe(&self, pair: Pair) -> String {
        let dataset = &self.input.dataset;
        let is_proposed = self.field_use.as_ref().is_some_and(|used| used.score(pair).is_some());
        let score = match dataset.graph.score(pair) {
            Some(score) => format!("score {score:.4}"),
            None if dataset.graph.pair_count() == 0 => {
                if is_proposed { "found from the fields" } else { "not proposed" }.to_owned()
            }
            None if is_proposed => "not listed but found from the fields".to_owned(),
            None => "not listed".to_owned(),
        };
        let statement = self.statements.get(&pair).map_or("not asked", |(words, _)| words);
        format!(
            "{:?} and {:?}: {score}, {statement}",
            dataset.ids.get(pair.low()),
            dataset.ids.get(pair.high())
        )
    }
}
