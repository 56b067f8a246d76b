//! One trajectory's timeline: noise, corrections and outputs in their order.

use std::ops::Range;

use super::quiet::{Spread, Start};
use super::shortcuts::Begun;
use super::state::State;
use super::{Correction, WaveSampler};
use crate::kernel::vector::scale;
use crate::protocol::steps_by;
use crate::sample::Recoveries;
use crate::sample::circuit::{Circuit, Scratch, Steps};
use crate::sample::jumps;
use crate::sample::random::{Key, Random, Stream};
use crate::sample::tally::Records;
use crate::sample::weak::WeakStep;
use crate::{C64, Poll, Result};

pub struct Shot<'a> {
    pub state: State<'a>,
    key: &'a Key,
    pub number: u64,
    pub random: Random,
    /// Draws the outcomes of idle steps, which only the records need.
    filler: Random,
    /// The outcome of each step so far, if they are kept.
    pub outcomes: Option<Vec<u64>>,
    scratch: Scratch,
    pub blocks: [Vec<C64>; 2],
    pub start: Start,
    pub begun: Begun,
    poll: Poll<'a>,
}

/// Steps of length `dt` that are known to leave the state as it is, up to number `last`.
#[derive(Clone, Copy)]
struct Idle {
    dt: f64,
    last: u64,
}

/// A shot under full recoveries.
struct Recovered<'a, 'b> {
    shot: &'b mut Shot<'a>,
    recoveries: Recoveries,
    records: Option<&'b mut Records>,
    values: &'b mut Vec<f64>,
    /// The syndromes that the next recovery is known not to find, as long as no jump comes before it.
    excluded: &'a [u64],
}

impl jumps::Shot for Recovered<'_, '_> {
    fn random(&mut self) -> &mut Random {
        &mut self.shot.random
    }

    fn evolve(&mut self, to: f64, correction: f64) -> Result<()> {
        if self.shot.drift(to, correction, None, &mut self.records)? {
            self.excluded = &[];
        }
        Ok(())
    }

    fn correct(&mut self, due: f64, output: f64) -> Result<f64> {
        let Self { shot, recoveries, records, excluded, .. } = self;
        let syndrome = shot.state.recover(std::mem::take(excluded), &mut shot.random);
        if let Some(records) = records {
            records.recovery(shot.number, due, syndrome);
        }
        let mut next = recoveries.next(due, &mut shot.random);
        if let Some(spread) = &shot.state.sampler.spread {
            (next, *excluded) = shot.quiet_recoveries(spread, *recoveries, (next, output), records);
        }
        Ok(next)
    }

    fn read(&mut self, _: usize) -> Result<()> {
        self.shot.state.read(self.values);
        Ok(())
    }
}

impl<'a> Shot<'a> {
    pub fn new(sampler: &'a WaveSampler<'a>, key: &'a Key, poll: Poll<'a>) -> Self {
        Self {
            state: State::new(sampler),
            key,
            number: 0,
            random: Random::new(key, 0, Stream::Dynamics),
            filler: Random::new(key, 0, Stream::Records),
            outcomes: None,
            scratch: Scratch::default(),
            blocks: [Vec::new(), Vec::new()],
            start: Start::default(),
            begun: Begun::default(),
            poll,
        }
    }

    pub fn run(
        &mut self,
        number: u64,
        mut records: Option<&mut Records>,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let problem = self.state.sampler.problem;
        self.number = number;
        self.random = Random::new(self.key, number, Stream::Dynamics);
        self.filler = Random::new(self.key, number, Stream::Records);
        self.state.restart(&mut self.random);
        let (dt, circuit) = match &problem.correction {
            &Correction::Full(recoveries) => {
                let mut shot = Recovered { shot: self, recoveries, records, values, excluded: &[] };
                return jumps::follow(&mut shot, recoveries, &problem.times);
            }
            Correction::Weak { dt, .. } => (*dt, None),
            Correction::Circuit { dt, circuit } => (*dt, Some(circuit)),
        };
        self.outcomes = records.as_ref().map(|_| Vec::new());
        let mut next = self.next_step(0);
        for &time in problem.times.iter() {
            while next <= steps_by(time, dt) {
                if let Some((spread, step)) = self.quiet_from(next, dt, time) {
                    (self.poll)()?;
                    next = self.quiet_steps(spread, (step, dt), (next, time), &mut records);
                    // A whole step follows, which also drops the sectors that have decayed.
                    if next > steps_by(time, dt) {
                        break;
                    }
                }
                let step_time = next as f64 * dt;
                let idle = Idle { dt, last: next - 1 };
                self.drift(step_time.min(time), step_time, Some(idle), &mut records)?;
                if let Some(circuit) = circuit {
                    let last = steps_by(time.min(self.state.commutes_until()), dt).max(next);
                    self.circuit_steps(circuit, next - 1..last)?;
                    next = last + 1;
                    continue;
                }
                let outcome = self.weak_step();
                if let Some(outcomes) = &mut self.outcomes {
                    outcomes.push(outcome);
                }
                next = self.next_step(next);
            }
            let idle = Idle { dt, last: next - 1 };
            self.drift(time, next as f64 * dt, Some(idle), &mut records)?;
            self.state.read(values);
        }
        if let (Some(records), Some(outcomes)) = (records, self.outcomes.take()) {
            records.column("outcomes").extend(outcomes);
        }
        Ok(())
    }

    /// What a quiet stretch needs, if one would take in enough steps from number `next`.
    fn quiet_from(&self, next: u64, dt: f64, time: f64) -> Option<(&'a Spread, WeakStep)> {
        let (spread, step) = (self.state.sampler.spread.as_ref()?, self.weak()?);
        let end = time.min(self.state.time + spread.reach);
        let steps = (end / dt - next as f64) * step.activity(self.occupied());
        (steps > 2.0 && self.state.offsets.contains(&0)).then_some((spread, step))
    }

    /// Evolves under noise up to `to`, and says whether there was a jump. The next correction comes
    /// at the time `correction`.
    fn drift(
        &mut self,
        to: f64,
        correction: f64,
        idle: Option<Idle>,
        records: &mut Option<&mut Records>,
    ) -> Result<bool> {
        (self.poll)()?;
        let mut jumped = false;
        let times = &self.state.sampler.problem.times;
        let horizon = correction.min(times[times.len() - 1]).max(to);
        loop {
            // A jump moves the sectors, and the steps before it were idle with respect to the old ones.
            let before = self.outcomes.as_ref().map(|_| self.state.offsets.clone());
            let jump = self.state.drift(to, horizon, &mut self.random, self.poll)?;
            if let (Some(offsets), Some(Idle { dt, last })) = (before, idle) {
                let reached = jump.map_or(to, |(time, _)| time);
                self.record_idle(steps_by(reached, dt).min(last), &offsets);
            }
            let Some((time, operator)) = jump else { return Ok(jumped) };
            jumped = true;
            if let Some(records) = records {
                records.jump(self.number, time, operator);
            }
        }
    }

    fn weak(&self) -> Option<WeakStep> {
        let problem = self.state.sampler.problem;
        let Correction::Weak { strength, .. } = problem.correction else { return None };
        Some(WeakStep::new(strength, problem.code.m()))
    }

    pub fn occupied(&self) -> usize {
        self.state.offsets.len() * self.state.sampler.layout.members.len()
    }

    /// The next step that can change the state. Jumps do not alter how many syndromes are occupied.
    fn next_step(&mut self, done: u64) -> u64 {
        let Some(step) = self.weak() else { return done + 1 };
        done.saturating_add(1 + self.idle_steps(step.idle_scale(self.occupied())))
    }

    /// A run of idle steps, given the step's `idle_scale`.
    #[inline(always)]
    pub fn idle_steps(&mut self, scale: f64) -> u64 {
        if scale > 0.0 { (self.random.exponential() * scale).min(1e18) as i64 as u64 } else { 0 }
    }

    pub fn record_idle(&mut self, last: u64, offsets: &[u64]) {
        let (Some(step), Some(outcomes)) = (self.weak(), &mut self.outcomes) else { return };
        let span = &self.state.sampler.layout.span;
        let is_occupied = |syndrome: usize| offsets.contains(&span.split(syndrome as u64).1);
        while (outcomes.len() as u64) < last {
            outcomes.push(step.idle_outcome(&mut self.filler, is_occupied));
        }
    }

    fn weak_step(&mut self) -> u64 {
        let step = self.weak().expect("only a weak correction takes weak steps");
        let (layout, norm) = (&self.state.sampler.layout, self.state.norm_squared());
        let Begun { for_block, for_sign } = std::mem::take(&mut self.begun);
        let for_block = for_block.unwrap_or_else(|| self.random.uniform());
        let chosen = step.choose(self.occupied(), for_block, || (self.state.block_weights(), norm));
        let [origin, source] = &mut self.blocks;
        let syndrome = self.state.block(chosen, source);
        let sector = self.state.add_origin();
        self.state.block(sector * layout.members.len(), origin);

        let overlap = origin.iter().zip(&*source).map(|(a, b)| (a.conj() * b).im).sum();
        let minus = step.is_minus(
            for_sign.unwrap_or_else(|| self.random.uniform()),
            norm,
            source.iter().map(C64::norm_sqr).sum(),
            overlap,
        );
        let gain = C64::new(0.0, if minus { -step.gain } else { step.gain });
        scale(self.state.amplitudes_mut(), step.keep);
        for (a, (origin, source)) in origin.iter().zip(&*source).enumerate() {
            layout.set(self.state.sector_mut(sector), 0, 0, a, origin * step.keep + source * gain);
        }
        self.state.renormalise(norm);
        step.outcome(minus, syndrome as usize)
    }

    fn circuit_steps(&mut self, circuit: &Circuit, numbers: Range<u64>) -> Result<()> {
        let (layout, norm) = (&self.state.sampler.layout, self.state.norm_squared());
        let (m, syndromes) = (layout.code.m(), layout.code.syndromes());
        let (sector, dense) = (self.state.sector_mut(0), &mut self.blocks[0]);
        dense.clear();
        dense.extend(
            (0..layout.size())
                .map(|index| layout.get(sector, 0, index & (syndromes - 1), index >> m)),
        );
        let outcomes = self.outcomes.as_mut();
        let mut steps =
            Steps { state: dense, syndromes, next: numbers.start, end: numbers.end, outcomes };
        circuit.apply(&mut steps, &mut self.random, &mut self.scratch, self.poll)?;
        for (index, &amplitude) in dense.iter().enumerate() {
            layout.set(sector, 0, index & (syndromes - 1), index >> m, amplitude);
        }
        self.state.renormalise(norm);
        Ok(())
    }
}
