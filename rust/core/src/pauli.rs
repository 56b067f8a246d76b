//! Pauli operators as bit masks, and linear algebra over GF(2).

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::C64;

#[inline(always)]
pub fn parity(bits: u64) -> bool {
    bits.count_ones() & 1 == 1
}

/// `(-1)^popcount(bits)`.
#[inline(always)]
pub fn sign(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | u64::from(bits.count_ones()) << 63)
}

/// The operator `weight * X^x Z^z`, which takes `|i>` to `weight * (-1)^(z.i) |i ^ x>`.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Term {
    pub x: u64,
    pub z: u64,
    pub weight: C64,
}

impl Term {
    pub const IDENTITY: Self = Self { x: 0, z: 0, weight: C64::ONE };

    pub fn adjoint(self) -> Self {
        Self { weight: self.weight.conj() * sign(self.x & self.z), ..self }
    }

    pub fn times(self, other: Self) -> Self {
        let weight = self.weight * other.weight * sign(self.z & other.x);
        Self { x: self.x ^ other.x, z: self.z ^ other.z, weight }
    }

    pub fn scaled(self, factor: C64) -> Self {
        Self { weight: self.weight * factor, ..self }
    }
}

/// The same sum, with like terms added and zeros dropped.
pub fn simplify(terms: impl IntoIterator<Item = Term>) -> Vec<Term> {
    let mut sums = BTreeMap::new();
    for term in terms {
        *sums.entry((term.x, term.z)).or_insert(C64::ZERO) += term.weight;
    }
    sums.retain(|_, weight| *weight != C64::ZERO);
    sums.into_iter().map(|((x, z), weight)| Term { x, z, weight }).collect()
}

#[inline(always)]
pub fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// The XOR of `images[i]` over the set bits `i` of `bits`.
#[inline]
pub fn combine(images: &[u64], bits: u64) -> u64 {
    set_bits(bits).fold(0, |sum, bit| sum ^ images[bit])
}

/// A subspace of bit vectors. Its basis is the independent vectors in the order they were added.
#[derive(Clone, Debug, Default)]
pub struct Span {
    pub basis: Vec<u64>,
    /// Echelon rows, each with its coordinates in `basis`. A row's pivot is its lowest set bit.
    rows: Vec<(u64, u64)>,
}

impl Span {
    pub fn of(vectors: impl IntoIterator<Item = u64>) -> Self {
        let mut span = Self::default();
        for vector in vectors {
            span.insert(vector);
        }
        span
    }

    /// Every vector of `bits` bits, each being its own coordinates.
    pub fn full(bits: usize) -> Self {
        Self::of((0..bits).map(|bit| 1 << bit))
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    /// Adds `vector` if it is new, and returns its coordinates.
    pub fn insert(&mut self, vector: u64) -> u64 {
        let (coordinates, rest) = self.split(vector);
        if rest == 0 {
            return coordinates;
        }
        let new = 1 << self.rank();
        self.rows.push((rest, coordinates | new));
        self.basis.push(vector);
        new
    }

    /// Writes `vector` as `embed(coordinates) ^ rest`. Both parts are linear in `vector`.
    pub fn split(&self, mut vector: u64) -> (u64, u64) {
        let mut coordinates = 0;
        for &(row, row_coordinates) in &self.rows {
            if vector >> row.trailing_zeros() & 1 == 1 {
                vector ^= row;
                coordinates ^= row_coordinates;
            }
        }
        (coordinates, vector)
    }

    pub fn embed(&self, coordinates: u64) -> u64 {
        combine(&self.basis, coordinates)
    }

    /// Every vector, in order of coordinates.
    pub fn members(&self) -> Vec<u64> {
        let mut members = vec![0];
        for &vector in &self.basis {
            let half = members.len();
            members.extend_from_within(..);
            for member in members[half..].iter_mut() {
                *member ^= vector;
            }
        }
        members
    }

    /// The mask `f` with `f.coordinates = mask.embed(coordinates)`.
    pub fn pull_back(&self, mask: u64) -> u64 {
        let bits = self.basis.iter().enumerate();
        bits.map(|(i, vector)| u64::from(parity(vector & mask)) << i).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn split_reassembles_every_vector() {
        let span = Span::of([0b0110, 0b0011, 0b0101, 0b11000]);
        assert_eq!(span.rank(), 3);
        for vector in 0..32 {
            let (coordinates, rest) = span.split(vector);
            assert_eq!(span.embed(coordinates) ^ rest, vector);
            assert_eq!(rest == 0, span.members().contains(&vector));
        }
    }

    #[test]
    fn x_and_z_anticommute() {
        let x = Term { x: 1, ..Term::IDENTITY };
        let z = Term { z: 1, ..Term::IDENTITY };
        assert!(simplify([x.times(z), z.times(x)]).is_empty());
        assert_eq!(x.times(z).adjoint().weight, z.times(x).weight);
    }
}
