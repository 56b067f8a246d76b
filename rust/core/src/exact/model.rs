//! What both integrators of a Pauli vector work on.

use super::Problem;
use crate::envelope::Envelope;
use crate::kernel::vector::{Line, Vector};
use crate::kernel::xor_sum::XorSum;
use crate::pauli_vector::readout::Readout;
use crate::pauli_vector::space::Space;

/// A problem with its noise compiled for its space.
pub struct Model<'a> {
    pub space: Space<'a>,
    pub parts: Vec<XorSum>,
    norms: Vec<f64>,
    pub envelope: &'a Envelope,
    pub readout: Readout<'a>,
    pub memory: f64,
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let system = &problem.system;
        let space = system.space();
        let parts: Vec<_> = system.noise.parts.iter().map(|part| space.generator(part)).collect();
        Self {
            readout: Readout::new(&space, system),
            norms: parts.iter().map(|part| part.norm).collect(),
            envelope: &system.noise.envelope,
            memory: problem.memory,
            space,
            parts,
        }
    }

    /// An upper bound on the norm of the noise within a segment.
    pub fn bound(&self, segment: usize) -> f64 {
        self.envelope.bound(segment, &self.norms)
    }

    /// Multiplications per entry in one application of the noise.
    pub fn cost(&self, segment: usize) -> f64 {
        self.envelope.factors[segment].iter().map(|factor| self.parts[factor.part].cost()).sum()
    }

    /// Applies the noise of a segment in which it is flat.
    pub fn apply_flat(&self, segment: usize, input: &[Line]) -> Vector {
        let mut image = self.space.zeros();
        for factor in &self.envelope.factors[segment] {
            self.parts[factor.part].add(factor.powers[0], 0, input, &mut image);
        }
        image
    }

    /// The error that rounding the noise leaves after this long.
    pub fn rounding(&self, segment: usize, duration: f64) -> f64 {
        f64::EPSILON * self.bound(segment) * duration
    }
}
