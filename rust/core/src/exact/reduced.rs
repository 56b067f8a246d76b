//! A small linear model of noise and recovery, and its exact evolution.
//!
//! The first coordinates are the state after recovery and the rest are what recovery removes, so
//! `R - 1` is exactly `-1` on the rest. Exponentials are kept as `exp(A) - 1`. Together these keep
//! rounding errors at the scale of the noise, however large kappa is.

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use crate::protocol::steps_by;
use crate::{Poll, Result};

/// When recovery acts.
#[derive(Clone, Copy, Debug, Deserialize)]
pub enum Schedule {
    /// All the time, with generator `kappa (R - 1)`.
    Continuous { kappa: f64 },
    /// At each multiple of `dt`, as `1 + strength (R - 1)`.
    Stepped { dt: f64, strength: f64 },
}

impl Schedule {
    /// About the inverse of the time for which an error stays uncorrected.
    pub fn rate(self) -> f64 {
        match self {
            Self::Continuous { kappa } => kappa,
            Self::Stepped { dt, strength } => strength / dt,
        }
    }
}

pub struct Reduced {
    /// How many coordinates recovery keeps.
    pub kept: usize,
    pub noise: DMatrix<f64>,
    pub start: DVector<f64>,
    pub readout: DMatrix<f64>,
    /// The flow out of the model. Its norm, integrated, bounds the error in trace norm.
    pub leak: DMatrix<f64>,
}

pub struct Run {
    /// One row of output per time.
    pub values: Vec<f64>,
    /// An estimate of the integrated leak.
    pub error: f64,
    pub last: DVector<f64>,
}

/// `M^(2^j) - 1` for `j = 0, 1, ...`, where `M` advances by `unit`. Rungs are made on demand.
struct Ladder {
    unit: f64,
    rungs: Vec<DMatrix<f64>>,
}

impl Ladder {
    /// The ladder of `exp(generator * t)` that has a rung at `t = length`.
    fn exponential(generator: &DMatrix<f64>, length: f64) -> Self {
        let norm = generator.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max);
        let unit = length / (4.0 * norm * length).log2().ceil().max(0.0).exp2();
        // The Taylor series to order 12, as a polynomial in the fourth power.
        let a = generator * unit;
        let square = &a * &a;
        let powers = [&a, &square, &(&square * &a), &(&square * &square)];
        let group = |first: usize| {
            let mut factorial = (1..=first).product::<usize>() as f64;
            let mut sum = DMatrix::zeros(a.nrows(), a.ncols());
            for (i, power) in powers.iter().enumerate() {
                factorial *= (first + i + 1) as f64;
                sum.zip_apply(*power, |sum, entry| *sum += entry / factorial);
            }
            sum
        };
        let mut series = group(8);
        for first in [4, 0] {
            let mut sum = group(first);
            sum.gemm(1.0, powers[3], &series, 1.0);
            series = sum;
        }
        Self { unit, rungs: vec![series] }
    }

    fn length(&self, rung: usize) -> f64 {
        libm::scalbn(self.unit, rung as i32)
    }

    /// The highest rung that is no longer than `length`.
    fn highest(&mut self, length: f64, poll: Poll) -> Result<Option<usize>> {
        if length < self.unit {
            return Ok(None);
        }
        let rung = libm::ilogb(length / self.unit) as usize;
        while self.rungs.len() <= rung {
            poll()?;
            let last = &self.rungs[self.rungs.len() - 1];
            let mut next = last.clone();
            next.gemm(1.0, last, last, 2.0);
            self.rungs.push(next);
        }
        Ok(Some(rung))
    }

    /// Advances by as much of `length` as the rungs allow, overshooting by at most `slack`.
    /// Returns the length covered.
    fn climb(&mut self, state: &mut Pair, length: f64, slack: f64, poll: Poll) -> Result<f64> {
        let mut covered = 0.0;
        while length - covered > slack
            && let Some(rung) = self.highest(length - covered + slack, poll)?
        {
            state.add_product(&self.rungs[rung]);
            covered += self.length(rung);
        }
        Ok(covered)
    }

    /// The leak over a stretch that starts from `state`, sampled at doubling times.
    fn survey(
        &mut self,
        state: &DVector<f64>,
        length: f64,
        leak: &DMatrix<f64>,
        poll: Poll,
    ) -> Result<f64> {
        if leak.is_empty() {
            return Ok(0.0);
        }
        let rungs = self.highest(length, poll)?.map_or(0, |rung| rung + 1);
        let at =
            |rung: usize| self.length(rung) * (leak * (state + &self.rungs[rung] * state)).norm();
        Ok((0..rungs).map(at).sum())
    }
}

/// A state and a spare of its size.
struct Pair(DVector<f64>, DVector<f64>);

impl Pair {
    fn add_product(&mut self, matrix: &DMatrix<f64>) {
        self.1.gemv(1.0, matrix, &self.0, 0.0);
        self.0 += &self.1;
    }
}

/// Evolution under one generator, by any length of time.
struct Propagator {
    generator: DMatrix<f64>,
    ladder: Ladder,
}

impl Propagator {
    fn new(generator: DMatrix<f64>, usual_length: f64) -> Self {
        Self { ladder: Ladder::exponential(&generator, usual_length), generator }
    }

    /// Advances by `length`, give or take `slack`, and returns the length covered.
    fn advance(&mut self, state: &mut Pair, length: f64, slack: f64, poll: Poll) -> Result<f64> {
        let covered = self.ladder.climb(state, length, slack, poll)?;
        if length - covered <= slack {
            return Ok(covered);
        }
        let mut term = state.0.clone();
        for order in 1..=12 {
            state.1.gemv((length - covered) / f64::from(order), &self.generator, &term, 0.0);
            std::mem::swap(&mut term, &mut state.1);
            state.0 += &term;
        }
        Ok(length)
    }
}

/// Evenly spaced times are even only to this relative precision.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

impl Reduced {
    /// Evolves from the start, taken to be the state at time `from`, through `times`.
    pub fn run(&self, schedule: Schedule, from: f64, times: &[f64], poll: Poll) -> Result<Run> {
        let values = Vec::with_capacity(times.len() * self.readout.nrows());
        let mut run = Run { values, error: 0.0, last: self.start.clone() };
        match schedule {
            Schedule::Stepped { dt, strength }
                if steps_by(times[times.len() - 1], dt) > steps_by(from, dt) =>
            {
                self.run_stepped(dt, strength, from, times, &mut run, poll)?;
            }
            Schedule::Stepped { .. } => self.run_continuous(0.0, from, times, &mut run, poll)?,
            Schedule::Continuous { kappa } => {
                self.run_continuous(kappa, from, times, &mut run, poll)?
            }
        }
        Ok(run)
    }

    fn read(&self, state: &DVector<f64>, values: &mut Vec<f64>) {
        let (start, rows) = (values.len(), self.readout.nrows());
        values.resize(start + rows, 0.0);
        nalgebra::DVectorViewMut::from_slice(&mut values[start..], rows).gemv(
            1.0,
            &self.readout,
            state,
            0.0,
        );
    }

    fn run_continuous(
        &self,
        kappa: f64,
        from: f64,
        times: &[f64],
        run: &mut Run,
        poll: Poll,
    ) -> Result<()> {
        let mut generator = self.noise.clone();
        (self.kept..generator.nrows()).for_each(|i| generator[(i, i)] -= kappa);
        let mut propagator = Propagator::new(generator, usual_gap(from, times));
        let mut state = Pair(self.start.clone(), self.start.clone());
        // `lag` is how far rounding has left the state behind the last output time.
        let (mut previous, mut lag, mut leaking) = (from, 0.0, 0.0);
        for (number, &time) in times.iter().enumerate() {
            if number % 256 == 0 {
                poll()?;
            }
            let gap = time - previous;
            if gap > 1.5 * (previous - from) {
                run.error += propagator.ladder.survey(&state.0, gap, &self.leak, poll)?;
            }
            let length = gap + lag;
            lag =
                length - propagator.advance(&mut state, length, ROUNDING * (time - from), poll)?;
            let now = if self.leak.is_empty() { 0.0 } else { (&self.leak * &state.0).norm() };
            run.error += gap * now.max(leaking);
            (previous, leaking) = (time, now);
            self.read(&state.0, &mut run.values);
        }
        run.last = state.0;
        Ok(())
    }

    fn run_stepped(
        &self,
        dt: f64,
        strength: f64,
        from: f64,
        times: &[f64],
        run: &mut Run,
        poll: Poll,
    ) -> Result<()> {
        let mut noise = Propagator::new(self.noise.clone(), dt);
        let top = noise.ladder.highest(dt, poll)?.unwrap_or(0);
        let mut step = noise.ladder.rungs[top].clone();
        for i in self.kept..step.nrows() {
            step.row_mut(i).scale_mut(1.0 - strength);
            step[(i, i)] -= strength;
        }
        let mut steps = Ladder { unit: 1.0, rungs: vec![step] };
        // The leak in one whole step, as a function of the state at its start.
        let rows = self.leak.nrows();
        let mut leak = DMatrix::zeros(rows * (top + 1), self.leak.ncols());
        for (rung, matrix) in noise.ladder.rungs.iter().enumerate() {
            let part = (&self.leak + &self.leak * matrix) * (2.0 * noise.ladder.length(rung));
            leak.rows_mut(rung * rows, rows).copy_from(&part);
        }

        let mut state = Pair(self.start.clone(), self.start.clone());
        let first = steps_by(from, dt);
        let (mut done, mut at) = (first, from);
        let mut leaking = (&leak * &state.0).norm();
        run.error = leaking;
        for &time in times {
            poll()?;
            let due = steps_by(time, dt);
            if due > done && done == first {
                done += 1;
                noise.advance(&mut state, done as f64 * dt - from, ROUNDING * dt, poll)?;
                state.0.rows_range_mut(self.kept..).scale_mut(1.0 - strength);
                at = done as f64 * dt;
            }
            if due > done {
                let count = (due - done) as f64;
                if due - done > done - first {
                    run.error += steps.survey(&state.0, count, &leak, poll)?;
                }
                steps.climb(&mut state, count, 0.0, poll)?;
                let now = (&leak * &state.0).norm();
                run.error += count * now.max(leaking);
                (done, at, leaking) = (due, due as f64 * dt, now);
            }
            let mut shown = Pair(state.0.clone(), state.1.clone());
            noise.advance(&mut shown, time - at, ROUNDING * (time - from), poll)?;
            self.read(&shown.0, &mut run.values);
            run.last = shown.0;
        }
        Ok(())
    }
}

/// The spacing of `times` if they are even. Any positive length serves otherwise.
fn usual_gap(from: f64, times: &[f64]) -> f64 {
    let (first, last) = (times[0], times[times.len() - 1]);
    let gaps = [(last - first) / (times.len() - 1) as f64, last - from];
    gaps.into_iter().find(|gap| *gap > 0.0).unwrap_or(1.0)
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    /// One qubit held in `|0>` against flips: the trace, and the weight in `|1>`.
    fn held_qubit() -> Reduced {
        Reduced {
            kept: 1,
            noise: dmatrix![0.0, 0.0; 1.0, -2.0],
            start: dvector![1.0, 0.0],
            readout: dmatrix![1.0, -1.0],
            leak: DMatrix::zeros(0, 2),
        }
    }

    #[test]
    fn any_kappa_meets_the_closed_form() {
        let times = [0.0, 1e-13, 0.003, 0.5, 0.5, 40.0];
        for kappa in [0.0, 3.0, 1e13] {
            let run =
                held_qubit().run(Schedule::Continuous { kappa }, 0.0, &times, &|| Ok(())).unwrap();
            for (time, found) in times.iter().zip(run.values) {
                let exact = (1.0 + kappa + (-(2.0 + kappa) * time).exp()) / (2.0 + kappa);
                assert!((found - exact).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn full_steps_reset_the_state() {
        let schedule = Schedule::Stepped { dt: 0.1, strength: 1.0 };
        let run = held_qubit().run(schedule, 0.02, &[0.07, 0.3, 12.35], &|| Ok(())).unwrap();
        let decayed = 0.5 + 0.5 * (-0.1f64).exp();
        for (found, exact) in run.values.iter().zip([decayed, 1.0, decayed]) {
            assert!((found - exact).abs() < 1e-13);
        }
    }
}
