//! Direct integration of the whole vector: any correction, and any time dependence.
//!
//! A Taylor series serves all. A constant generator goes to [`Projected`] unless the stretch is short,
//! or to [`ShiftInvert`] if it is stiff. Fast recoveries under changing noise go to [`Collocation`] once
//! the series has crossed the transient. The whole matrix of sites goes to [`Faber`] or to [`RungeKutta`].

use super::collocation::{self, Collocation};
use super::costs::{Integrator, Planner};
use super::curves::{Method, Solution};
use super::faber::Faber;
use super::generator::Generator;
use super::projected::Projected;
use super::reduced::Stretch;
use super::runge_kutta::RungeKutta;
use super::shift_invert::ShiftInvert;
use crate::Result;
use crate::kernel::taylor::Series;
use crate::kernel::vector::Vector;
use crate::protocol::steps_by;

/// A transient is crossed in steps of this many times `1 / kappa`.
const TRANSIENT: f64 = 10.0;

pub struct Direct<'a, 'b> {
    pub generator: &'b mut Generator<'a>,
    pub planner: Planner,
    pub series: Series,
    /// That of the last step of collocation.
    step: f64,
    faber: Faber,
    runge_kutta: RungeKutta,
    /// Told each time that the evolution gets to.
    pub reached: &'b dyn Fn(f64),
}

impl<'a, 'b> Direct<'a, 'b> {
    pub fn new(
        generator: &'b mut Generator<'a>,
        planner: Planner,
        state: Vector,
        reached: &'b dyn Fn(f64),
    ) -> Self {
        Self {
            generator,
            planner,
            series: Series::new(state, 1e-15),
            step: f64::INFINITY,
            faber: Faber::default(),
            runge_kutta: RungeKutta::default(),
            reached,
        }
    }

    /// The last segment that a stretch from this one may take in. Only Runge-Kutta steps cross a joint.
    pub fn last_in_one_go(&self, segment: usize, end: f64) -> usize {
        let Generator { model, timing, .. } = *self.generator;
        let envelope = model.envelope();
        if model.extent(segment).is_none() {
            return segment;
        }
        let stops = |each: &usize| envelope.end(*each) >= end || !envelope.runs_on(*each);
        let last = (segment..envelope.starts.len()).find(stops).unwrap_or(segment);
        let duration = envelope.end(last).min(end) - envelope.starts[segment];
        let crosses =
            self.planner.direct(model, timing, segment, duration) == Integrator::RungeKutta;
        if crosses { last } else { segment }
    }

    /// Evolves across the stretch, appending a row for each of its times.
    pub fn run(&mut self, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { from, mut times, .. } = stretch;
        let Generator { model, timing, .. } = *self.generator;
        let (end, segment) = (times[times.len() - 1], model.envelope().segment(from));
        self.generator.time = from;
        let integrator = self.planner.direct(model, timing, segment, stretch.duration());
        match integrator {
            Integrator::Collocation => return self.collocate(timing.rate, stretch, solution),
            Integrator::Projected | Integrator::ShiftInvert => {
                let (state, room) = (self.series.state_mut(), self.planner.room(model));
                let mut inner =
                    Projected { generator: self.generator, state, room, reached: self.reached };
                return match model.stiff().filter(|_| integrator == Integrator::ShiftInvert) {
                    Some(stiff) => ShiftInvert { inner, stiff }.run(stretch, solution),
                    None => inner.run(stretch, solution),
                };
            }
            Integrator::Faber => solution.note(Method::Faber),
            Integrator::RungeKutta => solution.note(Method::RungeKutta),
            Integrator::Taylor | Integrator::Reduced => solution.note(Method::Taylor),
        }
        let allowed = 0.1 * stretch.tolerance / stretch.duration();
        if let Some(dt) = timing.step {
            for step in steps_by(from, dt) + 1..=steps_by(end, dt) {
                let (before, after) =
                    times.split_at(times.partition_point(|&time| steps_by(time, dt) < step));
                let to = (step as f64 * dt).min(end);
                self.cross(integrator, allowed, to, before, &mut solution.values)?;
                self.generator.kick(self.series.state_mut(), &mut solution.ratios)?;
                times = after;
            }
        }
        self.cross(integrator, allowed, end, times, &mut solution.values)
    }

    /// Goes to `end` with no step of the correction on the way. `allowed` is an error per unit of time.
    fn cross(
        &mut self,
        integrator: Integrator,
        allowed: f64,
        end: f64,
        mut times: &[f64],
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let Self { generator, series, faber, runge_kutta, planner, reached, .. } = self;
        let (model, state) = (generator.model, series.state_mut());
        while generator.time < end
            && !matches!(integrator, Integrator::Taylor | Integrator::Reduced)
        {
            while let [time, later @ ..] = times
                && *time <= generator.time
            {
                model.read(state, values);
                times = later;
            }
            generator.time = if integrator == Integrator::Faber {
                faber.advance(
                    generator,
                    state,
                    (end, allowed, planner.memory),
                    &mut times,
                    values,
                )?
            } else {
                let stop = times.first().map_or(end, |time| time.min(end));
                runge_kutta.advance(generator, state, stop, allowed)?
            };
            reached(generator.time);
        }
        self.flow(end, times, values)
    }

    fn collocate(&mut self, kappa: f64, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { from, mut times, tolerance } = stretch;
        let Generator { model, poll, .. } = *self.generator;
        let end = times[times.len() - 1];
        let bound = model.bound(model.envelope().segment(from));
        solution.note(Method::Exponential);
        // Collocation does not see a transient, nor what the noise makes of it while it lasts.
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
        let mut collocation = Collocation { model, kappa, tolerance, allowed, step, poll };
        while self.generator.time < end {
            let (vectors, ends) =
                (self.series.lend(collocation::SPARES), (self.generator.time, end));
            if let Some(to) =
                collocation.advance(vectors, ends, &mut times, &mut solution.values)?
            {
                self.generator.time = to;
                (self.reached)(to);
            } else {
                let to = self.expand(end, &mut times, &mut solution.values)?;
                self.advance(to);
                collocation.step = TRANSIENT / kappa;
            }
        }
        self.step = 2.0 * collocation.step;
        self.flow(end, times, &mut solution.values)
    }

    /// Makes a series towards `end`, and returns how far it holds. Each of `times` before that is
    /// taken off, and its row is appended.
    fn expand(&mut self, end: f64, times: &mut &[f64], values: &mut Vec<f64>) -> Result<f64> {
        let (model, from) = (self.generator.model, self.generator.time);
        let to = self.series.expand(self.generator, from, end)?;
        let (due, later) = times.split_at(times.partition_point(|&time| time < to));
        *times = later;
        // Reading is linear, so the terms are read once for all the times that they cover.
        let mut readings = Vec::new();
        for term in self.series.terms().iter().filter(|_| !due.is_empty()) {
            model.read(term, &mut readings);
        }
        for time in due {
            for column in 0..model.width() {
                let coefficients = readings[column..].iter().step_by(model.width());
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
            self.generator.model.read(self.series.state(), values);
        }
        Ok(())
    }
}
