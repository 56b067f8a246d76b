//! Threshold filters on a code too large for a table, one shot at a time.
//!
//! A Pauli is a *row* of words: which measured stabilizers it negates, its frame, and its X|Z bits. The
//! hook gives the row of the correction for a pattern of changed signs, or zeros if no error has it.

use std::collections::VecDeque;
use std::ops::Range;

use rand_distr::StandardNormal;
use serde::Deserialize;

use super::Monitor;
use super::thresholds::Rule;
use crate::pauli::sign;
use crate::protocol::steps_by;
use crate::sample::Hook;
use crate::sample::decoding::{Memo, Oracle, is_zero, toggle};
use crate::sample::driver::Sampler;
use crate::sample::error_process::ErrorProcess;
use crate::sample::frame_readout::FrameReadout;
use crate::sample::random::{Key, Random, Stream};
use crate::sample::tally::Tally;
use crate::{Packed, Poll, Result};

#[derive(Deserialize)]
pub struct WideFilter {
    monitor: Monitor,
    rule: Rule,
    active: bool,
    /// The length of a row.
    words: usize,
}

fn eigenvalue(row: &[u64], channel: usize) -> f64 {
    sign((row[channel / 64] >> (channel % 64)) & 1)
}

struct Running<'a> {
    filter: &'a WideFilter,
    /// The sum over the window so far, or the exponential average.
    sums: Vec<f64>,
    steps: u64,
    estimate: Vec<u64>,
    /// Estimates waiting for the step at which they come into force.
    pending: VecDeque<(u64, Vec<u64>)>,
    in_force: Vec<u64>,
}

impl<'a> Running<'a> {
    fn new(filter: &'a WideFilter) -> Self {
        let start = f64::from(matches!(filter.rule, Rule::Exponential { .. }));
        Self {
            filter,
            sums: vec![start; filter.monitor.channels().len()],
            steps: 0,
            estimate: vec![0; filter.words],
            pending: VecDeque::new(),
            in_force: vec![0; filter.words],
        }
    }

    /// Turns the currents of corrected qubits into those of uncorrected ones, or back.
    fn flip(&self, currents: &mut [f64]) {
        for (channel, current) in currents.iter_mut().enumerate().filter(|_| self.filter.active) {
            *current *= eigenvalue(&self.in_force, channel);
        }
    }

    /// Takes in one step's uncorrected currents.
    fn update(&mut self, currents: &[f64], hook: &dyn Hook, memo: &mut Memo) -> Result<()> {
        let (kept, gained) = match self.filter.rule {
            Rule::Exponential { smoothing, .. } => (1.0 - smoothing, smoothing),
            _ => (1.0, 1.0),
        };
        for (channel, (sum, current)) in self.sums.iter_mut().zip(currents).enumerate() {
            *sum = *sum * kept + current * eigenvalue(&self.estimate, channel) * gained;
        }
        match self.filter.rule {
            Rule::Exponential { threshold, guard, .. } => {
                let is_decided = !self.sums.iter().any(|sum| (threshold..guard).contains(sum));
                if is_decided && self.record(threshold, hook, memo)? {
                    self.sums.fill(1.0);
                }
            }
            Rule::Boxcar { window, threshold } if (self.steps + 1).is_multiple_of(window) => {
                self.record(threshold * window as f64, hook, memo)?;
                self.sums.fill(0.0);
            }
            _ => {}
        }
        if self.pending.front().is_some_and(|&(due, _)| due == self.steps)
            && let Some((_, estimate)) = self.pending.pop_front()
        {
            self.in_force = estimate;
        }
        self.steps += 1;
        Ok(())
    }

    /// Adds the correction for the sums that are below the threshold, and says if there is one.
    fn record(&mut self, threshold: f64, hook: &dyn Hook, memo: &mut Memo) -> Result<bool> {
        if self.sums.iter().all(|&sum| sum >= threshold) {
            return Ok(false);
        }
        let word =
            |sums: &[f64]| (0..).zip(sums).map(|(i, &sum)| u64::from(sum < threshold) << i).sum();
        let pattern: Vec<u64> = self.sums.chunks(64).map(word).collect();
        let correction = memo.answer(hook, &pattern)?;
        if is_zero(correction) {
            return Ok(false);
        }
        toggle(&mut self.estimate, correction);
        let due = self.steps.saturating_add(self.filter.monitor.delay);
        self.pending.push_back((due, self.estimate.clone()));
        Ok(true)
    }
}

impl WideFilter {
    /// The estimate after each step of records laid out as `[shot][step][stabilizer]`.
    pub fn replay(
        &self,
        currents: &[f64],
        steps: usize,
        hook: &dyn Hook,
        poll: Poll,
    ) -> Result<Vec<u64>> {
        let width = self.monitor.channels().len();
        let (mut memo, mut estimates, mut undone) = (Memo::default(), Vec::new(), vec![0.0; width]);
        for record in currents.chunks(steps * width) {
            let mut running = Running::new(self);
            for currents in record.chunks(width) {
                poll()?;
                undone.copy_from_slice(currents);
                running.flip(&mut undone);
                running.update(&undone, hook, &mut memo)?;
                estimates.extend(&running.estimate);
            }
        }
        Ok(estimates)
    }
}

#[derive(Deserialize)]
pub struct WideTracking {
    filter: WideFilter,
    readout: FrameReadout,
    process: ErrorProcess,
    /// The row of each error.
    errors: Packed<u64>,
    times: Packed<f64>,
}

pub struct WideSampler<'a> {
    pub problem: &'a WideTracking,
    pub oracle: Oracle<'a>,
}

impl WideTracking {
    fn shot(
        &self,
        (key, shot): (&Key, u64),
        (hook, memo): (&dyn Hook, &mut Memo),
        tally: &mut Tally,
        poll: Poll,
    ) -> Result<()> {
        let Self { filter, readout, process, errors, times } = self;
        let (monitor, words) = (&filter.monitor, filter.words);
        let [mut random, mut signals] =
            [Stream::Dynamics, Stream::Signals].map(|stream| Random::new(key, shot, stream));
        let mut upcoming = process.next(0.0, &mut random);
        let mut drift = |to: f64, error: &mut [u64]| {
            while upcoming.0 <= to {
                toggle(error, &errors[upcoming.1 * words..]);
                upcoming = process.next(upcoming.0, &mut random);
            }
        };
        let spreads: Vec<_> = monitor.channels().map(|channel| monitor.spread(channel)).collect();
        let (mut running, mut error) = (Running::new(filter), vec![0; words]);
        let (mut currents, mut values) = (spreads.clone(), vec![0.0; readout.width()]);
        tally.begin(shot);
        for (number, &time) in times.iter().enumerate() {
            for step in running.steps..steps_by(time, monitor.dt) {
                poll()?;
                drift((step + 1) as f64 * monitor.dt, &mut error);
                for (channel, (current, spread)) in currents.iter_mut().zip(&spreads).enumerate() {
                    let normal: f64 = signals.draw(&StandardNormal);
                    *current = eigenvalue(&error, channel) + spread * normal;
                }
                if let Some(records) = tally.records() {
                    let mut seen = currents.clone();
                    running.flip(&mut seen);
                    records.extend_reals("currents", seen);
                }
                running.update(&currents, hook, memo)?;
                if let Some(records) = tally.records() {
                    records.column("estimates").extend(&running.estimate);
                    records.column("errors").extend(&error);
                }
            }
            drift(time, &mut error);
            let mut left = error.clone();
            toggle(&mut left, &running.in_force);
            let (pattern, rest) = left.split_at(spreads.len().div_ceil(64));
            let checks = &memo.answer(hook, pattern)?[pattern.len() + readout.syndrome_words..];
            let frame = &rest[..readout.syndrome_words + readout.check_words];
            readout.read(frame, &checks[..readout.check_words], &mut values);
            tally.hold(number..number + 1, &values)?;
        }
        Ok(())
    }
}

impl Sampler for WideSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.problem.times.len(), self.problem.readout.width())
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        self.oracle.consult(|hook, memo| {
            for shot in shots {
                self.problem.shot((key, shot), (hook, memo), tally, poll)?;
            }
            Ok(())
        })
    }
}
