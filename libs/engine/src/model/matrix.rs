//! The little linear algebra that a regression on some dozens of features needs.

/// A symmetric matrix, as the rows of its lower triangle.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(pub Vec<Vec<f64>>);

pub fn dot<T: Copy + Into<f64>>(a: &[f64], b: &[T]) -> f64 {
    a.iter().zip(b).map(|(a, &b)| a * b.into()).sum()
}

impl Matrix {
    pub(crate) fn zero(size: usize) -> Self {
        Self((1..=size).map(|length| vec![0.0; length]).collect())
    }

    pub(crate) fn diagonal(entries: &[f64]) -> Self {
        let mut matrix = Self::zero(entries.len());
        entries.iter().enumerate().for_each(|(at, &entry)| matrix.0[at][at] = entry);
        matrix
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.0
            .iter_mut()
            .flatten()
            .zip(other.0.iter().flatten())
            .for_each(|(sum, more)| *sum += more);
    }

    /// Adds `factor` · x xᵀ.
    pub(crate) fn add_square<T: Copy + Into<f64>>(&mut self, x: &[T], factor: f64) {
        for (row, scale) in self.0.iter_mut().zip(x).map(|(row, &x)| (row, factor * x.into())) {
            if scale != 0.0 {
                row.iter_mut().zip(x).for_each(|(sum, &x)| *sum += scale * x.into());
            }
        }
    }

    pub(crate) fn times<T: Copy + Into<f64>>(&self, x: &[T]) -> Vec<f64> {
        let mut product = Vec::with_capacity(x.len());
        for (row, &own) in self.0.iter().zip(x) {
            product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * own.into());
            product.push(dot(row, x));
        }
        product
    }

    pub(crate) fn is_positive_definite(&self) -> bool {
        self.cholesky().iter().all(|row| row[row.len() - 1] > 0.0)
    }

    /// For a positive definite matrix.
    pub(crate) fn solve(&self, right: &[f64]) -> Vec<f64> {
        substitute(&self.cholesky(), right)
    }

    /// Of a positive definite matrix.
    pub(crate) fn inverse(&self) -> Self {
        let (factor, size) = (self.cholesky(), self.0.len());
        let unit = |at| Vec::from_iter((0..size).map(|other| f64::from(other == at)));
        Self((0..size).map(|at| substitute(&factor, &unit(at))[..=at].to_vec()).collect())
    }

    fn cholesky(&self) -> Vec<Vec<f64>> {
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for entries in &self.0 {
            let mut row = forward(&factor, entries);
            row.push((entries[row.len()] - dot(&row, &row)).sqrt());
            factor.push(row);
        }
        factor
    }
}

fn forward(factor: &[Vec<f64>], right: &[f64]) -> Vec<f64> {
    let mut solved = Vec::with_capacity(factor.len() + 1);
    for (row, entry) in factor.iter().zip(right) {
        solved.push((entry - dot(row, &solved)) / row[solved.len()]);
    }
    solved
}

fn substitute(factor: &[Vec<f64>], right: &[f64]) -> Vec<f64> {
    let mut solved = forward(factor, right);
    for (at, row) in factor.iter().enumerate().rev() {
        solved[at] /= row[at];
        (0..at).for_each(|before| solved[before] -= row[before] * solved[at]);
    }
    solved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_product() {
        let mut matrix = Matrix::diagonal(&[1.0, 2.0, 0.5]);
        matrix.add_square(&[1.0, -2.0, 3.0], 0.7);
        let x = [0.3, -1.0, 4.0];
        let product = matrix.times(&x);
        for solved in [matrix.solve(&product), matrix.inverse().times(&product)] {
            assert!(solved.iter().zip(x).all(|(a, b)| (a - b).abs() < 1e-9), "{solved:?}");
        }
        matrix.add_square(&[0.0, 9.0, 0.0], -1.0);
        assert!(!matrix.is_positive_definite());
    }
}
