//! The exact mean: the master equation, or Kraus stepping at a finite step.
//!
//! The caller names the [`Engine`]. On a Pauli vector there are two integrators. [`krylov`] is tried
//! first wherever the noise is flat and the protocol is a recovery, and gives way to [`direct`] once
//! its basis has cost more than that would. How large the basis must be shows only as it grows.

pub(crate) mod arnoldi;
pub mod chain;
mod direct;
mod krylov;
mod ladder;
mod local;
mod matrix;
mod model;
pub mod rate;
mod reduced;
pub mod slow;
pub mod spectrum;
#[cfg(test)]
mod tests;

use serde::Deserialize;

use self::direct::Direct;
use self::krylov::{Krylov, Stretch};
use self::matrix::LowRankChannel;
use self::model::Model;
use self::reduced::{Run, Schedule};
use crate::kernel::vector::Vector;
use crate::pauli_vector::System;
use crate::protocol::kraus::Sparse;
use crate::protocol::rules::Rules;
use crate::{Packed, Poll, Progress, Result};

#[derive(Deserialize)]
pub struct Problem {
    system: System,
    engine: Engine,
    times: Packed<f64>,
    tolerance: f64,
    /// The bytes that a Krylov basis may take.
    memory: f64,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
pub enum Engine {
    /// For recoveries on a codeword under constant Pauli noise.
    Spectrum,
    PauliVector,
}

#[derive(Deserialize)]
pub enum Protocol {
    Recovery(Schedule),
    Oreshkov { kappa: f64, optimal: bool, dt: Option<f64> },
    LowRank { dt: f64, channel: LowRankChannel },
    Kraus { dt: f64, operators: Vec<Sparse> },
    Local(Rules),
}

impl Protocol {
    fn schedule(&self) -> Option<Schedule> {
        if let Self::Recovery(schedule) = self { Some(*schedule) } else { None }
    }

    /// Whether it leaves the state after a recovery as it is, by acting on the syndrome alone.
    fn spares_the_logical_qubits(&self) -> bool {
        !matches!(self, Self::Kraus { .. } | Self::Local(_))
    }

    fn step(&self) -> Option<f64> {
        match *self {
            Self::Recovery(Schedule::Continuous { .. }) | Self::Local(_) => None,
            Self::Oreshkov { dt, .. } => dt,
            Self::Recovery(Schedule::Stepped { dt, .. })
            | Self::LowRank { dt, .. }
            | Self::Kraus { dt, .. } => Some(dt),
        }
    }

    fn continuous_rate(&self) -> f64 {
        match *self {
            Self::Recovery(Schedule::Continuous { kappa })
            | Self::Oreshkov { kappa, dt: None, .. } => kappa,
            Self::Local(ref rules) => rules.highest,
            _ => 0.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Spectrum,
    Krylov,
    Taylor,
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
    fn new(method: Method, values: Vec<f64>) -> Self {
        Self { method, values, error: 0.0, ratios: Vec::new() }
    }
}

/// Solves one problem under each of several protocols, sharing what work it can.
pub fn evolve(
    problem: &Problem,
    protocols: &[Protocol],
    poll: Poll,
    progress: Progress,
) -> Result<Vec<Solution>> {
    let schedules: Option<Vec<_>> = protocols.iter().map(Protocol::schedule).collect();
    if problem.engine == Engine::Spectrum {
        let schedules = schedules.expect("the spectrum engine is given only recoveries");
        return spectrum::solve(problem, &schedules, poll, progress);
    }
    let model = Model::new(problem);
    let start = problem.system.start_in(&model.space, &model.readout);
    let duration = problem.times[problem.times.len() - 1];

    // Under constant noise, one Krylov space serves all the schedules.
    let mut shared_runs: Option<Vec<Option<Run>>> = None;
    if let Some(schedules) = schedules
        && model.envelope.is_constant()
    {
        let stretch = Stretch { from: 0.0, times: &problem.times, tolerance: problem.tolerance };
        let (_, runs) = Krylov::solve(&model, &start, &schedules, stretch, poll, progress)?;
        shared_runs = Some(runs);
    }

    let mut solutions = Vec::new();
    for (i, protocol) in protocols.iter().enumerate() {
        let reached = |time: f64| progress((i as f64 + time / duration) / protocols.len() as f64);
        let Some(runs) = &mut shared_runs else {
            solutions.push(by_segments(problem, &model, protocol, &start, poll, &reached)?);
            continue;
        };
        let mut solution = match runs[i].take() {
            Some(run) => Solution::new(Method::Krylov, run.values),
            None => {
                let mut solution = Solution::new(Method::Taylor, Vec::new());
                let mut direct = Direct::new(&model, protocol, start.clone(), poll, &reached);
                direct.run(0.0, &problem.times, &mut solution)?;
                solution
            }
        };
        solution.error = model.rounding(0, duration);
        solutions.push(solution);
    }
    Ok(solutions)
}

/// Takes the envelope's segments in turn, each by a reduced model if it allows one.
fn by_segments(
    problem: &Problem,
    model: &Model,
    protocol: &Protocol,
    start: &Vector,
    poll: Poll,
    reached: &dyn Fn(f64),
) -> Result<Solution> {
    let mut solution = Solution::new(Method::Krylov, Vec::new());
    let mut direct = Direct::new(model, protocol, start.clone(), poll, reached);
    let mut times = &problem.times[..];
    let end = times[times.len() - 1];
    let tolerance = problem.tolerance / (model.envelope.segment(end) + 1) as f64;
    for (segment, &from) in model.envelope.starts.iter().enumerate() {
        let to = model.envelope.end(segment).min(end);
        let (due, later) = times.split_at(times.partition_point(|&time| time <= to));
        let stops = [due, &[to]].concat();
        let mut reduced = None;
        if let Some(schedule) = protocol.schedule()
            && model.envelope.degree(segment) == 0
        {
            let stretch = Stretch { from, times: &stops, tolerance };
            let progress = |fraction: f64| reached(from + fraction * (to - from));
            let (krylov, mut runs) =
                Krylov::solve(model, direct.series.state(), &[schedule], stretch, poll, &progress)?;
            reduced = runs.swap_remove(0).map(|run| (krylov.last_state(&run), run.values));
        }
        if let Some((state, values)) = reduced {
            *direct.series.state_mut() = state;
            solution.values.extend(values);
        } else {
            solution.method = Method::Taylor;
            direct.run(from, &stops, &mut solution)?;
        }
        // The segment's end was only a stop, and no output time.
        solution.values.truncate(solution.values.len() - model.readout.width());
        solution.error += model.rounding(segment, to - from);
        times = later;
        if times.is_empty() {
            break;
        }
    }
    Ok(solution)
}
