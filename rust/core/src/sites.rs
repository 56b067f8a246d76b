//! Sites with any number of levels. Operators are sparse matrices on the whole Hilbert space.
//!
//! Nothing here knows of codes or of tensor factors: the caller places each operator, and says what is
//! read from the state. The exact engine and the sampler both start from these types.

use serde::Deserialize;

use crate::envelope::Envelope;
use crate::kernel::sparse::components;
use crate::protocol::kraus::Sparse;
use crate::{C64, Packed};

/// A row, a column and a value.
pub type Entry = (usize, usize, C64);

/// A square matrix in compressed sparse columns.
#[derive(Clone)]
pub struct Operator {
    starts: Vec<usize>,
    entries: Vec<(usize, C64)>,
}

impl Operator {
    /// Entries at one place are added, and zeros are dropped.
    pub fn new(size: usize, entries: impl IntoIterator<Item = Entry>) -> Self {
        let mut given: Vec<_> = entries.into_iter().collect();
        given.sort_by_key(|&(row, column, _)| (column, row));
        let (mut starts, mut entries) = (vec![0; size + 1], Vec::new());
        for same in given.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let sum: C64 = same.iter().map(|entry| entry.2).sum();
            if sum != C64::ZERO {
                entries.push((same[0].0, sum));
                starts[same[0].1 + 1] += 1;
            }
        }
        for column in 0..size {
            starts[column + 1] += starts[column];
        }
        Self { starts, entries }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The rows and values of its entries.
    #[inline]
    pub fn column(&self, column: usize) -> &[(usize, C64)] {
        &self.entries[self.starts[column]..self.starts[column + 1]]
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> + Clone {
        let of = |column| self.column(column).iter().map(move |&(row, value)| (row, column, value));
        (0..self.size()).flat_map(of)
    }

    pub fn scaled(&self, factor: C64) -> impl Iterator<Item = Entry> {
        self.entries().map(move |(row, column, value)| (row, column, factor * value))
    }

    pub fn adjoint(&self) -> Self {
        Self::new(
            self.size(),
            self.entries().map(|(row, column, value)| (column, row, value.conj())),
        )
    }

    /// `self' self`.
    fn gram(&self) -> Self {
        let (adjoint, mut entries) = (self.adjoint(), Vec::new());
        let (mut sums, mut rows) = (vec![C64::ZERO; self.size()], Vec::new());
        for column in 0..self.size() {
            for &(middle, right) in self.column(column) {
                for &(row, left) in adjoint.column(middle) {
                    if sums[row] == C64::ZERO {
                        rows.push(row);
                    }
                    sums[row] += left * right;
                }
            }
            entries.extend(rows.drain(..).map(|row| (row, column, std::mem::take(&mut sums[row]))));
        }
        Self::new(self.size(), entries)
    }

    /// An upper bound on its spectral norm, from its largest sums along a row and down a column.
    pub fn bound(&self) -> f64 {
        let (mut rows, mut columns) = (vec![0.0; self.size()], vec![0.0; self.size()]);
        for (row, column, value) in self.entries() {
            let size = value.norm_sqr().sqrt();
            rows[row] += size;
            columns[column] += size;
        }
        let largest = |sums: Vec<f64>| sums.into_iter().fold(0.0, f64::max);
        (largest(rows) * largest(columns)).sqrt()
    }

    /// For a Hermitian operator, a bound on the gap between any two eigenvalues, by Gershgorin's circles.
    pub fn spread(&self) -> f64 {
        let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
        for column in 0..self.size() {
            let (mut centre, mut radius) = (0.0, 0.0);
            for &(row, value) in self.column(column) {
                if row == column { centre = value.re } else { radius += value.norm_sqr().sqrt() }
            }
            (lowest, highest) = (lowest.min(centre - radius), highest.max(centre + radius));
        }
        highest - lowest
    }

    /// The sets of basis states that it joins, such as those of one parity.
    pub fn blocks(&self) -> Vec<Vec<usize>> {
        components(self.size(), self.entries().map(|(row, column, _)| (row, column)))
    }
}

#[derive(Deserialize)]
pub struct Noise {
    pub parts: Vec<Part>,
    pub envelope: Envelope,
}

#[derive(Deserialize)]
pub struct Part {
    pub hamiltonian: Sparse,
    pub jumps: Vec<Sparse>,
    /// A real matrix on the tiers of a hierarchy, which multiplies its generator.
    pub tiers: Option<Sparse>,
    /// The detector that counts its jumps, if any does.
    pub detector: Option<usize>,
}

/// One part's generator, `rho -> G rho + rho G' + sum(L rho L')`.
pub struct Lindbladian {
    pub hamiltonian: Operator,
    pub jumps: Vec<Operator>,
    /// `G = -iH - sum(L'L) / 2`, which generates the evolution between jumps.
    pub drift: Operator,
}

impl Lindbladian {
    /// A bound on the norm of `sum(L'L)`.
    pub fn decay(&self) -> f64 {
        let adjoint = self.drift.adjoint();
        Operator::new(self.drift.size(), self.drift.entries().chain(adjoint.entries())).bound()
    }

    pub fn new(size: usize, part: &Part) -> Self {
        let operator = |given: &Sparse| Operator::new(size, given.entries());
        let (hamiltonian, jumps) = (operator(&part.hamiltonian), part.jumps.iter().map(operator));
        let jumps: Vec<_> = jumps.collect();
        let mut entries: Vec<_> = hamiltonian.scaled(-C64::I).collect();
        for jump in &jumps {
            entries.extend(jump.gram().scaled((-0.5).into()));
        }
        Self { hamiltonian, jumps, drift: Operator::new(size, entries) }
    }

    /// The generator for observables. It has the same form, but its drift is not that of its jumps.
    pub fn adjoint(&self) -> Self {
        let hamiltonian =
            Operator::new(self.drift.size(), self.hamiltonian.adjoint().scaled(-C64::ONE));
        Self {
            hamiltonian,
            jumps: self.jumps.iter().map(Operator::adjoint).collect(),
            drift: self.drift.adjoint(),
        }
    }
}

/// One of the channels that make up a correction. Its Kraus operators need not be square.
#[derive(Deserialize)]
pub struct Stage {
    /// The dimension that it leads to.
    pub height: usize,
    pub count: usize,
    /// Which Kraus operator each of the entries belongs to.
    pub owners: Packed<u32>,
    pub entries: Sparse,
}

impl Stage {
    /// The entries of each Kraus operator, row by row.
    pub fn operators(&self) -> Vec<Vec<Entry>> {
        let mut operators = vec![Vec::new(); self.count];
        for (&owner, entry) in self.owners.iter().zip(self.entries.entries()) {
            operators[owner as usize].push(entry);
        }
        for entries in &mut operators {
            entries.sort_by_key(|entry| (entry.0, entry.1));
        }
        operators
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;

    #[test]
    fn the_drift_matches_dense_products() {
        let mut draws = Draws::new(1);
        let (hamiltonian, jump) = (draws.density_matrix(5), draws.matrix(5, 5));
        let part = Part {
            hamiltonian: Sparse::of(&hamiltonian),
            jumps: vec![Sparse::of(&jump)],
            tiers: None,
            detector: None,
        };
        let expected = hamiltonian * -C64::I - jump.adjoint() * &jump * C64::from(0.5);
        let drift = super::Lindbladian::new(5, &part).drift;
        let found: Vec<_> = drift.entries().map(|entry| entry.2).collect();
        assert_close(&found, expected.as_slice(), 1e-14);
        assert!(drift.bound() >= expected.singular_values()[0]);
    }

    #[test]
    fn two_photon_loss_keeps_the_parities_apart() {
        let loss = Operator::new(5, (2..5).map(|level| (level - 2, level, C64::ONE)));
        assert_eq!(loss.blocks(), [vec![0, 2, 4], vec![1, 3]]);
    }
}
