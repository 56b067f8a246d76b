//! Quantum jumps on sites with any number of levels, with any channel as the correction.

mod channel;
pub(super) mod drift;
pub(super) mod tiles;
pub(super) mod trajectory;

use std::ops::Range;

use serde::Deserialize;

use self::channel::{Buffers, Channel};
use self::drift::Drift;
use self::tiles::Tiles;
use self::trajectory::Trajectory;
use super::Recoveries;
use super::driver::Sampler;
use super::ensemble::Ensemble;
use super::fields::{Fields, Paths};
use super::kept::append_projector;
use super::random::{Key, Random, Stream};
use super::tally::Tally;
use crate::kernel::vector::norm_squared;
use crate::protocol::kraus::Sparse;
use crate::sites::{Noise, Operator, Stage};
use crate::{Packed, Poll, Result};

#[derive(Deserialize)]
pub struct Sites {
    levels: usize,
    noise: Noise,
    fields: Fields,
    start: Ensemble,
    /// The observables of a row of output. The whole matrix may follow them.
    readings: Vec<Sparse>,
    keep_states: bool,
    /// The projector on the highest levels of a truncated oscillator. The last column of output is then the
    /// most that the shot has had in them so far.
    edge: Option<Sparse>,
    /// About the shortest time in which a Hamiltonian can carry a state to those levels and away again.
    quickest_visit: Option<f64>,
    recoveries: Recoveries,
    stages: Vec<Stage>,
    action: Action,
    /// The noise that acts for one unit of time after each recovery.
    after: Noise,
    times: Packed<f64>,
}

/// How the stages are applied, and what the records get of that.
#[derive(Clone, Copy, Deserialize)]
enum Action {
    /// In full. The outcome of this stage is the recovery's syndrome.
    Recovery(usize),
    /// In full, with an outcome for each step.
    Step,
    /// Weakly, with this strength.
    Weak(f64),
}

pub struct SiteSampler<'a> {
    problem: &'a Sites,
    drift: Drift<'a>,
    after: Drift<'a>,
    channel: Channel,
    readings: Vec<Tiles>,
    edge: Option<Tiles>,
    /// Times that differ by no more than this differ only by rounding.
    slack: f64,
    /// That of the longest tabulated propagator.
    usual_length: f64,
}

/// One shot under way.
struct Shot<'a> {
    number: u64,
    random: Random,
    trajectory: &'a mut Trajectory,
    paths: Paths<'a>,
    /// The factor on each part, which holds until `held_until`.
    scales: &'a mut [f64],
    held_until: f64,
    most_at_the_edge: f64,
    /// The time of its last jump.
    last_jump: f64,
}

impl<'a> SiteSampler<'a> {
    pub fn new(problem: &'a Sites, poll: Poll) -> Result<Self> {
        let Sites { levels, times, .. } = problem;
        let widest_gap = times.windows(2).map(|pair| pair[1] - pair[0]).fold(times[0], f64::max);
        let usual_length = match problem.recoveries {
            Recoveries::Stepped { dt, chance: 1.0 } => dt.min(widest_gap),
            _ => widest_gap,
        };
        let observable =
            |matrix: &Sparse| Tiles::of_observable(&Operator::new(*levels, matrix.entries()));
        Ok(Self {
            problem,
            drift: Drift::new(
                *levels,
                &problem.noise,
                problem.fields.is_empty().then_some(usual_length),
                poll,
            )?,
            after: Drift::new(*levels, &problem.after, Some(1.0), poll)?,
            channel: Channel::new(&problem.stages),
            readings: problem.readings.iter().map(observable).collect(),
            edge: problem.edge.as_ref().map(observable),
            usual_length,
            slack: 8.0 * f64::EPSILON * times[times.len() - 1],
        })
    }

    fn watch_the_edge(&self, shot: &mut Shot) {
        if let Some(edge) = &self.edge {
            let state = shot.trajectory.state();
            shot.most_at_the_edge =
                shot.most_at_the_edge.max(edge.expectation(state) / norm_squared(state));
        }
    }

    /// When to look at the highest levels next. A smooth evolution is looked at ever less often, at times
    /// that the tabulated propagators reach.
    fn next_look(&self, shot: &Shot) -> f64 {
        let Some(shortest) = self.problem.quickest_visit else { return f64::INFINITY };
        let (envelope, now) = (self.drift.envelope, shot.trajectory.time);
        let segment = envelope.segment(now);
        let wanted = shortest.max((now - shot.last_jump.max(envelope.starts[segment])) / 4.0);
        let halvings = libm::log2(self.usual_length / wanted).ceil().max(0.0);
        (now + libm::ldexp(self.usual_length, -halvings as i32))
            .max(now.next_up())
            .min(envelope.end(segment))
    }

    fn evolve(&self, shot: &mut Shot, to: f64, tally: &mut Tally, poll: Poll) -> Result<()> {
        let fields = &self.problem.fields;
        while shot.trajectory.time < to {
            let from = shot.trajectory.time;
            if from >= shot.held_until {
                let latest =
                    if fields.wander() { fields.latest(self.drift.envelope, from) } else { to };
                shot.held_until = to.min(latest).min(shot.paths.next_flip()).max(from.next_up());
                shot.paths.advance(from, shot.held_until, &mut shot.random, |part, mean| {
                    shot.scales[part] = mean
                });
            }
            let look = self.next_look(shot);
            let until = if look < to - self.slack { look } else { to }.min(shot.held_until);
            let is_due =
                shot.trajectory.drift(&self.drift, shot.scales, until, self.slack, poll)?;
            if is_due || until == look {
                self.watch_the_edge(shot);
            }
            if is_due {
                shot.last_jump = shot.trajectory.time;
                let operator = shot.trajectory.jump(&self.drift, &mut shot.random);
                if let (Some(records), Some(operator)) = (tally.records(), operator) {
                    records.jump(shot.number, shot.trajectory.time, operator);
                }
            }
        }
        Ok(())
    }

    fn correct(
        &self,
        shot: &mut Shot,
        buffers: &mut Buffers,
        tally: &mut Tally,
        poll: Poll,
    ) -> Result<()> {
        self.watch_the_edge(shot);
        let Shot { number, random, trajectory, .. } = shot;
        buffers.state.clear();
        buffers.state.extend(tiles::amplitudes(trajectory.state()).take(self.problem.levels));
        let outcome = if let Action::Weak(strength) = self.problem.action {
            self.channel.apply_weakly(strength, buffers, random)
        } else {
            self.channel.apply(buffers, random);
            buffers.outcomes[0] as u64
        };
        tiles::set_amplitudes(trajectory.state_mut(), &buffers.state);
        trajectory.restart(random);
        match (tally.records(), self.problem.action) {
            (Some(records), Action::Recovery(stage)) => {
                records.recovery(*number, trajectory.time, buffers.outcomes[stage] as u64);
            }
            (Some(records), _) => records.column("outcomes").push(outcome),
            (None, _) => {}
        }
        if self.after.parts() > 0 {
            let (time, scales) =
                (std::mem::take(&mut trajectory.time), vec![1.0; self.after.parts()]);
            while trajectory.drift(&self.after, &scales, 1.0, f64::EPSILON, poll)? {
                trajectory.jump(&self.after, random);
            }
            trajectory.time = time;
        }
        Ok(())
    }

    fn read(&self, shot: &mut Shot, row: &mut Vec<f64>) {
        self.watch_the_edge(shot);
        let state = shot.trajectory.state();
        let inverse = norm_squared(state).recip();
        row.clear();
        row.extend(self.readings.iter().map(|reading| inverse * reading.expectation(state)));
        if self.problem.keep_states {
            let amplitudes: Vec<_> = tiles::amplitudes(state).take(self.problem.levels).collect();
            append_projector(&amplitudes, inverse, row);
        }
        row.extend(self.edge.as_ref().map(|_| shot.most_at_the_edge));
    }
}

impl Sampler for SiteSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        let Sites { levels, keep_states, times, .. } = self.problem;
        let kept = usize::from(*keep_states) * levels * levels;
        (times.len(), self.readings.len() + kept + usize::from(self.edge.is_some()))
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let Sites { levels, fields, start, recoveries, times, .. } = self.problem;
        let (mut trajectory, mut scales) =
            (Trajectory::new(*levels), vec![1.0; self.drift.parts()]);
        let (mut buffers, mut row) = (Buffers::default(), Vec::new());
        for number in shots {
            let mut random = Random::new(key, number, Stream::Dynamics);
            tiles::set_amplitudes(trajectory.state_mut(), start.draw(&mut random));
            trajectory.time = 0.0;
            trajectory.restart(&mut random);
            let mut next = recoveries.next(0.0, &mut random);
            let mut shot = Shot {
                number,
                paths: Paths::new(fields, &mut random),
                random,
                trajectory: &mut trajectory,
                scales: &mut scales,
                held_until: if fields.is_empty() { f64::INFINITY } else { 0.0 },
                most_at_the_edge: 0.0,
                last_jump: 0.0,
            };
            tally.begin(number);
            for (place, &time) in times.iter().enumerate() {
                while recoveries.is_due(next, time) {
                    self.evolve(&mut shot, next, tally, poll)?;
                    self.correct(&mut shot, &mut buffers, tally, poll)?;
                    next = recoveries.next(next, &mut shot.random);
                }
                self.evolve(&mut shot, time, tally, poll)?;
                self.read(&mut shot, &mut row);
                tally.hold(place..place + 1, &row)?;
            }
        }
        Ok(())
    }
}
