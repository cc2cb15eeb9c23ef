use std::{collections::HashMap, fmt::Write, path::PathBuf};

use anyhow::Context;
use samecluster_engine::{Clustering, Pair, Record, UnionFind, Verdict, shortest_chain};
use samecluster_tables::Output;

use super::job_args::JobArgs;
use crate::job::{self, Input, answer_from_wire};

const LINKS_SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,

    /// One record's id
    left: String,

    /// The other's
    right: String,

    /// The result to explain [default: the one that these flags give, with nothing more asked]
    #[arg(long, value_name = "FILE")]
    clusters: Option<PathBuf>,
}

struct Case<'a> {
    input: &'a Input,
    clustering: Clustering,
    duplicate_free_sources: &'a [String],
    /// What was answered or required of a pair, in words, and whether that says "same".
    statements: HashMap<Pair, (String, Option<bool>)>,
}

pub fn explain(args: &Args) -> anyhow::Result<()> {
    let settings = args.job.settings()?;
    let (reader, input) = args.job.read_input(None, true)?;
    let input = input.build(&settings)?;
    let ids = &input.dataset.ids;
    let find = |id: &str| {
        ids.find(&reader.spell(id.into())).with_context(|| format!("no record has the id {id:?}"))
    };
    let (left, right) = (find(&args.left)?, find(&args.right)?);
    anyhow::ensure!(left != right, "that is one record twice");
    let clustering = match &args.clusters {
        Some(path) => reader.clusters(path)?.as_clustering(ids),
        None => job::preview(&input, &settings, &[])?,
    };

    let mut statements = HashMap::new();
    for vote in input.earlier_answers.iter().map(answer_from_wire) {
        let Some(pair) = ids.find_pair(vote.left, vote.right) else { continue };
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
    let duplicate_free_sources = &settings.duplicate_free_sources;
    let case = Case { input: &input, clustering, duplicate_free_sources, statements };
    let text = case.explain(Pair::new(left, right))?;
    Ok(Output::stdout().put(text.as_bytes())?)
}

impl Case<'_> {
    fn explain(&self, pair: Pair) -> Result<String, std::fmt::Error> {
        let Input { dataset, fields, .. } = self.input;
        let (mut text, sizes) = (String::new(), self.clustering.sizes());
        let is_together = self.clustering.joins(pair);
        let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        writeln!(
            text,
            "{left:?} and {right:?} are {}.",
            if is_together { "together" } else { "apart" }
        )?;
        for (record, id) in [(pair.low(), left), (pair.high(), right)] {
            let values: Vec<_> = fields.values_of(id).into_iter().flatten().collect();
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
        let mut scored: Vec<_> =
            dataset.graph.pairs().filter(|&(other, _)| clusters(other) == clusters(pair)).collect();
        scored.sort_by(|a, b| b.1.total_cmp(&a.1));
        let scored: Vec<Pair> = scored.into_iter().map(|(other, _)| other).collect();

        if is_together {
            let confirmed = self.chain(said(true), pair);
            section("Answers and must-links join them", &confirmed)?;
            if confirmed.is_empty() {
                section(
                    "No answers join them; the strongest chain within their cluster is",
                    &self.chain([said(true), scored].concat(), pair),
                )?;
            }
        } else {
            section("These keep their clusters apart", &said(false))?;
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
            if scored.is_empty() {
                section("The matcher listed no pair between their clusters", &[pair])?;
            }
        }
        section("These were overruled", &said(!is_together))?;
        Ok(text)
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
        let score = dataset
            .graph
            .score(pair)
            .map_or("not listed".to_owned(), |score| format!("score {score:.4}"));
        let statement = self.statements.get(&pair).map_or("not asked", |(words, _)| words);
        format!(
            "{:?} and {:?}: {score}, {statement}",
            dataset.ids.get(pair.low()),
            dataset.ids.get(pair.high())
        )
    }
}
