//! The `.gr` format of the PACE challenge: `p cep n m`, then one line for each `+` pair.

use samecluster_engine::DatasetBuilder;

use super::source::text::Text;
use crate::{Error, Result};

/// Far above any instance, and low enough that a stray digit cannot exhaust memory.
const MOST_VERTICES: u64 = 20_000_000;

pub(super) fn read(text: Text, dataset: &mut DatasetBuilder) -> Result<()> {
    let (path, mut declared, mut found) = (&text.path.clone(), None, 0);
    for line in text.lines() {
        let (number, line) = line?;
        let error = |cause: &dyn std::fmt::Display| Error::new(path, cause).at_line(number);
        let count = |word: &str| {
            word.parse::<u64>().map_err(|_| error(&format_args!("{word:?} is not a whole number")))
        };
        match (&line.split_whitespace().collect::<Vec<_>>()[..], declared) {
            ([] | ["c", ..], _) => {}
            (["p", "cep", vertices, edges], None) => {
                let (vertices, edges) = (count(vertices)?, count(edges)?);
                if vertices > MOST_VERTICES {
                    return Err(error(&format_args!("the limit is {MOST_VERTICES} vertices")));
                }
                (1..=vertices)
                    .try_for_each(|v| dataset.add_record(&v.to_string()))
                    .map_err(|e| error(&e))?;
                declared = Some((vertices, edges));
            }
            (_, None) => return Err(error(&"expected `p cep VERTICES EDGES`")),
            ([u, v], Some((vertices, _))) => {
                let (u, v) = (count(u)?, count(v)?);
                if u.min(v) == 0 || u.max(v) > vertices {
                    return Err(error(&format_args!("vertices go from 1 to {vertices}")));
                }
                dataset.add_pair(&u.to_string(), &v.to_string(), 1.0).map_err(|e| error(&e))?;
                found += 1;
            }
            _ => return Err(error(&"expected two vertices")),
        }
    }
    match declared {
        Some((_, edges)) if edges == found => Ok(()),
        Some((_, edges)) => {
            Err(Error::new(path, format_args!("it declares {edges} edges but has {found}")))
        }
        None => Err(Error::new(path, "it has no `p cep` line")),
    }
}
