//! The state over time, for any model: each segment of the noise by the cheapest integrator.
//!
//! A [reduced model](super::krylov) is tried first wherever the noise is flat and recoveries are
//! frequent. How large it must be shows only as it grows, so it gives way to
//! [direct integration](super::direct) once it has cost more than that would.

use super::costs::Planner;
use super::direct::Direct;
use super::generator::Generator;
use super::krylov::Krylov;
use super::reduced::Stretch;
use crate::kernel::vector::Vector;
use crate::{Progress, Result};

/// Where several are used, the last in this list is named.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Method {
    Spectrum,
    Krylov,
    Taylor,
    Faber,
    RungeKutta,
    Exponential,
    ShiftInvert,
}

pub struct Solution {
    pub method: Method,
    /// One row per time: the three curves, the observables, and perhaps the recovered state.
    pub values: Vec<f64>,
    /// An estimate of the error that rounding leaves.
    pub error: f64,
    /// The ratio that optimal Oreshkov correction used at each step.
    pub ratios: Vec<f64>,
}

impl Solution {
    pub(super) fn new(method: Method, values: Vec<f64>) -> Self {
        Self { method, values, error: 0.0, ratios: Vec::new() }
    }

    pub(super) fn note(&mut self, method: Method) {
        self.method = self.method.max(method);
    }
}

/// Some states to start from, each made when it is needed.
#[derive(Clone, Copy)]
pub struct Starts<'a> {
    pub count: usize,
    pub make: &'a dyn Fn(usize) -> Vector,
}

/// A solution for each generator and start, with the start varying fastest. All have one model.
pub fn solve(
    mut generators: Vec<Generator>,
    starts: Starts,
    stretch: Stretch,
    planner: Planner,
    progress: Progress,
) -> Result<Vec<Solution>> {
    let Generator { model, poll, .. } = generators[0];
    let (duration, is_constant) = (stretch.duration(), model.envelope().is_constant());
    let schedules: Option<Vec<_>> = generators.iter().map(|each| each.timing.schedule).collect();
    // Under constant noise, one reduced model serves all the schedules and starts.
    let mut shared = match schedules {
        Some(schedules)
            if is_constant
                && planner.tries_a_reduced_model(model, 0, &schedules, starts.count, duration) =>
        {
            Krylov::solve(model, planner, starts, &schedules, stretch, poll, progress)?.1
        }
        _ => Vec::new(),
    };
    let (mut solutions, count) = (Vec::new(), (generators.len() * starts.count) as f64);
    for (i, generator) in generators.iter_mut().enumerate() {
        let mut runs = shared.get_mut(i).and_then(Option::take).into_iter().flatten();
        for start in 0..starts.count {
            let done = solutions.len() as f64;
            let reached = |time: f64| progress((done + time / duration) / count);
            let mut solution = Solution::new(Method::Krylov, Vec::new());
            if let Some(run) = runs.next() {
                (solution.values, solution.error) = (run.values, model.rounding(0, duration));
            } else {
                let mut direct = Direct::new(generator, planner, (starts.make)(start), &reached);
                by_segments(stretch, &mut direct, !is_constant, &mut solution)?;
            }
            solutions.push(solution);
        }
    }
    Ok(solutions)
}

/// Takes the state across a stretch, by a reduced model if it may try one.
pub fn within_a_segment(
    stretch: Stretch,
    direct: &mut Direct,
    may_reduce: bool,
    solution: &mut Solution,
) -> Result<()> {
    let Generator { model, timing, poll, .. } = *direct.generator;
    let (planner, segment) = (direct.planner, model.envelope().segment(stretch.from));
    if let Some(schedule) = timing.schedule
        && may_reduce
        && model.envelope().degree(segment) == 0
        && planner.tries_a_reduced_model(model, segment, &[schedule], 1, stretch.duration())
    {
        let starts = Starts { count: 1, make: &|_| direct.series.state().clone() };
        let progress = |share: f64| (direct.reached)(stretch.from + share * stretch.duration());
        let (krylov, mut runs) =
            Krylov::solve(model, planner, starts, &[schedule], stretch, poll, &progress)?;
        if let Some(run) = runs.swap_remove(0).and_then(|mut runs| runs.pop()) {
            *direct.series.state_mut() = krylov.last_state(&run);
            solution.values.extend(run.values);
            return Ok(());
        }
    }
    direct.run(stretch, solution)
}

/// Takes the envelope's segments in turn.
fn by_segments(
    whole: Stretch,
    direct: &mut Direct,
    may_reduce: bool,
    solution: &mut Solution,
) -> Result<()> {
    let (model, mut times) = (direct.generator.model, whole.times);
    let end = times[times.len() - 1];
    let tolerance = whole.tolerance / (model.envelope().segment(end) + 1) as f64;
    let (envelope, mut next) = (model.envelope(), 0);
    while !times.is_empty()
        && !model.read_if_vanished(direct.series.state(), times, &mut solution.values)
    {
        let (segment, from) = (next, envelope.starts[next]);
        next = 1 + direct.last_in_one_go(segment, end);
        let (to, tolerance) =
            (envelope.end(next - 1).min(end), tolerance * (next - segment) as f64);
        let (due, later) = times.split_at(times.partition_point(|&time| time <= to));
        // The segment's end is a stop, even if it is no output time.
        let stops = if due.last() == Some(&to) { due } else { &[due, &[to]].concat() };
        let stretch = Stretch { from, times: stops, tolerance };
        let rows = solution.values.len() + due.len() * model.width();
        within_a_segment(stretch, direct, may_reduce, solution)?;
        solution.values.truncate(rows);
        solution.error += model.rounding(segment, to - from);
        times = later;
    }
    Ok(())
}
