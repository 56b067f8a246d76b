//! The timeline of eight continuously measured shots.

use fearless_simd::Simd;

use super::amplitudes::{Amplitudes, Draws, Workspace};
use super::class_shots::Classes;
use super::density::Density;
use super::gains::LaneGains;
use super::low_pass::LowPass;
use super::tracker::Tracker;
use super::{DiffusiveSampler, Qubits, Response, since_the_step};
use crate::kernel::dispatch;
use crate::kernel::vector::{LANES, Line, Vector};
use crate::protocol::steps_by;
use crate::sample::random::{Key, Lanes};
use crate::sample::tally::Records;
use crate::{Error, Poll, Result};

/// What a group did at each step.
#[derive(Default)]
pub struct Trace {
    pub currents: Vector,
    /// The currents as the filter saw them, with the signs of applied corrections undone.
    pub filtered: Vector,
    /// These two are laid out as `[step][word][lane]`.
    pub errors: Vec<[u64; LANES]>,
    pub estimates: Vec<[u64; LANES]>,
}

impl Trace {
    /// Appends one lane's shot to the records.
    pub fn record(&self, lane: usize, records: &mut Records) {
        records.extend_reals("currents", self.currents.iter().map(|line| line.0[lane]));
        records.column("errors").extend(self.errors.iter().map(|classes| classes[lane]));
        records.column("estimates").extend(self.estimates.iter().map(|classes| classes[lane]));
    }
}

pub struct Outcome {
    pub values: [Vec<f64>; LANES],
    pub trace: Option<Trace>,
}

enum States<'a> {
    Density(Box<Density<'a>>),
    Vectors(Box<(Amplitudes<'a>, Draws, Workspace)>),
    /// With the standard deviation of each current.
    Classes(Box<Classes<'a>>, Vec<f64>),
}

struct Group<'a> {
    sampler: &'a DiffusiveSampler<'a>,
    states: States<'a>,
    tracker: Option<Tracker<'a>>,
    random: Lanes,
    currents: Vector,
    /// For the currents that the filter sees, and for those in the records.
    low_passes: [LowPass; 2],
    /// The feedback signs of the last `delay + 1` steps, as a ring.
    signs: Vector,
    trace: Option<Trace>,
    poll: Poll<'a>,
}

/// Runs the eight shots from `first_shot`. A hook's estimates are given as `script`.
pub fn run(
    sampler: &DiffusiveSampler,
    key: &Key,
    first_shot: u64,
    script: &[[u64; LANES]],
    traced: bool,
    poll: Poll,
) -> Result<Outcome> {
    let (problem, monitor) = (sampler.problem, &sampler.problem.monitor);
    let (tracker, controls, words) = match &problem.response {
        Response::Feedback { controls, .. } => (None, controls.len(), 1),
        Response::Tracking(tracking) => {
            (Some(Tracker::new(tracking, monitor, &sampler.oracle, script)), 0, tracking.words)
        }
    };
    let states = match (&sampler.program, &problem.qubits) {
        (Some(program), Qubits::Density(matrices)) => {
            let gains = LaneGains::new(program, &matrices.fields, key, first_shot);
            States::Density(Box::new(Density::new(program, monitor, gains)))
        }
        (_, Qubits::Classes(model)) => {
            let classes = Classes::new(model, &monitor.measured, words, key, first_shot);
            States::Classes(
                Box::new(classes),
                monitor.channels().map(|i| monitor.spread(i)).collect(),
            )
        }
        (_, Qubits::Vectors(_)) => {
            let splitting = sampler.splitting.as_ref().ok_or(Error::Internal)?;
            States::Vectors(Box::new((
                Amplitudes::new(splitting, key, first_shot),
                splitting.draws(),
                splitting.workspace(),
            )))
        }
        (None, Qubits::Density(_)) => unreachable!("a density matrix has a program"),
    };
    let mut group = Group {
        sampler,
        states,
        tracker,
        random: Lanes::new(key, first_shot),
        currents: vec![Line::ZERO; monitor.measured.len()],
        low_passes: [monitor.low_pass(), monitor.low_pass()],
        signs: vec![Line::ZERO; controls * (monitor.delay as usize + 1)],
        trace: traced.then(Trace::default),
        poll,
    };
    let mut values: [Vec<f64>; LANES] = Default::default();
    let mut done = 0;
    for &time in problem.times.iter() {
        let due = steps_by(time, monitor.dt);
        dispatch!(simd => group.steps(simd, done, due))?;
        done = due;
        group.read(time, due, &mut values)?;
    }
    Ok(Outcome { values, trace: group.trace })
}

#[inline(never)]
fn measure_vectors(
    (amplitudes, draws, space): &mut (Amplitudes, Draws, Workspace),
    time: f64,
    random: &mut Lanes,
    currents: &mut [Line],
    poll: Poll,
) -> Result<()> {
    dispatch!(simd => {
        draws.draw(simd, &mut random.generators, false);
        amplitudes.begin_step(simd, time, space, poll)?;
        for channel in 0..currents.len() {
            amplitudes.measure(simd, channel, draws, space);
        }
        amplitudes.end_step(simd, draws);
        currents.copy_from_slice(&draws.currents);
        Ok(())
    })
}

impl Group<'_> {
    #[inline(always)]
    fn steps<S: Simd>(&mut self, simd: S, done: u64, due: u64) -> Result<()> {
        let (problem, monitor) = (self.sampler.problem, &self.sampler.problem.monitor);
        let active = problem.is_active();
        let turn = match problem.response {
            Response::Feedback { gain, .. } => libm::sincos(2.0 * gain * monitor.dt),
            Response::Tracking(_) => (0.0, 1.0),
        };
        let controls = self.signs.len() / (monitor.delay as usize + 1);
        let mut slot = (done % (monitor.delay + 1)) as usize * controls;
        for step in done..due {
            if step & self.sampler.poll_mask == 0 {
                (self.poll)()?;
            }
            let time = (step + 1) as f64 * monitor.dt;
            // Classes give the currents of uncorrected qubits, and a quantum state the real ones.
            let real = match &mut self.states {
                States::Classes(classes, spreads) => {
                    classes.measure(simd, time, spreads, &mut self.random, &mut self.currents);
                    false
                }
                States::Vectors(vectors) => {
                    measure_vectors(
                        vectors,
                        time,
                        &mut self.random,
                        &mut self.currents,
                        self.poll,
                    )?;
                    true
                }
                States::Density(density) => {
                    density.measure(simd, time, &mut self.random, &mut self.currents, self.poll)?;
                    if controls > 0 {
                        density.feedback_signs(simd, &mut self.signs[slot..]);
                        slot =
                            if slot + controls == self.signs.len() { 0 } else { slot + controls };
                        if step >= monitor.delay {
                            density.rotate(simd, &self.signs[slot..], turn);
                        }
                    }
                    true
                }
            };
            let Some(tracker) = &mut self.tracker else {
                if let Some(trace) = &mut self.trace {
                    trace.currents.extend(&self.currents);
                }
                continue;
            };
            if active && real {
                tracker.flip(simd, &mut self.currents);
            }
            if let Some(trace) = &mut self.trace {
                trace.currents.extend(&self.currents);
                let recorded = &mut trace.currents[step as usize * self.currents.len()..];
                if active {
                    tracker.flip(simd, recorded);
                }
                self.low_passes[1].apply(simd, recorded);
            }
            self.low_passes[0].apply(simd, &mut self.currents);
            let change = tracker.update(simd, step, &self.currents)?;
            if active && let Some(change) = change {
                for (lane, word) in change.into_iter().enumerate().filter(|(_, word)| *word != 0) {
                    match &mut self.states {
                        States::Density(density) => density.conjugate(lane, problem.pauli(word)),
                        States::Vectors(vectors) => {
                            vectors.0.apply_pauli(lane, problem.pauli(word))
                        }
                        States::Classes(..) => {}
                    }
                }
            }
            if let Some(trace) = &mut self.trace {
                trace.filtered.extend(&self.currents);
                trace.estimates.extend(&tracker.estimates.0);
                if let States::Classes(classes, _) = &self.states {
                    trace.errors.extend(&classes.errors.0);
                }
            }
        }
        Ok(())
    }

    fn read(&mut self, time: f64, done: u64, values: &mut [Vec<f64>; LANES]) -> Result<()> {
        let problem = self.sampler.problem;
        let tracked = self.tracker.as_ref().map(|tracker| &tracker.in_force);
        let unmeasured = since_the_step(time, done, problem.monitor.dt);
        let unapplied = |lane: usize| {
            problem.pauli(
                tracked.filter(|_| !problem.is_active()).map_or(0, |paulis| paulis.0[0][lane]),
            )
        };
        match &mut self.states {
            States::Vectors(vectors) => {
                let (amplitudes, _, space) = vectors.as_mut();
                if unmeasured > 0.0 {
                    amplitudes.drift(time, space, self.poll)?;
                }
                // The correction is applied for the reading, and taken off again.
                (0..LANES).for_each(|lane| amplitudes.apply_pauli(lane, unapplied(lane)));
                amplitudes.read(unmeasured, space, values);
                (0..LANES).for_each(|lane| amplitudes.apply_pauli(lane, unapplied(lane)));
            }
            States::Classes(classes, _) => {
                classes.drift(time);
                for (lane, values) in values.iter_mut().enumerate() {
                    classes.read(
                        lane,
                        tracked.ok_or(Error::Internal)?,
                        &self.sampler.oracle,
                        values,
                    )?;
                }
            }
            States::Density(density) => {
                if unmeasured > 0.0 {
                    density.drift(time, self.poll)?;
                }
                for (lane, values) in values.iter_mut().enumerate() {
                    density.read(lane, unapplied(lane), (&problem.monitor, unmeasured), values);
                }
            }
        }
        Ok(())
    }
}
