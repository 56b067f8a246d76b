//! A noise model: a sum of Lindblad generators, each scaled by a piecewise polynomial in time.

use serde::Deserialize;

use crate::C64;
use crate::pauli::{Term, simplify};

#[derive(Deserialize)]
pub struct Noise {
    pub parts: Vec<Part>,
    pub envelope: Envelope,
}

#[derive(Deserialize)]
pub struct Part {
    pub hamiltonian: Vec<Term>,
    pub jumps: Vec<Vec<Term>>,
}

impl Part {
    /// The generator of the evolution between jumps, `-iH - sum(L'L) / 2`.
    pub fn drift(&self) -> Vec<Term> {
        let coherent = self.hamiltonian.iter().map(|term| term.scaled(-C64::I));
        let decay = self.jumps.iter().flat_map(|jump| {
            let products = jump.iter().flat_map(|a| jump.iter().map(|b| a.adjoint().times(*b)));
            simplify(products).into_iter().map(|term| term.scaled((-0.5).into()))
        });
        simplify(coherent.chain(decay))
    }
}

/// The factor of each part as a function of time.
#[derive(Clone, Deserialize)]
pub struct Envelope {
    /// When each segment starts. The first starts at zero; the last never ends and is flat.
    pub starts: Vec<f64>,
    /// Per segment and part, the coefficients of the powers of `time - start`.
    pub factors: Vec<Vec<Vec<f64>>>,
}

impl Envelope {
    pub fn is_constant(&self) -> bool {
        self.starts.len() == 1
    }

    pub fn segment(&self, time: f64) -> usize {
        self.starts.partition_point(|&start| start <= time) - 1
    }

    pub fn end(&self, segment: usize) -> f64 {
        self.starts.get(segment + 1).copied().unwrap_or(f64::INFINITY)
    }

    pub fn degree(&self, segment: usize) -> usize {
        self.factors[segment].iter().map(|powers| powers.len() - 1).max().unwrap_or(0)
    }

    /// The coefficient of `s^power` in a part's factor at `time + s`.
    #[inline]
    pub fn coefficient(&self, segment: usize, part: usize, time: f64, power: usize) -> f64 {
        let elapsed = time - self.starts[segment];
        let mut weight = 1.0;
        let mut sum = 0.0;
        for (q, coefficient) in self.factors[segment][part].iter().enumerate().skip(power) {
            sum += coefficient * weight;
            weight *= elapsed * (q + 1) as f64 / (q + 1 - power) as f64;
        }
        sum
    }

    /// An upper bound on the size of a part's factor within a segment.
    pub fn ceiling(&self, segment: usize, part: usize) -> f64 {
        let length = self.end(segment) - self.starts[segment];
        let sizes = self.factors[segment][part].iter().rev().map(|coefficient| coefficient.abs());
        sizes.reduce(|sum, size| sum * length + size).unwrap_or(0.0)
    }

    /// An upper bound on the norm of the whole generator, from those of its parts.
    pub fn bound(&self, segment: usize, norms: &[f64]) -> f64 {
        norms.iter().enumerate().map(|(part, norm)| norm * self.ceiling(segment, part)).sum()
    }

    pub fn integral(&self, part: usize, mut from: f64, to: f64) -> f64 {
        let mut sum = 0.0;
        while from < to {
            let segment = self.segment(from);
            let until = self.end(segment).min(to);
            let mut length = 1.0;
            for power in 0..=self.degree(segment) {
                length *= until - from;
                sum += self.coefficient(segment, part, from, power) * length / (power + 1) as f64;
            }
            from = until;
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_pulse_is_shifted_and_integrated() {
        let envelope = Envelope {
            starts: vec![0.0, 1.0, 3.0],
            factors: vec![vec![vec![0.0]], vec![vec![1.0, 0.0, 3.0]], vec![vec![0.0]]],
        };
        let at_two: Vec<_> = (0..3).map(|power| envelope.coefficient(1, 0, 2.0, power)).collect();
        assert_eq!(at_two, [4.0, 6.0, 3.0]);
        assert_eq!(envelope.integral(0, 0.5, 7.0), 10.0);
        assert_eq!(envelope.ceiling(1, 0), 13.0);
    }
}
