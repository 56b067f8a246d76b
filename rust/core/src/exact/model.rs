//! What both integrators of a Pauli vector work on.

use std::cell::RefCell;

use super::Problem;
use crate::envelope::Envelope;
use crate::kernel::taylor::VANISHED;
use crate::kernel::threads;
use crate::kernel::vector::{Line, Vector, norm_squared};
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
    blanks: RefCell<Vec<Vector>>,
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
            blanks: RefCell::default(),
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

    /// New memory is slow to touch, so threads each make a vector at once.
    pub fn zeros(&self) -> Vector {
        let (mut blanks, lines) = (self.blanks.borrow_mut(), self.space.lines());
        let count = threads::count(lines).min(2);
        if blanks.is_empty() && count > 1 {
            *blanks = threads::map(count, 0..count, |_| vec![Line::ZERO; lines]);
        }
        blanks.pop().unwrap_or_else(|| self.space.zeros())
    }

    /// Adds what the noise does so long after the start of a segment.
    pub fn add_at(&self, segment: usize, elapsed: f64, input: &[Line], out: &mut [Line]) {
        for factor in &self.envelope.factors[segment] {
            let scale = factor.coefficient(elapsed, 0);
            self.parts[factor.part].add(scale, 0, input, out);
        }
    }

    /// Applies the noise of a segment in which it is flat.
    pub fn apply_flat(&self, segment: usize, input: &[Line]) -> Vector {
        let mut image = self.zeros();
        self.add_at(segment, 0.0, input, &mut image);
        image
    }

    /// Appends a row of zeros for each time, if the state has decayed to nothing, as the codeword of
    /// a logical Pauli may. Says whether it has.
    pub fn read_if_vanished(&self, state: &[Line], times: &[f64], rows: &mut Vec<f64>) -> bool {
        let has_vanished = norm_squared(state) < VANISHED;
        if has_vanished {
            rows.resize(rows.len() + times.len() * self.readout.width(), 0.0);
        }
        has_vanished
    }

    /// The error that rounding the noise leaves after this long.
    pub fn rounding(&self, segment: usize, duration: f64) -> f64 {
        f64::EPSILON * self.bound(segment) * duration
    }
}
