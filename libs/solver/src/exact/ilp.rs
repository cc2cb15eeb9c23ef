//! The integer program, with one variable for each undecided pair and triangle rows added only
//! once a solution violates them.

use crate::{Labels, Matrix, Stop};

/// An engine cannot be interrupted, so each call gets this long before branching takes over.
const SECONDS_PER_CALL: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IlpEngine {
    #[cfg_attr(not(feature = "highs"), default)]
    Microlp,
    #[cfg(feature = "highs")]
    #[default]
    Highs,
}

pub enum Outcome {
    Optimal(Labels),
    NothingBetter,
    GaveUp,
}

/// Variables and their coefficients, whose sum is at most 1.
type Row = Vec<(usize, f64)>;

pub fn solve(matrix: &Matrix, to_beat: i64, engine: IlpEngine, stop: Stop<'_>) -> Outcome {
    let pairs: Vec<_> = matrix.pairs().filter(|&(u, v)| !matrix.is_forbidden(u, v)).collect();
    let variable = |u: usize, v: usize| pairs.binary_search(&(u.min(v), u.max(v))).ok();
    let weights: Vec<i64> = pairs.iter().map(|&(u, v)| matrix.weight(u, v)).collect();
    let mut together: Vec<bool> = weights.iter().map(|&weight| weight > 0).collect();
    let mut rows: Vec<Row> = Vec::new();
    loop {
        let cost =
            |(&weight, &joined): (&i64, &bool)| (if joined { -weight } else { weight }).max(0);
        if matrix.paid() + weights.iter().zip(&together).map(cost).sum::<i64>() >= to_beat {
            return Outcome::NothingBetter;
        }
        let mut mates = vec![Vec::new(); matrix.len()];
        for (index, &(u, v)) in pairs.iter().enumerate().filter(|&(index, _)| together[index]) {
            mates[u].push((v, index));
            mates[v].push((u, index));
        }
        let known = rows.len();
        for mates in &mates {
            for (place, &(u, first)) in mates.iter().enumerate() {
                for &(v, second) in &mates[place + 1..] {
                    let third = variable(u, v);
                    if third.is_none_or(|third| !together[third]) {
                        rows.push(
                            [(first, 1.0), (second, 1.0)]
                                .into_iter()
                                .chain(third.map(|t| (t, -1.0)))
                                .collect(),
                        );
                    }
                }
            }
        }
        if rows.len() == known {
            let lowest = |(node, mates): (usize, &Vec<(usize, usize)>)| {
                mates.iter().fold(node, |low, mate| low.min(mate.0))
            };
            return Outcome::Optimal(
                mates.iter().enumerate().map(|entry| lowest(entry) as u32).collect(),
            );
        }
        match (!stop()).then(|| engine.maximise(&weights, &rows)).flatten() {
            Some(values) => together = values.into_iter().map(|value| value > 0.5).collect(),
            None => return Outcome::GaveUp,
        }
    }
}

impl IlpEngine {
    /// Beyond this, branching on the star bound is faster.
    pub(super) fn comfortable_pairs(self) -> usize {
        match self {
            Self::Microlp => 60,
            #[cfg(feature = "highs")]
            Self::Highs => 300,
        }
    }

    /// The values of binary variables at a proven optimum.
    fn maximise(self, weights: &[i64], rows: &[Row]) -> Option<Vec<f64>> {
        match self {
            Self::Microlp => with_microlp(weights, rows),
            #[cfg(feature = "highs")]
            Self::Highs => with_highs(weights, rows),
        }
    }
}

fn with_microlp(weights: &[i64], rows: &[Row]) -> Option<Vec<f64>> {
    use microlp::{ComparisonOp, OptimizationDirection, Problem, SolutionStatus, SolveOutcome};
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    problem.set_time_limit(std::time::Duration::from_secs_f64(SECONDS_PER_CALL));
    let variables: Vec<_> =
        weights.iter().map(|&weight| problem.add_binary_var(weight as f64)).collect();
    for row in rows {
        problem.add_constraint(
            row.iter().map(|&(index, factor)| (variables[index], factor)),
            ComparisonOp::Le,
            1.0,
        );
    }
    let SolveOutcome::Solution(solution) = problem.solve().ok()? else { return None };
    let values = variables.iter().map(|&variable| solution.var_value(variable));
    (solution.status() == SolutionStatus::Optimal).then(|| values.collect())
}

#[cfg(feature = "highs")]
fn with_highs(weights: &[i64], rows: &[Row]) -> Option<Vec<f64>> {
    use highs::{HighsModelStatus, RowProblem, Sense};
    let mut problem = RowProblem::default();
    let columns: Vec<_> =
        weights.iter().map(|&weight| problem.add_integer_column(weight as f64, 0..=1)).collect();
    for row in rows {
        problem.add_row(..=1, row.iter().map(|&(index, factor)| (columns[index], factor)));
    }
    let mut model = problem.try_optimise(Sense::Maximise).ok()?;
    model.make_quiet();
    model.set_option("time_limit", SECONDS_PER_CALL);
    model.set_option("mip_rel_gap", 0.0);
    model.set_option("threads", 1);
    let solved = model.try_solve().ok()?;
    (solved.status() == HighsModelStatus::Optimal).then(|| solved.get_solution().columns().to_vec())
}
