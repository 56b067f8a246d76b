//! Hsu-Brun steps under Pauli noise.
//!
//! The state is a short list of syndrome blocks in the corrected basis. A step adds a multiple of
//! one block to that of syndrome zero, and an error relabels them all, so nothing here grows with
//! the number of qubits.
//!
//! A codeword `|psi>|0>` is one block. An error moves it to `|psi>|j>`. Steps then do nothing until
//! one draws `j`, which gives `|psi>(|j> +- i eps sqrt(D) |0>)` up to the norm. The amplitude of `|0>`
//! takes a random walk from there until it outweighs the other, and the block of `j` is dropped once
//! it is below rounding.

mod state;

use std::ops::Range;

use serde::Deserialize;

use self::state::{Decode, SplitTerm, State};
use super::decoding::Oracle;
use super::driver::Sampler;
use super::ensemble::Ensemble;
use super::error_process::ErrorProcess;
use super::kept::Kept;
use super::random::{Key, Random, Stream};
use super::tally::{Records, Tally};
use super::weak::WeakStep;
use crate::code::{Code, Correction};
use crate::keep::Keep;
use crate::protocol::steps_by;
use crate::{C64, CURVES, Packed, Poll, Result};

#[derive(Deserialize)]
pub struct Blocks {
    /// Where its table is empty, the hook gives the entry for a syndrome.
    code: Code,
    target: Ensemble,
    spectators: Vec<Ensemble>,
    keep: Keep,
    process: ErrorProcess,
    errors: Vec<SplitTerm>,
    observables: Vec<Vec<SplitTerm>>,
    dt: f64,
    strength: f64,
    times: Packed<f64>,
}

pub struct BlockSampler<'a> {
    pub problem: &'a Blocks,
    pub oracle: Oracle<'a>,
}

struct Shot<'a> {
    step: WeakStep,
    state: State,
    spare: State,
    random: Random,
    /// Draws the outcomes of idle steps, which only the records need.
    filler: Random,
    /// The number of the last step taken, and of the next one that changes the state.
    done: u64,
    active: u64,
    outcomes: Option<Vec<u64>>,
    poll: Poll<'a>,
}

impl Shot<'_> {
    /// Draws the next active step, as must be done whenever the blocks change in number.
    fn schedule(&mut self) {
        let idle = match self.state.weights.len() {
            // A codeword only gains a global phase.
            1 => u64::MAX,
            occupied => (self.random.exponential() * self.step.idle_scale(occupied)) as u64,
        };
        self.active = (self.done + 1).saturating_add(idle);
    }

    fn step_until(&mut self, last: u64) -> Result<()> {
        while self.active <= last {
            (self.poll)()?;
            if self.outcomes.is_some() {
                self.burst::<true>(last)
            } else {
                self.burst::<false>(last)
            }
        }
        self.record_idle(last);
        self.done = last;
        Ok(())
    }

    /// Takes active steps up to `last`, or until the state needs tidying.
    fn burst<const RECORD: bool>(&mut self, last: u64) {
        let (step, occupied) = (self.step, self.state.weights.len());
        let size = self.state.block_size();
        let idle_scale = step.idle_scale(occupied);
        let others: f64 = self.state.weights[1..].iter().sum();
        // A weak step divides the state by `keep` and so touches only the first block.
        let weak = step.born <= 0.5;
        let (keep, gain) = if weak { (1.0, step.gain / step.keep) } else { (step.keep, step.gain) };
        loop {
            if RECORD {
                self.record_idle(self.active - 1);
            }
            let State { syndromes, amplitudes, weights, .. } = &mut self.state;
            let norm = weights[0] + others;
            let slot =
                step.choose(occupied, self.random.uniform(), || (weights.iter().copied(), norm));
            let overlap =
                (0..size).map(|a| (amplitudes[a].conj() * amplitudes[slot * size + a]).im).sum();
            let minus = step.is_minus(self.random.uniform(), norm, weights[slot], overlap);
            // The sign is random, so setting its bit is much faster than a branch.
            let factor = f64::from_bits(gain.to_bits() | u64::from(minus) << 63);
            let mut weight = 0.0;
            for a in 0..size {
                let source = amplitudes[slot * size + a];
                amplitudes[a] = amplitudes[a] * keep + C64::new(-source.im, source.re) * factor;
                weight += amplitudes[a].norm_sqr();
            }
            weights[0] = weight;
            if RECORD && let Some(outcomes) = &mut self.outcomes {
                outcomes.push(step.outcome(minus, syndromes[slot] as usize));
            }
            self.done = self.active;
            if !weak || !(1e-3..1e3).contains(&(weight + others)) {
                if !weak {
                    self.state.scale(1, keep);
                }
                self.state.tidy();
                return self.schedule();
            }
            self.active = (self.active + 1)
                .saturating_add((self.random.exponential() * idle_scale) as i64 as u64);
            if self.active > last {
                return;
            }
        }
    }

    fn record_idle(&mut self, last: u64) {
        let Some(outcomes) = &mut self.outcomes else { return };
        let (step, filler, syndromes) = (self.step, &mut self.filler, &self.state.syndromes);
        outcomes.resize_with(last as usize, || match syndromes.len() {
            1 if filler.uniform() < step.born => step.outcome(filler.below(2) == 1, 0),
            1 => step.idle_outcome(filler, |_| false),
            _ => step.idle_outcome(filler, |syndrome| syndromes.contains(&(syndrome as u64))),
        });
    }
}

impl Blocks {
    fn kept(&self) -> Kept<'_> {
        Kept { keep: self.keep, code: &self.code, watched: self.target.size() }
    }

    fn read(&self, shot: &mut Shot, decode: Decode, values: &mut Vec<f64>) -> Result<()> {
        let Shot { state, spare, .. } = shot;
        let inverse = state.weights.iter().sum::<f64>().recip();
        let mut fidelities = state
            .blocks()
            .map(|(_, block)| self.target.fidelity(block.len(), |a| block[a]) * inverse);
        let fidelity = fidelities.next().unwrap_or(0.0);
        values.extend([fidelity, fidelity + fidelities.sum::<f64>(), state.weights[0] * inverse]);
        for terms in &self.observables {
            let mut value = 0.0;
            for term in terms {
                value += Self::expectation(term, state, decode, spare)? * inverse;
            }
            values.push(value);
        }
        if self.keep.any() {
            let syndromes: Vec<_> = state.blocks().map(|(words, _)| words[0] as usize).collect();
            self.kept().append(&syndromes, &state.amplitudes, values);
        }
        Ok(())
    }

    /// The real part of a term's expectation, times the state's squared norm.
    fn expectation(
        term: &SplitTerm,
        state: &State,
        decode: Decode,
        image: &mut State,
    ) -> Result<f64> {
        state.times(term, decode, image)?;
        let mut overlap = C64::ZERO;
        for (syndrome, ket) in image.blocks() {
            let Some((_, bra)) = state.blocks().find(|&(other, _)| other == syndrome) else {
                continue;
            };
            for (bra, ket) in bra.iter().zip(ket) {
                overlap += bra.conj() * ket;
            }
        }
        Ok((term.logical.weight * overlap).re)
    }

    fn follow(
        &self,
        shot: &mut Shot,
        number: u64,
        decode: Decode,
        mut records: Option<&mut Records>,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let codeword = self.target.draw_with(&self.spectators, &mut shot.random);
        shot.state.reset(self.code.m().div_ceil(64).max(1), codeword.iter().copied(), 1.0);
        let (mut error_time, mut error) = self.process.next(0.0, &mut shot.random);
        for &time in self.times.iter() {
            while error_time <= time {
                (shot.poll)()?;
                shot.step_until(steps_by(error_time, self.dt))?;
                if let Some(records) = &mut records {
                    records.jump(number, error_time, error);
                }
                shot.state.times(&self.errors[error], decode, &mut shot.spare)?;
                std::mem::swap(&mut shot.state, &mut shot.spare);
                shot.schedule();
                (error_time, error) = self.process.next(error_time, &mut shot.random);
            }
            shot.step_until(steps_by(time, self.dt))?;
            self.read(shot, decode, values)?;
        }
        if let (Some(records), Some(outcomes)) = (records, shot.outcomes.take()) {
            records.column("outcomes").extend(outcomes);
        }
        Ok(())
    }

    fn run(
        &self,
        key: &Key,
        shots: Range<u64>,
        decode: Decode,
        tally: &mut Tally,
        poll: Poll,
    ) -> Result<()> {
        let mut state = State::default();
        let mut spare = State::default();
        let mut values = Vec::new();
        for number in shots {
            let mut shot = Shot {
                step: WeakStep::new(self.strength, self.code.m()),
                state,
                spare,
                random: Random::new(key, number, Stream::Dynamics),
                filler: Random::new(key, number, Stream::Records),
                done: 0,
                active: u64::MAX,
                outcomes: tally.records().map(|_| Vec::new()),
                poll,
            };
            self.follow(&mut shot, number, decode, tally.records(), &mut values)?;
            tally.add(number, &values)?;
            values.clear();
            (state, spare) = (shot.state, shot.spare);
        }
        Ok(())
    }
}

impl Sampler for BlockSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        let problem = self.problem;
        (problem.times.len(), CURVES + problem.observables.len() + problem.kept().width())
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let problem = self.problem;
        if !self.oracle.has_hook() {
            let mut decode = |syndrome: &[u64]| Ok(problem.code.table[syndrome[0] as usize]);
            return problem.run(key, shots, &mut decode, tally, poll);
        }
        self.oracle.consult(|hook, memo| {
            let mut decode =
                |syndrome: &[u64]| Ok(Correction(memo.answer(hook, syndrome)?[0] as u32));
            problem.run(key, shots, &mut decode, tally, poll)
        })
    }
}
