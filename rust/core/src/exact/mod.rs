//! The exact mean: the master equation, or Kraus stepping at a finite step.

mod arnoldi;
mod direct;
mod krylov;
mod ladder;
pub(crate) mod matrix;
pub mod probe;
pub mod rate;
pub(crate) mod readout;
mod reduced;
pub(crate) mod space;
mod spectrum;

use serde::Deserialize;

use self::direct::Direct;
use self::krylov::{Krylov, Stretch};
use self::matrix::LowRankChannel;
use self::readout::Readout;
use self::reduced::Schedule;
use self::space::Space;
use crate::code::Code;
use crate::envelope::Envelope;
use crate::kernel::vector::{Line, Vector};
use crate::kernel::xor_sum::XorSum;
use crate::noise::Noise;
use crate::pauli::{Span, Term};
use crate::protocol::kraus::Sparse;
use crate::{C64, Packed, Poll, Progress, Result};

#[derive(Deserialize)]
pub struct Problem {
    pub(crate) code: Code,
    pub(crate) noise: Noise,
    /// The logical state that fidelities refer to, as its Pauli vector.
    pub(crate) target: Packed<f64>,
    /// The dense encoded-basis matrix to start from, if not the target's codeword.
    pub(crate) start: Option<Packed<C64>>,
    pub(crate) observables: Vec<Vec<Term>>,
    /// Whether each row of output ends with the logical state after recovery.
    recovered: bool,
    /// Whether the protocol can make coherences between any two syndromes.
    dense: bool,
    times: Packed<f64>,
    tolerance: f64,
    /// The bytes that a Krylov basis may take.
    memory: f64,
}

#[derive(Deserialize)]
pub enum Protocol {
    Recovery(Schedule),
    Oreshkov { kappa: f64, optimal: bool, dt: Option<f64> },
    LowRank { dt: f64, channel: LowRankChannel },
    Kraus { dt: f64, operators: Vec<Sparse> },
}

impl Protocol {
    fn schedule(&self) -> Option<Schedule> {
        if let Self::Recovery(schedule) = self { Some(*schedule) } else { None }
    }

    fn step(&self) -> Option<f64> {
        match *self {
            Self::Recovery(Schedule::Continuous { .. }) => None,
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

impl Problem {
    /// The smallest space that holds the evolution, given any further `coherences`.
    pub(crate) fn space(&self, coherences: impl Iterator<Item = u64>) -> Space<'_> {
        let code = &self.code;
        if self.dense {
            return Space { code, coherences: Span::full(code.m()) };
        }
        let noise = self.noise.parts.iter().flat_map(|part| space::coherences(part, code));
        let entries = self.start.iter().flat_map(|rho| rho.iter().enumerate());
        let start = entries
            .filter(|(_, entry)| **entry != C64::ZERO)
            .map(|(i, _)| (i ^ i >> code.n) as u64);
        let all = noise.chain(start).chain(coherences).map(|x| x % code.syndromes() as u64);
        Space { code, coherences: Span::of(all) }
    }

    pub(crate) fn start_in(&self, space: &Space, readout: &Readout) -> Vector {
        self.start
            .as_ref()
            .map_or_else(|| readout.codeword(space), |rho| matrix::pauli_vector(space, rho))
    }

    fn has_spectrum(&self) -> bool {
        let mut parts = self.noise.parts.iter();
        let pauli = parts.all(|part| {
            part.hamiltonian.is_empty() && part.jumps.iter().all(|jump| jump.len() == 1)
        });
        pauli && self.noise.envelope.is_constant() && self.start.is_none()
    }
}

/// A problem with its noise compiled for its space.
struct Model<'a> {
    space: Space<'a>,
    parts: Vec<XorSum>,
    norms: Vec<f64>,
    envelope: &'a Envelope,
    readout: Readout<'a>,
    memory: f64,
}

impl<'a> Model<'a> {
    fn new(problem: &'a Problem) -> Self {
        let space = problem.space(std::iter::empty());
        let parts: Vec<_> = problem.noise.parts.iter().map(|part| space.generator(part)).collect();
        Self {
            readout: Readout::new(&space, &problem.target, &problem.observables, problem.recovered),
            norms: parts.iter().map(|part| part.norm).collect(),
            envelope: &problem.noise.envelope,
            memory: problem.memory,
            space,
            parts,
        }
    }

    fn bound(&self, segment: usize) -> f64 {
        self.envelope.bound(segment, &self.norms)
    }

    /// Multiplications per entry in one application of the noise.
    fn cost(&self, segment: usize) -> f64 {
        self.envelope.factors[segment].iter().map(|factor| self.parts[factor.part].cost()).sum()
    }

    /// Applies the noise of a segment in which it is flat.
    fn apply_flat(&self, segment: usize, input: &[Line]) -> Vector {
        let mut image = self.space.zeros();
        for factor in &self.envelope.factors[segment] {
            self.parts[factor.part].add(factor.powers[0], 0, input, &mut image);
        }
        image
    }

    fn rounding(&self, segment: usize, duration: f64) -> f64 {
        f64::EPSILON * self.bound(segment) * duration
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
    if let Some(schedules) = schedules.as_ref().filter(|_| problem.has_spectrum()) {
        return spectrum::solve(problem, schedules, poll, progress);
    }
    let model = Model::new(problem);
    let start = problem.start_in(&model.space, &model.readout);
    let duration = problem.times[problem.times.len() - 1];
    let mut runs: Vec<_> = protocols.iter().map(|_| None).collect();
    let shared = schedules.filter(|_| model.envelope.is_constant());
    if let Some(schedules) = &shared {
        let stretch = Stretch { from: 0.0, times: &problem.times, tolerance: problem.tolerance };
        runs = Krylov::solve(&model, &start, schedules, stretch, poll, progress)?.1;
    }
    let error = model.rounding(0, duration);
    let mut solutions = Vec::new();
    for (done, (protocol, run)) in protocols.iter().zip(runs).enumerate() {
        let reached =
            |time: f64| progress((done as f64 + time / duration) / protocols.len() as f64);
        let mut solution = Solution { error, ..Solution::new(Method::Taylor, Vec::new()) };
        if let Some(run) = run {
            (solution.method, solution.values) = (Method::Krylov, run.values);
        } else if shared.is_some() {
            let mut direct = Direct::new(&model, protocol, start.clone(), poll, &reached);
            direct.run(0.0, &problem.times, &mut solution)?;
        } else {
            solution = by_segments(problem, &model, protocol, &start, poll, &reached)?;
        }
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
        if let Some(schedule) = protocol.schedule().filter(|_| model.envelope.degree(segment) == 0)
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
        solution.values.truncate(solution.values.len() - model.readout.width());
        solution.error += model.rounding(segment, to - from);
        times = later;
        if times.is_empty() {
            break;
        }
    }
    Ok(solution)
}
