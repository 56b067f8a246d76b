//! One trajectory's state, and its evolution under noise alone.
//!
//! Between jumps it follows `-iH - sum(L'L) / 2`, and its squared norm is the chance of no jump so
//! far. For `|1>` under damping at rate 1 that is `exp(-t)`, so a drawn threshold of 1/2 puts the jump
//! at `t = ln 2`.

use std::ops::Range;

use super::WaveSampler;
use super::drift::Drift;
use super::layout::Move;
use super::passage::{Passage, TOLERANCE};
use super::waits::Waits;
use crate::envelope::{Factor, Varying};
use crate::kernel::vector::{Line, Vector, dot, flat_mut, norm_squared, scale};
use crate::sample::fields::Gains;
use crate::sample::jumps::crossing;
use crate::sample::random::{Random, pick};
use crate::sample::weak::NEGLIGIBLE;
use crate::{C64, Poll, Result};

/// The norm decays between jumps, and the next jump comes when its square reaches `threshold`.
pub struct State<'a> {
    pub sampler: &'a WaveSampler<'a>,
    gains: Gains<'a>,
    amplitudes: Vector,
    /// The evolution since the last jump or correction, and the times between which it holds.
    passage: Passage<'a>,
    covered: Range<f64>,
    /// The coset of each sector.
    pub offsets: Vec<u64>,
    pub time: f64,
    pub threshold: f64,
    spare: Vector,
    weights: Vec<f64>,
    block: Vec<C64>,
    /// The codeword that the state is, until it next changes.
    pub codeword: Vec<C64>,
}

impl<'a> State<'a> {
    pub fn new(sampler: &'a WaveSampler<'a>) -> Self {
        let problem = sampler.problem;
        Self {
            sampler,
            gains: Gains::new(&problem.fields, &problem.noise.envelope, sampler.norms.len()),
            amplitudes: Vec::new(),
            passage: Passage::new(),
            covered: 0.0..0.0,
            offsets: Vec::new(),
            time: 0.0,
            threshold: 0.0,
            spare: Vec::new(),
            weights: Vec::new(),
            block: Vec::new(),
            codeword: Vec::new(),
        }
    }

    pub fn restart(&mut self, random: &mut Random) {
        let WaveSampler { problem, layout, .. } = self.sampler;
        let (vector, m) = match &problem.start {
            Some(start) => (start.draw_with(&[], random), problem.code.m()),
            None => (problem.target.draw_with(&problem.spectators, random), 0),
        };
        self.empty();
        for (index, &amplitude) in
            vector.iter().enumerate().filter(|(_, amplitude)| **amplitude != C64::ZERO)
        {
            let (coordinates, offset) = layout.span.split((index % (1 << m)) as u64);
            self.offsets[0] = offset;
            let index = (index >> m) * layout.members.len() + coordinates as usize;
            layout.set_encoded(&mut self.amplitudes, index, amplitude);
        }
        (self.time, self.threshold) = (0.0, 1.0 - random.uniform());
        self.gains.restart(random);
    }

    /// Leaves one sector, at offset zero, with no amplitude.
    fn empty(&mut self) {
        self.covered = 0.0..0.0;
        self.codeword.clear();
        self.offsets.clear();
        self.amplitudes.clear();
        self.add_origin();
    }

    /// The sector that holds the code space, which is made if need be.
    pub fn add_origin(&mut self) -> usize {
        self.offsets.iter().position(|&offset| offset == 0).unwrap_or_else(|| {
            self.offsets.push(0);
            self.amplitudes.resize(self.offsets.len() * self.sampler.layout.lines, Line::ZERO);
            self.offsets.len() - 1
        })
    }

    pub fn sector(&self, sector: usize) -> &[Line] {
        &self.amplitudes[sector * self.sampler.layout.lines..][..self.sampler.layout.lines]
    }

    pub fn sector_mut(&mut self, sector: usize) -> &mut [Line] {
        &mut self.amplitudes[sector * self.sampler.layout.lines..][..self.sampler.layout.lines]
    }

    pub fn amplitudes_mut(&mut self) -> &mut [Line] {
        &mut self.amplitudes
    }

    pub fn norm_squared(&self) -> f64 {
        norm_squared(&self.amplitudes)
    }

    /// The time up to which the noise does nothing but lower the norm, so that steps may be taken early.
    pub fn commutes_until(&self) -> f64 {
        let left = |rate: f64| libm::log(self.norm_squared() / self.threshold) / rate;
        self.time + self.sampler.highest_uniform_rate.map_or(0.0, left).max(0.0)
    }

    /// Restores the squared norm that a correction has changed, and drops decayed sectors.
    pub fn renormalise(&mut self, norm: f64) {
        self.covered = 0.0..0.0;
        let now = self.norm_squared();
        for sector in (0..self.offsets.len()).rev() {
            if self.offsets.len() > 1 && norm_squared(self.sector(sector)) < NEGLIGIBLE * now {
                let lines = self.sampler.layout.lines;
                self.offsets.remove(sector);
                self.amplitudes.drain(sector * lines..(sector + 1) * lines);
            }
        }
        scale(&mut self.amplitudes, (norm / now).sqrt());
    }

    /// Evolves to time `to`, or to an earlier jump, whose time and operator are then returned.
    /// One passage serves up to `horizon`, the next correction, which is not before `to`.
    pub fn drift(
        &mut self,
        to: f64,
        horizon: f64,
        random: &mut Random,
        poll: Poll,
    ) -> Result<Option<(f64, usize)>> {
        while self.time < to {
            poll()?;
            let is_new = self.time >= self.covered.end;
            let horizon =
                if is_new { self.gains.hold(self.time, to, horizon, random) } else { horizon };
            let Self { sampler, gains, offsets, passage, amplitudes, spare, .. } = self;
            let mut flow = Drift { sampler, gains: &gains.values, offsets };
            if is_new {
                let end =
                    passage.begin(&mut flow, (amplitudes, &self.codeword), (self.time, horizon))?;
                self.covered = self.time..end;
                self.codeword.clear();
            }
            let (origin, before) = (self.covered.start, self.time);
            self.time = to.min(self.covered.end);
            let mut elapsed = self.time - origin;
            let mut norm_at = |elapsed| passage.norm_at(elapsed, spare);
            let late = (elapsed, norm_at(elapsed));
            let jumps = late.1 < self.threshold;
            if jumps {
                let ends = [(before - origin, norm_squared(amplitudes)), late];
                elapsed = crossing(norm_at, self.threshold, ends, TOLERANCE * self.threshold);
                (self.time, self.covered) = (origin + elapsed, 0.0..0.0);
            }
            passage.finish(elapsed, spare);
            std::mem::swap(&mut self.amplitudes, &mut self.spare);
            if jumps && let Some(operator) = self.jump(origin, None, random) {
                return Ok(Some((self.time, operator)));
            }
        }
        Ok(None)
    }

    /// Writes a sum of moves of the state into `spare`, and returns its squared norm.
    fn image<'m>(&mut self, steps: impl IntoIterator<Item = (f64, &'m Move)>) -> f64 {
        let lines = self.sampler.layout.lines;
        self.spare.fill(Line::ZERO);
        for (amplitude, step) in steps {
            let inputs = self.amplitudes.chunks_exact(lines).zip(&self.offsets);
            for ((input, &offset), out) in inputs.zip(self.spare.chunks_exact_mut(lines)) {
                step.action.add(amplitude, offset, input, out);
            }
        }
        norm_squared(&self.spare)
    }

    /// The same for a jump operator that changes in time.
    fn varying_image(&mut self, varying: &Varying, step_start: f64) -> f64 {
        let WaveSampler { jumps, jumps_of, .. } = self.sampler;
        let terms = varying.amplitudes(step_start, self.time).into_iter().zip(&varying.terms);
        self.image(terms.flat_map(|(amplitude, &part)| {
            jumps[jumps_of[part].clone()].iter().map(move |jump| (amplitude, jump))
        }))
    }

    /// Appends the rate at which each rule fires, times the squared norm.
    fn weigh_rules(&mut self) {
        let WaveSampler { problem, layout, .. } = self.sampler;
        if problem.rules.rules.is_empty() {
            return;
        }
        let syndromes = self
            .offsets
            .iter()
            .flat_map(|offset| layout.members.iter().map(move |member| offset ^ member));
        let blocks: Vec<_> = syndromes.zip(self.block_weights()).collect();
        for rule in &problem.rules.rules {
            let rates = blocks
                .iter()
                .map(|&(syndrome, weight)| rule.amplitudes[syndrome as usize].powi(2) * weight);
            self.weights.push(rates.sum());
        }
    }

    /// Multiplies each amplitude by the entry of its syndrome.
    fn scale_by_syndrome(&mut self, factors: &[f64]) {
        let layout = &self.sampler.layout;
        for (sector, &offset) in self.amplitudes.chunks_exact_mut(layout.lines).zip(&self.offsets) {
            for (entry, syndrome) in flat_mut(sector).iter_mut().zip(layout.syndromes(offset)) {
                *entry *= factors[syndrome];
            }
        }
    }

    /// Takes `spare` for the state, which a jump has moved to other cosets.
    fn take_image(&mut self, shift: u64) {
        std::mem::swap(&mut self.amplitudes, &mut self.spare);
        self.offsets.iter_mut().for_each(|offset| *offset ^= shift);
    }

    /// From a codeword, waits until `time` and applies the jump operator with this number.
    pub fn jump_at(&mut self, waits: &Waits, time: f64, number: usize, random: &mut Random) {
        waits.state_after(&self.codeword, time - self.time, &mut self.amplitudes);
        self.spare.resize(self.amplitudes.len(), Line::ZERO);
        self.codeword.clear();
        self.time = time;
        self.image([(1.0, &self.sampler.jumps[number])]);
        self.take_image(self.sampler.jumps[number].shift);
        self.normalise(random);
    }

    /// Draws operators by the bounds on their rates, and accepts one with its true rate's share of its bound.
    /// That usually takes one or two images, and not one of each. The image is left in `spare`.
    fn jump_by_rejection(&mut self, segment: usize, random: &mut Random) -> Option<usize> {
        let WaveSampler { problem, jumps, jumps_of, .. } = self.sampler;
        let (envelope, norm) = (&problem.noise.envelope, self.norm_squared());
        self.weights.clear();
        self.weights.resize(jumps.len(), 0.0);
        for factor in &envelope.factors[segment] {
            let scale = factor.coefficient(self.time - envelope.starts[segment], 0).max(0.0);
            for number in jumps_of[factor.part].clone() {
                self.weights[number] = scale * jumps[number].action.norm.powi(2);
            }
        }
        let tries = self.weights.iter().filter(|bound| **bound > 0.0).count() / 2;
        (0..tries).find_map(|_| {
            let number = random.choose(&self.weights);
            let least = random.uniform() * norm * jumps[number].action.norm.powi(2);
            (self.image([(1.0, &jumps[number])]) > least).then_some(number)
        })
    }

    /// Applies a jump operator, unless none can act and only rounding has lowered the norm. A
    /// candidate that came at `candidate_rate` is a jump only with the true rate's share of that.
    fn jump(
        &mut self,
        step_start: f64,
        candidate_rate: Option<f64>,
        random: &mut Random,
    ) -> Option<usize> {
        let sampler = self.sampler;
        let envelope = &sampler.problem.noise.envelope;
        let segment = envelope.segment(step_start);
        let are_all_plain = envelope.varying.is_empty() && sampler.problem.rules.rules.is_empty();
        if are_all_plain
            && candidate_rate.is_none()
            && let Some(operator) = self.jump_by_rejection(segment, random)
        {
            self.take_image(sampler.jumps[operator].shift);
            self.normalise(random);
            return Some(operator);
        }
        let is_plain = |factor: &&Factor| envelope.varying_with(factor.part).is_none();
        let factors = envelope.factors[segment].iter().filter(is_plain);
        self.weights.clear();
        for factor in factors.clone() {
            let scale = factor.coefficient(self.time - envelope.starts[segment], 0);
            for jump in &sampler.jumps[sampler.jumps_of[factor.part].clone()] {
                let weight = if scale > 0.0 { scale * self.image([(1.0, jump)]) } else { 0.0 };
                self.weights.push(weight);
            }
        }
        for varying in &envelope.varying {
            let weight = self.varying_image(varying, step_start);
            self.weights.push(weight);
        }
        self.weigh_rules();
        // An operator that changes in time goes by the number of its first term.
        let first_term = |varying: &Varying| sampler.jumps_of[varying.terms[0]].start;
        let mut operators = factors
            .flat_map(|factor| sampler.jumps_of[factor.part].clone())
            .chain(envelope.varying.iter().map(first_term))
            .chain(sampler.jumps.len()..);
        let least =
            candidate_rate.map_or(0.0, |rate| random.uniform() * rate * self.norm_squared());
        let can_jump = self.weights.iter().sum::<f64>() > least;
        let operator = if can_jump { operators.nth(random.choose(&self.weights)) } else { None };
        if let Some(operator) = operator {
            let step = match operator.checked_sub(sampler.jumps.len()) {
                None => &sampler.jumps[operator],
                Some(rule) => {
                    self.scale_by_syndrome(&sampler.problem.rules.rules[rule].amplitudes);
                    &sampler.corrections[rule]
                }
            };
            match envelope.varying.iter().find(|varying| first_term(varying) == operator) {
                Some(varying) => self.varying_image(varying, step_start),
                None => self.image([(1.0, step)]),
            };
            self.take_image(step.shift);
        }
        self.normalise(random);
        operator
    }

    /// Goes on from amplitudes that were set for `time`, where there may be a candidate for a jump.
    pub fn resume(
        &mut self,
        time: f64,
        candidate_rate: Option<f64>,
        random: &mut Random,
    ) -> Option<usize> {
        self.time = time;
        self.normalise(random);
        self.spare.resize(self.amplitudes.len(), Line::ZERO);
        candidate_rate.and_then(|_| self.jump(time, candidate_rate, random))
    }

    /// Starts the wait for a jump afresh.
    pub fn normalise(&mut self, random: &mut Random) {
        self.covered = 0.0..0.0;
        let norm = self.norm_squared();
        scale(&mut self.amplitudes, norm.sqrt().recip());
        self.codeword.iter_mut().for_each(|amplitude| *amplitude /= norm.sqrt());
        self.threshold = 1.0 - random.uniform();
    }

    /// Blocks are numbered through the sectors. This gives the squared norm of each.
    pub fn block_weights(&self) -> impl Iterator<Item = f64> {
        let layout = &self.sampler.layout;
        let sectors = self.amplitudes.chunks_exact(layout.lines);
        sectors.flat_map(|sector| {
            (0..layout.members.len()).map(|coordinates| layout.weight(sector, coordinates))
        })
    }

    /// A block's syndrome, and its amplitudes in the corrected basis.
    pub fn block(&self, block: usize, out: &mut Vec<C64>) -> u64 {
        let layout = &self.sampler.layout;
        let (sector, coordinates) = (block / layout.members.len(), block % layout.members.len());
        let amplitude = |a| layout.get(self.sector(sector), self.offsets[sector], coordinates, a);
        out.clear();
        out.extend((0..layout.code.logical_states()).map(amplitude));
        self.offsets[sector] ^ layout.members[coordinates]
    }

    /// Measures the syndrome and corrects it. The threshold has been used to rule out any `excluded` ones.
    pub fn recover(&mut self, excluded: &[u64], random: &mut Random) -> u64 {
        let norm = self.norm_squared();
        let mut block = std::mem::take(&mut self.block);
        let chosen = if excluded.is_empty() {
            pick(random.uniform() * norm, self.block_weights())
        } else {
            let mut weights: Vec<_> = self.block_weights().collect();
            for &syndrome in excluded {
                // A shot under full recoveries has one sector.
                weights[self.sampler.layout.span.split(syndrome).0 as usize] = 0.0;
            }
            random.choose(&weights)
        };
        let syndrome = self.block(chosen, &mut block);
        let factor = (norm / block.iter().map(C64::norm_sqr).sum::<f64>()).sqrt();
        for amplitude in &mut block {
            *amplitude *= factor;
        }
        self.become_codeword(&block);
        self.block = block;
        if !excluded.is_empty() {
            self.normalise(random);
        }
        syndrome
    }

    pub fn become_codeword(&mut self, codeword: &[C64]) {
        self.empty();
        self.codeword.extend(codeword);
        for (a, &amplitude) in codeword.iter().enumerate() {
            self.sampler.layout.set(&mut self.amplitudes, 0, 0, a, amplitude);
        }
    }

    /// Appends one row of output.
    pub fn read(&mut self, values: &mut Vec<f64>) {
        let WaveSampler { problem, layout, observables, .. } = self.sampler;
        let inverse = self.norm_squared().recip();
        let (mut codeword_fidelity, mut overlap, mut population) = (0.0, 0.0, 0.0);
        for (sector, &offset) in self.amplitudes.chunks_exact(layout.lines).zip(&self.offsets) {
            let fidelity = |coordinates| {
                problem.target.fidelity(problem.code.logical_states(), |a| {
                    layout.get(sector, offset, coordinates, a)
                })
            };
            overlap += (0..layout.members.len()).map(fidelity).sum::<f64>();
            if offset == 0 {
                codeword_fidelity = fidelity(0);
                population = layout.weight(sector, 0);
            }
        }
        values.extend([codeword_fidelity, overlap, population].map(|curve| curve * inverse));
        self.spare.resize(layout.lines, Line::ZERO);
        for moves in observables {
            let mut sum = 0.0;
            for (ket, &offset) in self.offsets.iter().enumerate() {
                for step in moves {
                    let Some(bra) =
                        self.offsets.iter().position(|&other| other == offset ^ step.shift)
                    else {
                        continue;
                    };
                    self.spare.fill(Line::ZERO);
                    step.action.add(
                        1.0,
                        offset,
                        &self.amplitudes[ket * layout.lines..][..layout.lines],
                        &mut self.spare,
                    );
                    sum += dot(self.sector(bra), &self.spare);
                }
            }
            values.push(sum * inverse);
        }
        if problem.keep.any() {
            self.read_kept(values);
        }
    }

    fn read_kept(&self, values: &mut Vec<f64>) {
        let (mut syndromes, mut amplitudes, mut block) = (Vec::new(), Vec::new(), Vec::new());
        for number in 0..self.offsets.len() * self.sampler.layout.members.len() {
            syndromes.push(self.block(number, &mut block) as usize);
            amplitudes.extend(&block);
        }
        self.sampler.kept.append(&syndromes, &amplitudes, values);
    }
}
