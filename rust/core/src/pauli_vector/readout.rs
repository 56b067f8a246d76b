//! Recovery, and the numbers that are read from a Pauli vector. All are linear.

use super::space::Space;
use crate::CURVES;
use crate::code::Code;
use crate::kernel::vector::{Line, Vector, flat, flat_mut};
use crate::kernel::walsh;
use crate::pauli::{Term, parity, sign};

/// Fills `weights` so that `sum_z weights[z] * r[logical, z]` is the expectation of a logical
/// Pauli after recovery.
pub fn recovery_weights(code: &Code, logical: usize, weights: &mut [f64]) {
    let (x, z) = (logical >> code.k, logical % code.logical_states());
    let share = (code.syndromes() as f64).recip();
    for (weight, correction) in weights.iter_mut().zip(code.table.iter()) {
        *weight = share * sign((correction.x() & z ^ correction.z() & x) as u64);
    }
    walsh::transform(weights);
}

/// The factor that takes a term's entry of the Pauli vector to its part in a Hermitian sum.
pub fn real_weight(term: &Term) -> f64 {
    if parity(term.x & term.z) { term.weight.im } else { term.weight.re }
}

pub struct Recovery<'a> {
    code: &'a Code,
    weights: Vec<f64>,
}

impl<'a> Recovery<'a> {
    pub fn new(code: &'a Code) -> Self {
        let mut weights = vec![0.0; code.logical_paulis() * code.syndromes()];
        for (logical, weights) in weights.chunks_exact_mut(code.syndromes()).enumerate() {
            recovery_weights(code, logical, weights);
        }
        Self { code, weights }
    }

    fn block<'v>(&self, logical: usize, vector: &'v [Line]) -> &'v [f64] {
        &flat(vector)[logical * self.code.syndromes()..][..self.code.syndromes()]
    }

    /// The expectation of a logical Pauli after recovery.
    pub fn recovered(&self, logical: usize, vector: &[Line]) -> f64 {
        let weights = &self.weights[logical * self.code.syndromes()..];
        self.block(logical, vector).iter().zip(weights).map(|(r, weight)| r * weight).sum()
    }

    /// The expectation of a logical Pauli times the code projector.
    fn inside(&self, logical: usize, vector: &[Line]) -> f64 {
        self.block(logical, vector).iter().sum::<f64>() / self.code.syndromes() as f64
    }

    pub fn logical_state(&self, vector: &[Line]) -> Vec<f64> {
        (0..self.code.logical_paulis()).map(|logical| self.recovered(logical, vector)).collect()
    }

    /// Whether anything that recovery takes to this logical Pauli is present.
    pub fn involves(&self, logical: usize, vector: &[Line]) -> bool {
        self.block(logical, vector).iter().any(|entry| *entry != 0.0)
    }

    /// `scale` times the codeword of one logical Pauli.
    pub fn codeword(&self, space: &Space, logical: usize, scale: f64) -> Vector {
        let mut vector = space.zeros();
        flat_mut(&mut vector)[logical * self.code.syndromes()..][..self.code.syndromes()]
            .fill(scale);
        vector
    }

    /// Adds `scale` times the codeword with these logical expectations.
    pub fn add_codeword(&self, scale: f64, logical: &[f64], out: &mut [Line]) {
        for (block, value) in flat_mut(out).chunks_exact_mut(self.code.syndromes()).zip(logical) {
            for entry in block.iter_mut() {
                *entry += scale * value;
            }
        }
    }
}

pub struct Readout<'a> {
    pub recovery: Recovery<'a>,
    target: &'a [f64],
    observables: Vec<Vec<(usize, f64)>>,
    /// Whether each row ends with the whole logical state after recovery.
    recovered: bool,
}

impl<'a> Readout<'a> {
    pub fn new(
        space: &Space<'a>,
        target: &'a [f64],
        observables: &[Vec<Term>],
        recovered: bool,
    ) -> Self {
        let entry = |term: &Term| Some((space.index(term.x, term.z)?, real_weight(term)));
        let observables = observables.iter().map(|sum| sum.iter().filter_map(entry).collect());
        Self {
            recovery: Recovery::new(space.code),
            target,
            observables: observables.collect(),
            recovered,
        }
    }

    pub fn width(&self) -> usize {
        CURVES + self.observables.len() + if self.recovered { self.target.len() } else { 0 }
    }

    /// The codeword of the target state.
    pub fn codeword(&self, space: &Space) -> Vector {
        let mut vector = space.zeros();
        self.recovery.add_codeword(1.0, self.target, &mut vector);
        vector
    }

    pub fn fidelity_and_overlap(&self, vector: &[Line]) -> (f64, f64) {
        let share = (self.recovery.code.logical_states() as f64).recip();
        let mut sums = (0.0, 0.0);
        for (logical, value) in self.target.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            sums.0 += share * value * self.recovery.inside(logical, vector);
            sums.1 += share * value * self.recovery.recovered(logical, vector);
        }
        sums
    }

    /// Appends one row of output.
    pub fn read(&self, vector: &[Line], out: &mut Vec<f64>) {
        let (fidelity, overlap) = self.fidelity_and_overlap(vector);
        out.extend([fidelity, overlap, self.recovery.inside(0, vector)]);
        for entries in &self.observables {
            out.push(entries.iter().map(|&(index, weight)| weight * flat(vector)[index]).sum());
        }
        if self.recovered {
            out.extend(self.recovery.logical_state(vector));
        }
    }
}
