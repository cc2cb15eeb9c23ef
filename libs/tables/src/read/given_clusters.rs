//! Another tool's clusters, as the pairs within them, so that questions and fields can repair them.

use samecluster_engine::{DatasetBuilder, Truth};

use super::{
    IdStyle, Reader, ScoreScale, Scoring,
    columns::{self, is_named},
    held::need_sources,
    records::RecordTable,
    score_column::ScoreColumn,
    table::{Key, Origin, Table},
};
use crate::{Cell, Fields, Result, write::split};

/// In a larger cluster, each record is paired only with so many: those that most surely belong.
const MOST_PARTNERS: usize = 200;

/// Above this size, so few pairs are too weak a support to hold a cluster together.
const LARGEST_HELD: usize = 10 * MOST_PARTNERS;

/// Where a tool gives none.
const USUAL_CONFIDENCE: f64 = 0.875;

impl Reader {
    pub(super) fn read_given_clusters(
        &mut self,
        mut table: Table,
        dataset: &mut DatasetBuilder,
        wanted_fields: Option<&mut Fields>,
    ) -> Result<()> {
        let names = self.columns();
        let cluster = table.require(&names.cluster)?;
        let column = ScoreColumn::find(&table, &self.options, names.confidence)?;
        let confidence = ScoreColumn::new(&table, &self.options, column)?;
        let mut key = self.record_key(&table, true)?;
        let is_tentative = key.source == Origin::None && !self.options.ignores_sources();
        if is_tentative && let Some(source) = table.find(&columns::tools_source())? {
            key.source = Origin::Column(source);
        }
        let is_tentative = is_tentative && key.source != Origin::None;
        let is_field = |at: usize, name: &str| {
            let is_tools_own = name.starts_with("z_") || is_named(name, "is_representative");
            wanted_fields.is_some() && at != cluster && Some(at) != column && !is_tools_own
        };
        let records = RecordTable::new(&table, key, is_field);
        table.select(records.columns().chain([cluster]).chain(column).collect());

        let (mut fields, mut given, mut values) =
            (records.fields(&table), Truth::default(), Vec::new());
        let (mut are_numbers, mut buffers) = (true, (String::new(), String::new()));
        while table.advance()? {
            are_numbers &= records.has_numeric_id(&table);
            let value = match column.filter(|&column| table.cell(column) != Cell::Text("")) {
                None => None,
                Some(_) => match confidence.admit(confidence.value(&table)) {
                    None => return Err(confidence.refuse(&mut table)),
                    value => value,
                },
            };
            let id = table.key_in(&records.key, &mut buffers.0)?;
            records.add_fields(&table, id, &mut fields)?;
            // Some tools give no cluster to a record that is alone, or -1 as DBSCAN does.
            if !matches!(&*table.cell(cluster).text(), "" | "-1") {
                let name = table.key_in(&Key::plain(cluster), &mut buffers.1)?;
                given.insert(id, name).map_err(|cause| table.error(cause))?;
                values.resize(given.iter().len(), value);
            }
        }

        let drops_sources = is_tentative && !need_sources(fields.ids());
        let mut scoring = Scoring { is_membership: true, ..confidence.scoring };
        scoring.fit(values.iter().flatten().copied());
        let usual = Scoring { scale: ScoreScale::Similarity, ..scoring }.score(USUAL_CONFIDENCE);
        let mut members = Vec::from_iter(given.iter().zip(values).map(|((id, cluster), value)| {
            (cluster, value.map_or(usual, |value| scoring.score(value)), split(id, drops_sources).1)
        }));
        members.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)).then(a.2.cmp(b.2)));
        let clusters = || members.chunk_by(|a, b| a.0 == b.0);
        let mut add = || {
            fields.ids().try_for_each(|id| dataset.add_record(split(id, drops_sources).1))?;
            for cluster in clusters() {
                for (rank, &(_, score, id)) in cluster.iter().enumerate() {
                    let mut surer = cluster[..rank.min(MOST_PARTNERS)].iter();
                    surer.try_for_each(|&(.., other)| dataset.add_pair(other, id, score))?;
                }
            }
            Ok::<_, samecluster_engine::InvalidInput>(())
        };
        add().map_err(|cause| table.file_error(cause))?;

        let name = &table.header()[cluster];
        self.notices.note(format!(
            "the input has clusters, in `{name}`, and was read as the pairs within them"
        ));
        if let count @ 1.. = clusters().filter(|cluster| cluster.len() > LARGEST_HELD).count() {
            self.notices.warn(format!(
                "{count} of its clusters have over {LARGEST_HELD} records and may come apart; give the matcher's pairs if you have them"
            ));
        }
        let mut renamed = Truth::default();
        for &(cluster, _, id) in &members {
            renamed
                .insert(id, given.entity_name(cluster))
                .map_err(|cause| table.file_error(cause))?;
        }
        self.record_id_column = Some(table.header()[records.key.id].clone());
        let is_keyed = records.key.source != Origin::None && !drops_sources;
        self.sources =
            fields.ids().filter(|_| is_keyed).map(|id| split(id, true).0.to_owned()).collect();
        self.ids =
            Some(IdStyle { is_keyed_by_source: is_keyed, ..records.id_style(&table, are_numbers) });
        (self.scoring, self.given_clusters, self.knows_all_records) =
            (scoring, Some(renamed), true);
        if let Some(wanted) = wanted_fields {
            *wanted = fields.renamed(|id| split(id, drops_sources).1);
        }
        Ok(())
    }
}
