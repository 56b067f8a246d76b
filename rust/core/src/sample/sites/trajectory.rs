//! One state vector under noise, by quantum jumps.
//!
//! The norm falls under the drift. When its square reaches a uniform random number, a jump operator is
//! drawn by the rate at which it acts on the state.

use super::drift::{Drift, Scaled};
use super::tiles;
use crate::kernel::taylor::Series;
use crate::kernel::vector::{Line, Vector, norm_squared, scale};
use crate::sample::jumps::crossing;
use crate::sample::random::Random;
use crate::{Poll, Result};

/// The relative error of one Taylor step, and that of the norm at which a jump is placed.
const TOLERANCE: f64 = 1e-11;
const JUMP_TOLERANCE: f64 = 1e-8;

pub struct Trajectory {
    series: Series,
    spare: Vector,
    pub time: f64,
    /// The squared norm at which the next jump happens.
    pub threshold: f64,
    weights: Vec<f64>,
    steps: u32,
}

impl Trajectory {
    pub fn new(levels: usize) -> Self {
        let series = Series::new(tiles::zeros(levels), TOLERANCE);
        Self {
            series,
            spare: tiles::zeros(levels),
            time: 0.0,
            threshold: 0.0,
            weights: Vec::new(),
            steps: 0,
        }
    }

    /// It is not normalised.
    pub fn state(&self) -> &Vector {
        self.series.state()
    }

    /// After a change, call [`Self::restart`].
    pub fn state_mut(&mut self) -> &mut Vector {
        self.series.state_mut()
    }

    /// Normalises the state, and draws its next jump afresh.
    pub fn restart(&mut self, random: &mut Random) {
        let norm = norm_squared(self.state()).sqrt();
        scale(self.state_mut(), norm.recip());
        self.threshold = 1.0 - random.uniform();
    }

    /// Evolves up to `to`, or up to the next jump if that is sooner. Says whether a jump is due.
    ///
    /// `scales` are the random fields, and times that differ by `slack` count as one.
    pub fn drift(
        &mut self,
        drift: &Drift,
        scales: &[f64],
        to: f64,
        slack: f64,
        poll: Poll,
    ) -> Result<bool> {
        while self.time < to {
            self.steps = self.steps.wrapping_add(1);
            if self.steps.is_multiple_of(64) {
                poll()?;
            }
            let segment = drift.envelope.segment(self.time);
            let end = self.leap(drift, segment, to.min(drift.envelope.end(segment)), slack);
            if self.time < end {
                let from = self.time;
                self.time = self.series.expand(
                    &mut Scaled { drift, envelope: drift.envelope, scales },
                    from,
                    end,
                )?;
                let jump = self.crossing(self.time - from).filter(|_| !drift.jumps.is_empty());
                std::mem::swap(self.series.state_mut(), &mut self.spare);
                if let Some(elapsed) = jump {
                    self.time = self.time.min(from + elapsed);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Goes towards `end` by tabulated propagators, and stops short of a jump. Returns how far a series
    /// should go from there.
    fn leap(&mut self, drift: &Drift, segment: usize, mut end: f64, slack: f64) -> f64 {
        let tables = &drift.propagators[segment];
        for (number, table) in tables.iter().enumerate() {
            if table.length > end - self.time + slack {
                continue;
            }
            table.matrix.apply(self.series.state(), &mut self.spare);
            if norm_squared(&self.spare) < self.threshold {
                end = end.min(self.time + table.length);
                continue;
            }
            std::mem::swap(self.series.state_mut(), &mut self.spare);
            self.time += table.length;
            if end - self.time <= slack {
                self.time = end;
            }
            // The longest may fit again.
            if self.time == end || (number == 0 && end - self.time + slack >= table.length) {
                return self.time;
            }
        }
        end
    }

    /// Returns when within the series the norm falls to the threshold, if it does. The spare vector is left
    /// as the state at that time, or at the end.
    fn crossing(&mut self, length: f64) -> Option<f64> {
        let mut norm_at = |elapsed| {
            self.series.evaluate(elapsed, &mut self.spare);
            norm_squared(&self.spare)
        };
        let (first, last) = (norm_squared(self.series.state()), norm_at(length));
        let (ends, allowed) = ([(0.0, first), (length, last)], JUMP_TOLERANCE * (first - last));
        (last < self.threshold).then(|| crossing(norm_at, self.threshold, ends, allowed))
    }

    /// Leaves in the spare vector what a jump operator now makes of the state, and returns its rate.
    fn image(&mut self, drift: &Drift, number: usize) -> f64 {
        let (envelope, (part, jump)) = (drift.envelope, &drift.jumps[number]);
        let (segment, state) = (envelope.segment(self.time), self.series.state());
        let rate = match envelope.varying_with(*part) {
            Some(varying) if varying.terms[0] == *part => {
                self.spare.fill(Line::ZERO);
                let amplitudes = varying.amplitudes(self.time, self.time);
                for (term, amplitude) in varying.terms.iter().zip(amplitudes) {
                    let jumps = drift.jumps.iter().filter(|(part, _)| part == term);
                    jumps.for_each(|(_, jump)| jump.add(amplitude, state, &mut self.spare));
                }
                1.0
            }
            Some(_) => return 0.0,
            None => {
                let acting = envelope.factors[segment].iter().find(|factor| factor.part == *part);
                let Some(factor) = acting else { return 0.0 };
                jump.apply(state, &mut self.spare);
                factor.coefficient(self.time - envelope.starts[segment], 0).max(0.0)
            }
        };
        rate * norm_squared(&self.spare)
    }

    /// Applies a jump operator, and returns its number. Where only rounding has lowered the norm, none does.
    pub fn jump(&mut self, drift: &Drift, random: &mut Random) -> Option<usize> {
        self.weights.clear();
        for number in 0..drift.jumps.len() {
            let weight = self.image(drift, number);
            self.weights.push(weight);
        }
        let chosen =
            self.weights.iter().any(|weight| *weight > 0.0).then(|| random.choose(&self.weights));
        if let Some(number) = chosen {
            self.image(drift, number);
            std::mem::swap(self.series.state_mut(), &mut self.spare);
        }
        self.restart(random);
        chosen
    }
}
