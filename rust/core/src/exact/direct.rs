//! Direct integration of the whole Pauli vector: any protocol, any time dependence.
//!
//! A Taylor series serves all. A constant generator goes to [`Projected`] unless the stretch is short,
//! and fast recoveries under changing noise go to [`Stiff`] once the series has crossed the transient.

use super::generator::Generator;
use super::projected::Projected;
use super::reduced::{Schedule, Stretch};
use super::stiff::{self, Stiff};
use super::{Method, Model, Protocol, Solution};
use crate::kernel::taylor::{MAX_ORDER, Series};
use crate::kernel::vector::Vector;
use crate::protocol::steps_by;
use crate::{Poll, Result};

/// Up to this product of the generator's norm and the time, one series is the cheapest.
const SHORT: f64 = 4.0;
/// Recoveries are fast if they have this many times the noise's norm, and this many are to come.
const FAST: f64 = 8.0;
const MANY: f64 = 60.0;
/// A transient is crossed in steps of this many times `1 / kappa`.
const TRANSIENT: f64 = 10.0;

fn takes_long_steps(kappa: f64, bound: f64, duration: f64, is_constant: bool) -> bool {
    kappa > FAST * bound && kappa * duration > if is_constant { 10.0 * MANY } else { MANY }
}

/// About how many multiplications direct integration of flat noise takes.
pub fn work(model: &Model, segment: usize, schedule: Schedule, duration: f64) -> f64 {
    let bound = model.bound(segment);
    let for_noise = 3.0 * bound * duration;
    let for_recovery = match schedule {
        Schedule::Continuous { kappa } if !takes_long_steps(kappa, bound, duration, true) => {
            25.0 * (kappa * duration).sqrt()
        }
        Schedule::Continuous { .. } => 2000.0 + 30.0 * for_noise,
        Schedule::Stepped { dt, .. } => 6.0 * duration / dt,
    };
    let each = model.space.size() as f64 * (model.cost(segment) + 6.0) + 2000.0;
    (4.0 * MAX_ORDER as f64 + for_noise + for_recovery) * each
}

pub struct Direct<'a> {
    pub generator: Generator<'a>,
    pub series: Series,
    /// That of the last long step.
    step: f64,
    /// Told each time that the evolution gets to.
    pub reached: &'a dyn Fn(f64),
}

impl<'a> Direct<'a> {
    pub fn new(
        model: &'a Model<'a>,
        protocol: &'a Protocol,
        state: Vector,
        poll: Poll<'a>,
        reached: &'a dyn Fn(f64),
    ) -> Self {
        let generator = Generator::new(model, protocol, poll);
        Self { generator, series: Series::new(state, 1e-15), step: f64::INFINITY, reached }
    }

    /// Evolves across the stretch, appending a row for each of its times.
    pub fn run(&mut self, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { from, mut times, .. } = stretch;
        let Generator { model, protocol, .. } = self.generator;
        let end = times[times.len() - 1];
        let segment = model.envelope.segment(from);
        let (bound, rate) = (model.bound(segment), protocol.continuous_rate());
        let is_constant = protocol.is_linear_flow() && model.envelope.degree(segment) == 0;
        self.generator.time = from;
        if let Some(Schedule::Continuous { kappa }) = protocol.schedule()
            && takes_long_steps(kappa, bound, stretch.duration(), is_constant)
        {
            return self.run_stiff(kappa, stretch, solution);
        } else if is_constant && (bound + rate) * stretch.duration() > SHORT {
            let (generator, state) = (&mut self.generator, self.series.state_mut());
            return Projected { generator, state, reached: self.reached }.run(stretch, solution);
        }
        solution.note(Method::Taylor);
        if let Some(dt) = protocol.step() {
            for step in steps_by(from, dt) + 1..=steps_by(end, dt) {
                let (before, after) =
                    times.split_at(times.partition_point(|&time| steps_by(time, dt) < step));
                self.flow((step as f64 * dt).min(end), before, &mut solution.values)?;
                self.generator.kick(self.series.state_mut(), &mut solution.ratios)?;
                times = after;
            }
        }
        self.flow(end, times, &mut solution.values)
    }

    fn run_stiff(&mut self, kappa: f64, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { from, mut times, tolerance } = stretch;
        let Generator { model, poll, .. } = self.generator;
        let end = times[times.len() - 1];
        let bound = model.bound(model.envelope.segment(from));
        solution.note(Method::Exponential);
        // Long steps do not see a transient, nor what the noise makes of it while it lasts.
        let mut transient = f64::INFINITY;
        while self.generator.time < end
            && transient * bound > (0.05 * tolerance * kappa).max(1e-15 * bound)
        {
            let start = self.generator.time;
            let to = end.min((start + TRANSIENT / kappa).max(start.next_up()));
            // Time cannot resolve so fast a transient, and it can do no harm.
            if (to - start) * kappa > 2.0 * TRANSIENT {
                break;
            }
            let to = self.expand(to, &mut times, &mut solution.values)?;
            transient = self.series.amplitude_at(kappa) * libm::exp((bound - kappa) * (to - start));
            self.advance(to);
        }
        let (tolerance, step) = (0.1 * tolerance, self.step);
        let allowed = tolerance / stretch.duration();
        let mut stiff = Stiff { model, kappa, tolerance, allowed, step, poll };
        while self.generator.time < end {
            let (vectors, ends) = (self.series.lend(stiff::SPARES), (self.generator.time, end));
            if let Some(to) = stiff.advance(vectors, ends, &mut times, &mut solution.values)? {
                self.generator.time = to;
                (self.reached)(to);
            } else {
                let to = self.expand(end, &mut times, &mut solution.values)?;
                self.advance(to);
                stiff.step = TRANSIENT / kappa;
            }
        }
        self.step = 2.0 * stiff.step;
        self.flow(end, times, &mut solution.values)
    }

    /// Makes a series towards `end`, and returns how far it holds. Each of `times` before that is
    /// taken off, and its row is appended.
    fn expand(&mut self, end: f64, times: &mut &[f64], values: &mut Vec<f64>) -> Result<f64> {
        let (readout, from) = (&self.generator.model.readout, self.generator.time);
        let to = self.series.expand(&mut self.generator, from, end)?;
        let (due, later) = times.split_at(times.partition_point(|&time| time < to));
        *times = later;
        // Reading is linear, so the terms are read once for all the times that they cover.
        let mut readings = Vec::new();
        for term in self.series.terms().iter().filter(|_| !due.is_empty()) {
            readout.read(term, &mut readings);
        }
        for time in due {
            for column in 0..readout.width() {
                let coefficients = readings[column..].iter().step_by(readout.width());
                let powers = self.series.powers(time - from);
                values.push(coefficients.zip(powers).map(|(c, power)| c * power).sum());
            }
        }
        Ok(to)
    }

    fn advance(&mut self, to: f64) {
        self.series.advance(to - self.generator.time);
        self.generator.time = to;
        (self.reached)(to);
    }

    fn flow(&mut self, end: f64, mut times: &[f64], values: &mut Vec<f64>) -> Result<()> {
        while self.generator.time < end {
            let to = self.expand(end, &mut times, values)?;
            self.advance(to);
        }
        for _ in times {
            self.generator.model.readout.read(self.series.state(), values);
        }
        Ok(())
    }
}
