//! Continuous measurement, with one shot per lane.
//!
//! This sampler measures stabilizers, and answers by bang-bang feedback or by a filter. [`controlled`] has
//! the sampler for any other operators and any other answer.
//!
//! Shots always run in the same groups of eight, so that each depends on its number alone.

mod amplitudes;
mod bayesian;
mod class_shots;
pub mod controlled;
mod density;
mod gains;
mod group;
mod low_pass;
mod paulis;
mod program;
mod thresholds;
mod tracker;

use std::ops::Range;

use serde::Deserialize;

use self::amplitudes::{Observed, Splitting};
use self::class_shots::ClassModel;
use self::group::Outcome;
use self::low_pass::LowPass;
use self::program::Program;
use self::tracker::Filter;
pub use self::tracker::{Replay, Tracking, replay};
use super::Hook;
use super::decoding::Oracle;
use super::driver::Sampler;
use super::fields::Fields;
use super::random::Key;
use super::tally::Tally;
use crate::kernel::vector::LANES;
use crate::pauli::Term;
use crate::pauli_vector::System;
use crate::protocol::steps_by;
use crate::{Error, Packed, Poll, Result};

/// About how many samples go to the caller's filter at once.
const HOOK_SAMPLES: u64 = 1 << 21;

/// A sample of a current is the stabilizer's eigenvalue plus `sqrt(tau / dt)` times a normal
/// deviate, with `tau = 1 / (4 * efficiency * rate)`.
#[derive(Deserialize)]
pub struct Monitor {
    /// Stabilizer `i` is the parity of these bits of word `i / 64` of a Pauli's [row](paulis). In a row
    /// of one word, they are syndrome bits.
    measured: Vec<u64>,
    /// The rate at which each is measured.
    rates: Vec<f64>,
    efficiency: f64,
    dt: f64,
    /// In steps.
    delay: u64,
    /// The rate of a low-pass filter on each current.
    bandwidth: Option<f64>,
}

impl Monitor {
    /// `dt / tau` for one stabilizer.
    fn sharpness(&self, channel: usize) -> f64 {
        4.0 * self.efficiency * self.rates[channel] * self.dt
    }

    /// The standard deviation of a sample. Where there is no signal, it is pure noise of this size.
    fn spread(&self, channel: usize) -> f64 {
        self.sharpness(channel).max(1e-200).sqrt().recip()
    }

    fn low_pass(&self) -> LowPass {
        LowPass::new(self.bandwidth, self.dt, self.rates.len())
    }

    fn channels(&self) -> Range<usize> {
        0..self.rates.len()
    }
}

/// How long after the last of so many steps an output time comes. It is zero if that is only rounding.
fn since_the_step(time: f64, steps: u64, dt: f64) -> f64 {
    let gap = time - steps as f64 * dt;
    if gap > 1e-14 * time { gap } else { 0.0 }
}

#[derive(Deserialize)]
enum Qubits {
    Classes(Box<ClassModel>),
    Density(Box<Matrices>),
    /// State vectors in the encoded basis.
    Vectors(Box<Observed>),
}

#[derive(Deserialize)]
struct Matrices {
    system: System,
    fields: Fields,
}

/// How a tracked Pauli acts on a quantum state.
#[derive(Deserialize)]
struct Layout {
    /// The numbers of syndrome bits, of logical qubits, and of gauge qubits.
    m: usize,
    k: usize,
    gauge: usize,
    /// Per syndrome, the member bits by which a passive filter's correction differs from the word
    /// of its estimate. Empty if the words are the corrections.
    members: Packed<u64>,
}

#[derive(Deserialize)]
enum Response {
    Feedback { gain: f64, controls: Vec<Term> },
    Tracking(Tracking),
}

#[derive(Deserialize)]
pub struct Diffusive {
    monitor: Monitor,
    qubits: Qubits,
    layout: Option<Layout>,
    response: Response,
    times: Packed<f64>,
}

impl Diffusive {
    fn is_active(&self) -> bool {
        matches!(self.response, Response::Tracking(Tracking { active: true, .. }))
    }

    fn steps(&self) -> usize {
        steps_by(self.times[self.times.len() - 1], self.monitor.dt) as usize
    }

    /// The `(x, z)` of a tracked Pauli.
    ///
    /// Its word holds, from the lowest bit: the syndrome, the logical Z and the logical X, which
    /// make up its error class. Then comes which member of the class it is: its Z part on the
    /// syndrome qubits, and its Z and X parts on the gauge qubits.
    fn pauli(&self, word: u64) -> (u64, u64) {
        let Some(Layout { m, k, gauge, ref members }) = self.layout else { return (0, 0) };
        let bits =
            |word: u64, shift: usize, count: usize| word.unbounded_shr(shift as u32) % (1 << count);
        let syndrome = bits(word, 0, m);
        let member =
            word.unbounded_shr((m + 2 * k) as u32) ^ members.get(syndrome as usize).unwrap_or(&0);
        let x = (bits(member, m + gauge, gauge) << k) | bits(word, m + k, k);
        let z = (bits(member, m, gauge) << k) | bits(word, m, k);
        ((x << m) | syndrome, (z << m) | bits(member, 0, m))
    }
}

pub struct DiffusiveSampler<'a> {
    problem: &'a Diffusive,
    program: Option<Program<'a>>,
    splitting: Option<Splitting<'a>>,
    /// The caller's filter, or else its decoder.
    hook: Option<&'a dyn Hook>,
    oracle: Oracle<'a>,
    /// Steps whose number has none of these bits are polled: every step, unless steps are quick.
    poll_mask: u64,
}

impl<'a> DiffusiveSampler<'a> {
    pub fn new(problem: &'a Diffusive, hook: Option<&'a dyn Hook>, poll: Poll) -> Result<Self> {
        let controls = match &problem.response {
            Response::Feedback { controls, .. } => controls.as_slice(),
            Response::Tracking(_) => &[],
        };
        let program = match &problem.qubits {
            Qubits::Density(matrices) => {
                Some(Program::new(&matrices.system, &problem.monitor, controls, poll)?)
            }
            _ => None,
        };
        let splitting = match &problem.qubits {
            Qubits::Vectors(system) => Some(Splitting::new(system, problem.monitor.dt, poll)?),
            _ => None,
        };
        let oracle = Oracle::new(hook);
        let hook = hook.filter(|_| {
            matches!(problem.response, Response::Tracking(Tracking { filter: Filter::Hook, .. }))
        });
        let is_small = program.as_ref().is_none_or(|program| program.start.len() < 5000);
        let is_quick = is_small && splitting.is_none() && problem.monitor.measured.len() <= 4;
        let poll_mask = if is_quick { 63 } else { 0 };
        Ok(Self { problem, program, splitting, hook, oracle, poll_mask })
    }

    /// Runs groups under the caller's filter, which sees whole records.
    ///
    /// Each pass plays back the estimates of the one before, until the filter sees the same
    /// currents again. That takes two passes, unless corrections act on a quantum state. Then each
    /// pass is right up to one more change of estimate, provided that the filter is causal.
    fn run_hooked(
        &self,
        hook: &dyn Hook,
        key: &Key,
        firsts: &[u64],
        poll: Poll,
    ) -> Result<Vec<Outcome>> {
        let (steps, width) = (self.problem.steps(), self.problem.monitor.measured.len());
        let mut scripts = vec![Vec::new(); firsts.len()];
        let mut seen = None;
        for _ in 0..steps + 2 {
            let run =
                |(&first, script): (_, &Vec<_>)| group::run(self, key, first, script, true, poll);
            let outcomes = firsts.iter().zip(&scripts).map(run).collect::<Result<Vec<_>>>()?;
            let mut currents = Vec::with_capacity(firsts.len() * LANES * steps * width);
            for trace in outcomes.iter().filter_map(|outcome| outcome.trace.as_ref()) {
                for lane in 0..LANES {
                    currents.extend(trace.filtered.iter().map(|line| line.0[lane].to_bits()));
                }
            }
            if steps == 0 || seen.as_ref() == Some(&currents) {
                return Ok(outcomes);
            }
            let estimates = hook.call(&currents)?;
            for (script, estimates) in scripts.iter_mut().zip(estimates.chunks_exact(LANES * steps))
            {
                *script = (0..steps)
                    .map(|step| std::array::from_fn(|lane| estimates[lane * steps + step]))
                    .collect();
            }
            seen = Some(currents);
        }
        Err(Error::Invalid(
            "the filter's estimates do not settle. For active correction a filter must be \
             deterministic, and its estimate at a step must use no later currents"
                .into(),
        ))
    }
}

impl Sampler for DiffusiveSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        let width = match (&self.program, &self.problem.qubits) {
            (_, Qubits::Classes(model)) => model.readout.width(),
            (_, Qubits::Vectors(_)) => self.splitting.as_ref().map_or(0, Splitting::width),
            (program, _) => program.as_ref().map_or(0, |program| program.readout.width()),
        };
        (self.problem.times.len(), width)
    }

    fn granule(&self) -> u64 {
        let samples =
            (self.problem.steps() * self.problem.monitor.measured.len() * LANES).max(1) as u64;
        LANES as u64 * if self.hook.is_some() { (HOOK_SAMPLES / samples).clamp(1, 128) } else { 1 }
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let firsts: Vec<_> =
            (shots.start - shots.start % LANES as u64..shots.end).step_by(LANES).collect();
        for firsts in firsts.chunks(self.granule() as usize / LANES) {
            let outcomes = match self.hook {
                Some(hook) => self.run_hooked(hook, key, firsts, poll)?,
                None => {
                    vec![group::run(self, key, firsts[0], &[], tally.records().is_some(), poll)?]
                }
            };
            for (&first, outcome) in firsts.iter().zip(outcomes) {
                for lane in 0..LANES {
                    let shot = first + lane as u64;
                    if !shots.contains(&shot) {
                        continue;
                    }
                    tally.add(shot, &outcome.values[lane])?;
                    if let (Some(records), Some(trace)) = (tally.records(), &outcome.trace) {
                        trace.record(lane, records);
                    }
                }
            }
        }
        Ok(())
    }
}
