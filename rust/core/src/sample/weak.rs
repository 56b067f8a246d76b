//! Drawing the outcomes of the Hsu-Brun step.
//!
//! Outcome `(sign, j)` has the Kraus operator `sqrt(1 - eps^2) +- i eps sqrt(D) |0><j|`, up to a
//! constant. The syndrome `j` is uniform, except with probability `eps^2`, when it follows the Born
//! rule. A step that draws a syndrome the state has no weight in leaves the state as it is, so a
//! run of such steps is counted with one geometric draw.

use super::random::{Random, pick};

/// A block of the state lighter than this is below the rounding of the others' amplitudes.
pub const NEGLIGIBLE: f64 = 1e-32;

#[derive(Clone, Copy)]
pub struct WeakStep {
    pub syndromes: usize,
    /// `eps^2`.
    pub born: f64,
    /// The chance of each syndrome by the uniform branch.
    pub uniform: f64,
    pub keep: f64,
    pub gain: f64,
}

impl WeakStep {
    pub fn new(strength: f64, syndromes: usize) -> Self {
        let size = syndromes as f64;
        let (keep, gain) = ((1.0 - strength).sqrt(), (strength * size).sqrt());
        Self { syndromes, born: strength, uniform: (1.0 - strength) / size, keep, gain }
    }

    /// The chance that a step draws one of `occupied` syndromes.
    pub fn activity(&self, occupied: usize) -> f64 {
        (self.born + self.uniform * occupied as f64).min(1.0)
    }

    /// An exponential deviate times this, rounded down, is the length of a run of idle steps.
    pub fn idle_scale(&self, occupied: usize) -> f64 {
        -libm::log1p(-self.activity(occupied)).recip()
    }

    /// Which occupied syndrome an active step draws. `weights` are only needed for the Born branch.
    #[inline(always)]
    pub fn choose<W: Iterator<Item = f64>>(
        &self,
        occupied: usize,
        draw: f64,
        weights: impl FnOnce() -> (W, f64),
    ) -> usize {
        let even = self.uniform * occupied as f64;
        let mark = draw * (even + self.born);
        if mark < even {
            return ((mark / self.uniform) as usize).min(occupied - 1);
        }
        let (weights, total) = weights();
        pick((mark - even) / self.born * total, weights)
    }

    /// Whether the sign is minus, given the squared norm of the state, that of block `j`, and
    /// `Im <psi_0|psi_j>`.
    #[inline(always)]
    pub fn is_minus(&self, draw: f64, norm: f64, weight: f64, overlap: f64) -> bool {
        let both = self.keep * self.keep * norm + self.gain * self.gain * weight;
        (draw - 0.5) * both < self.keep * self.gain * overlap
    }

    pub fn outcome(&self, minus: bool, syndrome: usize) -> u64 {
        (usize::from(minus) * self.syndromes + syndrome) as u64
    }

    /// The outcome of an idle step.
    pub fn idle_outcome(&self, random: &mut Random, is_occupied: impl Fn(usize) -> bool) -> u64 {
        loop {
            let outcome = random.below(2 * self.syndromes);
            if !is_occupied(outcome % self.syndromes) {
                return outcome as u64;
            }
        }
    }
}
