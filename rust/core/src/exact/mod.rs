//! The exact mean: the master equation, or Kraus stepping at a finite step.
//!
//! The caller names the [`Engine`]. On a Pauli vector, [`krylov`] is tried first wherever the noise is
//! flat and recoveries are frequent. It gives way to [`direct`] once its chains have cost more than
//! that would, as how long they must be shows only as they grow.

pub(crate) mod arnoldi;
pub mod chain;
mod direct;
mod generator;
mod krylov;
mod ladder;
mod local;
mod matrix;
mod model;
mod projected;
pub mod rate;
mod reduced;
pub mod slow;
pub mod spectrum;
mod stiff;
#[cfg(test)]
mod tests;

use serde::Deserialize;

use self::direct::Direct;
use self::generator::Generator;
use self::krylov::Krylov;
use self::matrix::LowRankChannel;
use self::model::Model;
use self::reduced::{Schedule, Stretch};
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

    /// How fast it acts on a codeword.
    fn rate_on_codewords(&self) -> f64 {
        match self {
            Self::Local(rules) => rules.totals[0],
            _ => 0.0,
        }
    }

    /// Whether it is a generator that does not depend on the state.
    fn is_linear_flow(&self) -> bool {
        self.step().is_none() && !matches!(self, Self::Oreshkov { optimal: true, .. })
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

/// Where several are used, the last in this list is named.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Method {
    Spectrum,
    Krylov,
    Taylor,
    Exponential,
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

    fn note(&mut self, method: Method) {
        self.method = self.method.max(method);
    }
}

/// Some states to start from, each made when it is needed.
#[derive(Clone, Copy)]
struct Starts<'a> {
    count: usize,
    make: &'a dyn Fn(usize) -> Vector,
}

/// Solves one problem under each of several protocols, sharing what work it can.
pub fn evolve(
    problem: &Problem,
    protocols: &[Protocol],
    poll: Poll,
    progress: Progress,
) -> Result<Vec<Solution>> {
    if problem.engine == Engine::Spectrum {
        let schedules: Option<Vec<_>> = protocols.iter().map(Protocol::schedule).collect();
        let schedules = schedules.expect("the spectrum engine is given only recoveries");
        return spectrum::solve(problem, &schedules, poll, progress);
    }
    let model = Model::new(problem);
    let make = |_| problem.system.start_in(&model.space, &model.readout);
    solve(problem, &model, protocols, Starts { count: 1, make: &make }, poll, progress)
}

/// Solves for the codeword of each logical Pauli in turn, on a Pauli vector.
pub fn channel(
    problem: &Problem,
    protocol: Protocol,
    poll: Poll,
    progress: Progress,
) -> Result<Vec<Solution>> {
    let model = Model::new(problem);
    let count = model.readout.paulis();
    let make = |pauli: usize| model.readout.codeword_of_pauli(&model.space, pauli);
    solve(problem, &model, &[protocol], Starts { count, make: &make }, poll, progress)
}

/// Whether a reduced model may be the cheapest way across a flat segment.
fn suits_krylov(
    model: &Model,
    segment: usize,
    schedules: &[Schedule],
    starts: usize,
    duration: f64,
) -> bool {
    let (bound, chains) = (model.bound(segment), model.readout.recovery.sectors);
    // Without frequent recoveries, each chain must be as long as the state's own would be.
    let is_slow = match *schedules {
        [Schedule::Continuous { kappa }] => kappa < bound,
        [Schedule::Stepped { dt, .. }] => starts as f64 * duration < chains as f64 * dt,
        _ => false,
    };
    duration > 0.0 && !(is_slow && bound * duration < 200.0)
}

/// A solution for each protocol and start, with the start varying fastest.
fn solve(
    problem: &Problem,
    model: &Model,
    protocols: &[Protocol],
    starts: Starts,
    poll: Poll,
    progress: Progress,
) -> Result<Vec<Solution>> {
    let stretch = Stretch { from: 0.0, times: &problem.times, tolerance: problem.tolerance };
    let (duration, is_constant) = (stretch.duration(), model.envelope.is_constant());
    let schedules: Option<Vec<_>> = protocols.iter().map(Protocol::schedule).collect();
    // Under constant noise, one reduced model serves all the schedules and starts.
    let mut shared = match schedules {
        Some(schedules)
            if is_constant && suits_krylov(model, 0, &schedules, starts.count, duration) =>
        {
            Krylov::solve(model, starts, &schedules, stretch, poll, progress)?.1
        }
        _ => Vec::new(),
    };
    let mut solutions = Vec::new();
    for (i, protocol) in protocols.iter().enumerate() {
        let mut runs = shared.get_mut(i).and_then(Option::take).into_iter().flatten();
        for start in 0..starts.count {
            let (done, count) = (solutions.len() as f64, (protocols.len() * starts.count) as f64);
            let reached = |time: f64| progress((done + time / duration) / count);
            let mut solution = Solution::new(Method::Krylov, Vec::new());
            if let Some(run) = runs.next() {
                (solution.values, solution.error) = (run.values, model.rounding(0, duration));
            } else {
                let mut direct = Direct::new(model, protocol, (starts.make)(start), poll, &reached);
                by_segments(problem, &mut direct, !is_constant, &mut solution)?;
            }
            solutions.push(solution);
        }
    }
    Ok(solutions)
}

/// Takes the envelope's segments in turn, each by a reduced model if it may try one.
fn by_segments(
    problem: &Problem,
    direct: &mut Direct,
    may_reduce: bool,
    solution: &mut Solution,
) -> Result<()> {
    let (Generator { model, protocol, poll, .. }, reached) = (&direct.generator, direct.reached);
    let (model, protocol, poll) = (*model, *protocol, *poll);
    let mut times = &problem.times[..];
    let end = times[times.len() - 1];
    let tolerance = problem.tolerance / (model.envelope.segment(end) + 1) as f64;
    for (segment, &from) in model.envelope.starts.iter().enumerate() {
        if model.read_if_vanished(direct.series.state(), times, &mut solution.values) {
            break;
        }
        let to = model.envelope.end(segment).min(end);
        let (due, later) = times.split_at(times.partition_point(|&time| time <= to));
        // The segment's end is a stop, even if it is no output time.
        let stops = if due.last() == Some(&to) { due } else { &[due, &[to]].concat() };
        let stretch = Stretch { from, times: stops, tolerance };
        let (rows, mut reduced) = (solution.values.len() + due.len() * model.readout.width(), None);
        if let Some(schedule) = protocol.schedule()
            && may_reduce
            && model.envelope.degree(segment) == 0
            && suits_krylov(model, segment, &[schedule], 1, to - from)
        {
            let starts = Starts { count: 1, make: &|_| direct.series.state().clone() };
            let progress = |fraction: f64| reached(from + fraction * (to - from));
            let (krylov, mut runs) =
                Krylov::solve(model, starts, &[schedule], stretch, poll, &progress)?;
            let run = runs.swap_remove(0).and_then(|mut runs| runs.pop());
            reduced = run.map(|run| (krylov.last_state(&run), run.values));
        }
        if let Some((state, values)) = reduced {
            *direct.series.state_mut() = state;
            solution.values.extend(values);
        } else {
            direct.run(stretch, solution)?;
        }
        solution.values.truncate(rows);
        solution.error += model.rounding(segment, to - from);
        times = later;
        if times.is_empty() {
            break;
        }
    }
    Ok(())
}
