//! Drawing the outcomes of the Hsu-Brun step.
//!
//! Outcome `(sign, j)` has the Kraus operator `sqrt(1 - eps^2) +- i eps sqrt(D) |0><j|`, up to a
//! constant. The syndrome `j` is uniform, except with probability `eps^2`, when it follows the Born
//! rule. A step that draws a syndrome the state has no weight in leaves the state as it is, so a
//! run of such steps is counted with one geometric draw.
//!
//! With `D = 16`, a small `eps` and two syndromes occupied, one step in eight is active.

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
    /// For a code with `m` syndrome bits. Outcomes can be numbered only up to 62.
    pub fn new(strength: f64, m: usize) -> Self {
        // More bits would overflow, and would change nothing above rounding.
        let (syndromes, size) = (1 << m.min(62), libm::ldexp(1.0, m.min(600) as i32));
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
        self.choose_evenly(occupied, draw).unwrap_or_else(|| {
            let (even, (weights, total)) = (self.uniform * occupied as f64, weights());
            pick((draw * (even + self.born) - even) / self.born * total, weights)
        })
    }

    /// The same, unless the draw falls in the Born branch.
    #[inline(always)]
    pub fn choose_evenly(&self, occupied: usize, draw: f64) -> Option<usize> {
        let even = self.uniform * occupied as f64;
        let mark = draw * (even + self.born);
        (mark < even).then(|| ((mark / self.uniform) as i64 as usize).min(occupied - 1))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::C64;
    use crate::pauli::sign;
    use crate::twins::*;

    #[test]
    fn outcomes_follow_the_born_rule_of_the_kraus_operators() {
        let state = Draws::new(1).matrix(4, 1).normalize();
        let step = WeakStep::new(0.2, 2);
        let grid = || (0..2000).map(|i| (f64::from(i) + 0.5) / 2000.0);
        let mut found = [0.0; 8];
        for first in grid() {
            let j = step.choose(4, first, || (state.iter().map(C64::norm_sqr), 1.0));
            let overlap = (state[0].conj() * state[j]).im;
            for second in grid() {
                let minus = step.is_minus(second, 1.0, state[j].norm_sqr(), overlap);
                found[step.outcome(minus, j) as usize] += 1.0 / 2000f64.powi(2);
            }
        }
        let chance = |outcome: usize| {
            let mut kraus = Matrix::identity(4, 4) * C64::from(0.8f64.sqrt());
            kraus[(0, outcome % 4)] += C64::I * sign(outcome as u64 / 4) * (0.2f64 * 4.0).sqrt();
            (kraus * &state).norm_squared() / 8.0
        };
        assert_close(&found, &std::array::from_fn::<_, 8, _>(chance), 1e-3);
    }
}
