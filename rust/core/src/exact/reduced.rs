//! A small linear model of noise and recovery, and its exact evolution.
//!
//! Some coordinates are the state after recovery and the rest are what recovery removes, so
//! `R - 1` is exactly `-1` on the rest. With the squaring of `exp(A) - 1`, that keeps
//! rounding errors at the scale of the noise, however large kappa is.
//!
//! For one qubit held in `|0>` against flips at rate 1, the coordinates are the trace and the weight
//! `w` in `|1>`. Noise gives `w' = trace - 2 w`, and recovery only adds `-kappa w`.

use nalgebra::DMatrix;
use serde::Deserialize;

use super::squaring::{Propagator, Squares};
use crate::kernel::dense::{add_product, padded};
use crate::kernel::vector::LANES;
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

    /// The same for the last of so many errors. Regular recoveries leave it less time.
    pub fn rate_at(self, errors: usize) -> f64 {
        match self {
            Self::Continuous { kappa } => kappa,
            Self::Stepped { strength, .. } => self.rate() * (1.0 + strength * (errors - 1) as f64),
        }
    }
}

/// The start and the output times of an evolution within one segment of the envelope.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub from: f64,
    pub times: &'a [f64],
    /// The error allowed, in trace norm.
    pub tolerance: f64,
}

impl Stretch<'_> {
    pub fn duration(self) -> f64 {
        self.times[self.times.len() - 1] - self.from
    }

    /// The spacing of the times if they are even. Any positive length serves otherwise.
    pub fn usual_gap(self) -> f64 {
        let (first, last) = (self.times[0], self.times[self.times.len() - 1]);
        let gaps = [(last - first) / (self.times.len() - 1) as f64, last - self.from];
        gaps.into_iter().find(|gap| *gap > 0.0).unwrap_or(1.0)
    }
}

pub struct Reduced {
    removed: Vec<usize>,
    outputs: usize,
    // These are padded to whole vectors.
    noise: DMatrix<f64>,
    readout: DMatrix<f64>,
    leak: DMatrix<f64>,
}

pub struct Run {
    /// One row of output per time.
    pub values: Vec<f64>,
    /// An estimate of the integrated leak.
    pub error: f64,
    /// The coordinates at the last time, perhaps followed by zeros.
    pub last: Vec<f64>,
}

impl Run {
    pub fn is_within(&self, tolerance: f64) -> bool {
        self.error <= tolerance && self.values.iter().all(|value| value.is_finite())
    }

    /// Whether the coordinates have stayed near the size of those at the start. In a basis that is
    /// not orthogonal they might grow and cancel, and then lose their precision.
    pub fn is_well_scaled(&self, start: &[f64]) -> bool {
        let size = |coordinates: &[f64]| coordinates.iter().map(|x| x.abs()).sum::<f64>();
        size(&self.last) <= MOST_GROWTH * size(start)
    }
}

/// Evenly spaced times are even only to this relative precision.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
const MOST_GROWTH: f64 = 300.0;
/// States that are read out together.
const BATCH: usize = 128;

/// The norm of `matrix * state` for each of `states`.
fn sizes_under(matrix: &DMatrix<f64>, states: &[f64]) -> Vec<f64> {
    let count = states.len() / matrix.ncols();
    if matrix.is_empty() {
        return vec![0.0; count];
    }
    let mut images = vec![0.0; count * matrix.nrows()];
    add_product(matrix, states, &mut images);
    let norm = |image: &[f64]| image.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    images.chunks_exact(matrix.nrows()).map(norm).collect()
}

impl Reduced {
    /// Recovery clears the `removed` coordinates. `leak` is the flow out of the model: its norm,
    /// integrated, bounds the error in trace norm.
    pub fn new(
        removed: Vec<usize>,
        noise: DMatrix<f64>,
        readout: DMatrix<f64>,
        leak: DMatrix<f64>,
    ) -> Self {
        let size = noise.nrows().next_multiple_of(LANES);
        let outputs = readout.nrows();
        let [noise, readout, leak] = [noise, readout, leak].map(|matrix| padded(matrix, size));
        Self { removed, outputs, noise, readout, leak }
    }

    /// Evolves each of `starts` across the stretch. A run that has passed the tolerance is cut short.
    pub fn run(
        &self,
        schedule: Schedule,
        starts: &[Vec<f64>],
        stretch: Stretch,
        poll: Poll,
    ) -> Result<Vec<Run>> {
        let Stretch { from, times, .. } = stretch;
        let begin = |start: &Vec<f64>| {
            let last = (0..self.noise.nrows()).map(|i| start.get(i).copied().unwrap_or(0.0));
            Run { values: Vec::new(), error: 0.0, last: last.collect() }
        };
        let mut runs: Vec<_> = starts.iter().map(begin).collect();
        let kappa = match schedule {
            Schedule::Stepped { dt, strength }
                if steps_by(times[times.len() - 1], dt) > steps_by(from, dt) =>
            {
                let mut steps = Steps::new(self, dt, strength, poll)?;
                for run in &mut runs {
                    self.run_stepped(&mut steps, from, times, run, poll)?;
                }
                return Ok(runs);
            }
            Schedule::Stepped { .. } => 0.0,
            Schedule::Continuous { kappa } => kappa,
        };
        let mut generator = self.noise.clone();
        for &i in &self.removed {
            generator[(i, i)] -= kappa;
        }
        let mut propagator = Propagator::new(generator, stretch.usual_gap());
        for run in &mut runs {
            self.run_continuous(&mut propagator, stretch, run, poll)?;
        }
        Ok(runs)
    }

    /// Appends a row for each of `states`.
    fn read(&self, states: &[f64], values: &mut Vec<f64>) {
        let mut rows = vec![0.0; states.len() / self.noise.nrows() * self.readout.nrows()];
        add_product(&self.readout, states, &mut rows);
        for row in rows.chunks_exact(self.readout.nrows()) {
            values.extend(row.iter().take(self.outputs));
        }
    }

    fn run_continuous(
        &self,
        propagator: &mut Propagator,
        Stretch { from, times, tolerance }: Stretch,
        run: &mut Run,
        poll: Poll,
    ) -> Result<()> {
        let leak = |state: &[f64]| sizes_under(&self.leak, state)[0];
        let mut states = Vec::with_capacity(BATCH.min(times.len()) * self.noise.nrows());
        let mut previous = from;
        // How far rounding has left the state behind the last output time.
        let mut lag = 0.0;
        // When the leak was last measured, and its size then.
        let (mut leak_time, mut leak_size) = (from, 0.0);
        for times in times.chunks(BATCH) {
            poll()?;
            states.clear();
            for &time in times {
                let gap = time - previous;
                if gap > 1.5 * (previous - from) && !self.leak.is_empty() {
                    run.error += propagator.squares.integrate(&run.last, gap, leak, poll)?;
                }
                let length = gap + lag;
                lag = length
                    - propagator.advance(&mut run.last, length, ROUNDING * (time - from), poll)?;
                previous = time;
                states.extend(&run.last);
            }
            for (&time, now) in times.iter().zip(sizes_under(&self.leak, &states)) {
                run.error += (time - leak_time) * now.max(leak_size);
                (leak_time, leak_size) = (time, now);
            }
            if run.error > tolerance {
                break;
            }
            self.read(&states, &mut run.values);
        }
        Ok(())
    }

    fn run_stepped(
        &self,
        steps: &mut Steps,
        from: f64,
        times: &[f64],
        run: &mut Run,
        poll: Poll,
    ) -> Result<()> {
        let &mut Steps { dt, strength, ref mut noise, ref mut steps, ref whole } = steps;
        let leak = |state: &[f64]| sizes_under(whole, state)[0];
        let mut state = run.last.clone();
        let first = steps_by(from, dt);
        // `state` is that after step number `done`, at the time `at`.
        let (mut done, mut at) = (first, from);
        let mut leaking = leak(&state);
        run.error = leaking;
        for &time in times {
            poll()?;
            let due = steps_by(time, dt);
            if due > done && done == first {
                done += 1;
                noise.advance(&mut state, done as f64 * dt - from, ROUNDING * dt, poll)?;
                for &i in &self.removed {
                    state[i] *= 1.0 - strength;
                }
                at = done as f64 * dt;
            }
            if due > done {
                let count = (due - done) as f64;
                if due - done > done - first {
                    run.error += steps.integrate(&state, count, leak, poll)?;
                }
                steps.advance(&mut state, count, 0.0, poll)?;
                let now = leak(&state);
                run.error += count * now.max(leaking);
                (done, at) = (due, due as f64 * dt);
                leaking = now;
            }
            run.last.clone_from(&state);
            noise.advance(&mut run.last, time - at, ROUNDING * (time - from), poll)?;
            self.read(&run.last, &mut run.values);
        }
        Ok(())
    }
}

/// What all runs under a stepped schedule share.
struct Steps {
    dt: f64,
    strength: f64,
    noise: Propagator,
    steps: Squares,
    whole: DMatrix<f64>,
}

impl Steps {
    fn new(model: &Reduced, dt: f64, strength: f64, poll: Poll) -> Result<Self> {
        let mut noise = Propagator::new(model.noise.clone(), dt);
        let squares = noise.squares.up_to(dt, poll)?;
        let mut step = squares[squares.len() - 1].change.clone();
        for &i in &model.removed {
            step.row_mut(i).scale_mut(1.0 - strength);
            step[(i, i)] -= strength;
        }
        let steps = Squares::new(1.0, step);
        // The leak in one whole step, as a function of the state at its start.
        let rows = model.leak.nrows();
        let mut whole = DMatrix::zeros(rows * squares.len(), model.leak.ncols());
        for (i, square) in squares.iter().enumerate() {
            let later = &model.leak + &model.leak * &square.change;
            whole.rows_mut(i * rows, rows).copy_from(&(later * (2.0 * square.length)));
        }
        Ok(Self { dt, strength, noise, steps, whole })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    /// One qubit held in `|0>` against flips: the trace, and the weight in `|1>`.
    fn held_qubit(schedule: Schedule, from: f64, times: &[f64]) -> Run {
        let noise = dmatrix![0.0, 0.0; 1.0, -2.0];
        let model = Reduced::new(vec![1], noise, dmatrix![1.0, -1.0], DMatrix::zeros(0, 2));
        let stretch = Stretch { from, times, tolerance: 0.0 };
        model.run(schedule, &[vec![1.0]], stretch, &|| Ok(())).unwrap().swap_remove(0)
    }

    #[test]
    fn any_kappa_meets_the_closed_form() {
        let times = [0.0, 1e-13, 0.003, 0.5, 0.5, 40.0];
        for kappa in [0.0, 3.0, 1e13] {
            let run = held_qubit(Schedule::Continuous { kappa }, 0.0, &times);
            for (time, found) in times.iter().zip(run.values) {
                let exact = (1.0 + kappa + (-(2.0 + kappa) * time).exp()) / (2.0 + kappa);
                assert!((found - exact).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn full_steps_reset_the_state() {
        let schedule = Schedule::Stepped { dt: 0.1, strength: 1.0 };
        let run = held_qubit(schedule, 0.02, &[0.07, 0.3, 12.35]);
        let decayed = 0.5 + 0.5 * (-0.1f64).exp();
        for (found, exact) in run.values.iter().zip([decayed, 1.0, decayed]) {
            assert!((found - exact).abs() < 1e-13);
        }
    }
}
