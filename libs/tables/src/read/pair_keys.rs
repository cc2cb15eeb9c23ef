//! Which columns of a table name the two records of each row.

use foldhash::{HashMap, HashSet};

use super::{
    Reader,
    columns::{self, Column, Columns, is_id_like, is_named},
    source::Shape,
    table::{Key, Origin, Table},
};
use crate::Result;

/// Splink's bookkeeping, which says nothing about a record.
const NOT_FIELDS: [&str; 4] = ["tf_", "gamma_", "bf_", "mw_"];

/// What py_entitymatching and DeepMatcher put before the columns of their two tables.
const IMPLIED_TABLES: [&str; 2] = ["ltable", "rtable"];

/// More rows than this, all with other values, show that a column holds no sources.
const FEW_ROWS: usize = 10;

pub(super) struct PairKeys {
    pub keys: [Key; 2],
    /// The names of the columns without `_l` and `_r`.
    pub id_name: Option<String>,
    pub source_name: Option<String>,
    pub tables: Option<[String; 2]>,
    /// The sources are only a guess, to be dropped unless some id is in two of them.
    pub is_tentative: bool,
}

/// A column that comes twice, with `_l` and `_r`.
#[derive(Clone)]
pub(super) struct Twin {
    pub name: String,
    pub sides: [usize; 2],
}

impl Reader {
    /// `None` if it has no such columns. `is_pairs` tells the scored pairs from the files that follow them.
    pub(super) fn pair_keys(&self, table: &mut Table, is_pairs: bool) -> Result<Option<PairKeys>> {
        let Columns { left, right, .. } = self.columns();
        let twins = twin_columns(table.header(), &[]);
        let id = self.id_twin(table, &twins)?;
        let find = |column: Column, side: usize| {
            let column = if is_pairs { column.placed_first() } else { column };
            let chosen = column.chosen_in(table.header()).first().copied();
            chosen
                .or(id.as_ref().map(|id| id.sides[side]))
                .map_or_else(|| table.find(&column), |at| Ok(Some(at)))
        };
        let ids = match [find(left, 0)?, find(right, 1)?] {
            [Some(left), Some(right)] => [left, right],
            _ => match unusual_ids(table) {
                Some(ids) => ids,
                None => return Ok(None),
            },
        };
        if ids[0] == ids[1] {
            return Err(
                table.error("both ids are in one column; see --left-column and --right-column")
            );
        }
        ids.iter().try_for_each(|&column| table.refuse_list(column))?;

        let id = twins.iter().find(|twin| twin.sides == ids).filter(|_| id.is_some());
        let mut found = PairKeys {
            keys: ids.map(Key::plain),
            id_name: id.map(|id| id.name.clone()),
            source_name: None,
            tables: None,
            is_tentative: false,
        };
        if !is_pairs && self.is_keyed() == Some(false) {
            return Ok(Some(found));
        }
        if let Some((source, is_sure)) = self.source_twin(table, &twins, ids)? {
            (0..2).for_each(|side| found.keys[side].source = Origin::Column(source.sides[side]));
            (found.source_name, found.is_tentative) = (Some(source.name.clone()), !is_sure);
        } else if is_pairs {
            let is_implied = self.options.left_source.is_none()
                && (0..2).all(|side| has_prefix(&table.header()[ids[side]], IMPLIED_TABLES[side]));
            let tables = self.options.tables().or(is_implied.then_some(IMPLIED_TABLES));
            found.tables = tables.map(|names| names.map(str::to_owned));
            found.is_tentative = is_implied && !self.keeps_implied_tables_apart;
            for (key, name) in found.keys.iter_mut().zip(found.tables.iter().flatten()) {
                key.source = Origin::Named(name.clone());
            }
        }
        Ok(Some(found))
    }

    pub(super) fn require_pair_keys(&self, table: &mut Table, is_pairs: bool) -> Result<PairKeys> {
        self.pair_keys(table, is_pairs)?.ok_or_else(|| self.lacks_pair_keys(table))
    }

    pub(super) fn lacks_pair_keys(&self, table: &Table) -> crate::Error {
        let Columns { left, right, .. } = self.columns();
        table.lacks(if table.find(&left).is_ok_and(|left| left.is_some()) { &right } else { &left })
    }

    /// The id in a file of Splink's, whatever the model calls it.
    fn id_twin(&self, table: &mut Table, twins: &[Twin]) -> Result<Option<Twin>> {
        let named = |name: &str| twins.iter().find(|twin| is_named(&twin.name, name));
        let known = [
            self.options.id_column.as_deref(),
            self.ids.as_ref().and_then(|ids| ids.splink_name.as_deref()),
            self.options.left_column.as_deref().and_then(|name| name.strip_suffix("_l")),
            Some("unique_id"),
        ];
        if let Some(twin) = known.into_iter().flatten().find_map(named) {
            return Ok(Some(twin.clone()));
        }
        let header = table.header();
        let has = |name: &str| header.iter().any(|column| is_named(column, name));
        if !is_splinks(header) || has("left") {
            return Ok(None);
        }
        // Splink writes the source first if there is one, then the id, then the fields.
        let is_source =
            |twin: &Twin| self.known_source_names().any(|name| is_named(&twin.name, name));
        let id = match twins {
            [first, second, ..] if is_source(first) => second,
            [first, second, ..]
                if !has(&format!("gamma_{}", second.name))
                    && holds_sources(table, first, second)? =>
            {
                second
            }
            [first, ..] if !is_source(first) => first,
            _ => return Ok(None),
        };
        Ok(Some(id.clone()))
    }

    /// Also whether it surely is the source, and not a field that happens to be called so.
    fn source_twin<'a>(
        &self,
        table: &mut Table,
        twins: &'a [Twin],
        ids: [usize; 2],
    ) -> Result<Option<(&'a Twin, bool)>> {
        if self.options.ignores_sources() {
            return Ok(None);
        }
        let named =
            |name: &str| twins.iter().find(|twin| is_named(&twin.name, name) && twin.sides != ids);
        if let Some(twin) = self.known_source_names().find_map(named) {
            return Ok(Some((twin, true)));
        }
        let is_splinks = is_splinks(table.header());
        Ok(match twins {
            [first, second, ..] if is_splinks && second.sides == ids => Some((first, true)),
            // Somebody has moved the columns.
            [first, second, ..]
                if is_splinks && first.sides == ids && varies(table, first, second)? =>
            {
                Some((second, true))
            }
            _ => named("source").map(|twin| (twin, twin.sides[0] < ids[0])),
        })
    }

    pub(super) fn may_be_source(&self, twin: &str) -> bool {
        self.known_source_names().chain(["source"]).any(|name| is_named(twin, name))
    }

    fn known_source_names(&self) -> impl Iterator<Item = &str> {
        let chosen = self.options.source_column.as_deref();
        let chosen = chosen.map(|name| name.strip_suffix("_l").unwrap_or(name));
        let of_pairs = self.ids.as_ref().and_then(|ids| ids.source_name.as_deref());
        [chosen, of_pairs, Some("source_dataset")].into_iter().flatten()
    }
}

/// Each field that has an `_l` and an `_r` column, other than those `used`.
pub(super) fn twin_columns(header: &[String], used: &[usize]) -> Vec<Twin> {
    let twin = |(left, name): (usize, &String)| {
        let field = name.strip_suffix("_l").or_else(|| name.strip_suffix("_L"))?;
        let other = format!("{field}_r");
        let right = header.iter().position(|column| column.eq_ignore_ascii_case(&other))?;
        let is_field = !used.contains(&left) && !is_bookkeeping(field);
        is_field.then(|| Twin { name: field.to_owned(), sides: [left, right] })
    };
    header.iter().enumerate().filter_map(twin).collect()
}

pub(super) fn is_bookkeeping(column: &str) -> bool {
    NOT_FIELDS.iter().any(|prefix| column.starts_with(prefix))
}

fn is_splinks(header: &[String]) -> bool {
    let marks = [columns::MATCH_WEIGHT, "match_probability", columns::LABEL];
    header.iter().any(|column| marks.iter().any(|mark| is_named(column, mark)))
}

fn has_prefix(column: &str, prefix: &str) -> bool {
    column.to_lowercase().replace('_', "").starts_with(prefix)
}

/// pandas' unnamed index or numbered columns, or the one id of each implied table.
fn unusual_ids(table: &Table) -> Option<[usize; 2]> {
    let header = table.header();
    let position = |name: &str| header.iter().position(|column| column == name);
    let only_id = |prefix| {
        let is_id = |&at: &usize| has_prefix(&header[at], prefix) && is_id_like(&header[at]);
        let ids = Vec::from_iter((0..header.len()).filter(is_id));
        if let [id] = ids[..] { Some(id) } else { None }
    };
    let both = |[left, right]: [Option<usize>; 2]| Some([left?, right?]);
    // A frame that was read from text has a new index beside its old one.
    let (own, old): (Vec<_>, _) =
        table.indexes().into_iter().partition(|&at| table.shape(at) == Shape::Index);
    (own.last_chunk().or(old.last_chunk()).copied())
        .or_else(|| both(["0", "1"].map(position)))
        .or_else(|| both(IMPLIED_TABLES.map(only_id)))
}

/// Whether `first` is the source of the id `second`, and not itself the id. Splink never lists a
/// pair twice, or a record with itself.
fn holds_sources(table: &mut Table, first: &Twin, second: &Twin) -> Result<bool> {
    let preview = table.preview()?;
    let pairs = |twin: &Twin| {
        let [left, right] = twin.sides.map(|side| preview.column(side).map(|cell| cell.text()));
        Vec::from_iter(left.zip(right))
    };
    let (firsts, seconds) = (pairs(first), pairs(second));
    if seconds.iter().any(|(left, right)| left.is_empty() || right.is_empty()) {
        return Ok(false);
    }
    let distinct = HashSet::from_iter(&firsts).len();
    let rows = HashSet::from_iter(firsts.iter().zip(&seconds)).len();
    let is_named_so = is_id_like(&second.name) && !is_id_like(&first.name);
    Ok(2 * distinct <= rows && rows > 0 || (rows <= FEW_ROWS && (is_named_so || distinct < rows)))
}

/// Whether one `id` has two values of `other`, which has only a few. A field would have one.
fn varies(table: &mut Table, id: &Twin, other: &Twin) -> Result<bool> {
    let compared = format!("gamma_{}", other.name);
    if table.header().iter().any(|column| is_named(column, &compared)) {
        return Ok(false);
    }
    let preview = table.preview()?;
    let cells = |twin: &Twin| twin.sides.map(|side| preview.column(side)).into_iter().flatten();
    let values = Vec::from_iter(cells(other).map(|cell| cell.text()));
    let mut first_values = HashMap::default();
    let mut rows = cells(id).zip(&values);
    Ok(HashSet::from_iter(&values).len() <= FEW_ROWS
        && values.iter().all(|value| !value.is_empty())
        && rows.any(|(id, value)| *first_values.entry(id.text()).or_insert(value) != value))
}
