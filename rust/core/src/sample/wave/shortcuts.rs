//! A shot's way across [quiet stretches](super::quiet).

use fearless_simd::Simd;

use super::drift::add_steady;
use super::passage::TOLERANCE;
use super::quiet::{self, MOST_PAIRS, Pair, Spread, TERMS};
use super::shot::Shot;
use crate::C64;
use crate::kernel::dispatch;
use crate::kernel::vector::{Line, add_scaled, clear};
use crate::protocol::steps_by;
use crate::sample::Recoveries;
use crate::sample::jumps::crossing;
use crate::sample::tally::Records;
use crate::sample::weak::WeakStep;

/// The recoveries in a row, and the jumps, between two polls.
const MOST_RECOVERIES: usize = 1 << 14;
const MOST_JUMPS: usize = 64;

/// A weak step that was begun in a stretch, and must be finished on the whole state.
#[derive(Clone, Copy, Default)]
pub struct Begun {
    pub for_block: Option<f64>,
    pub for_sign: Option<f64>,
}

/// The steps of a stretch.
#[derive(Clone, Copy)]
struct Steps {
    step: WeakStep,
    dt: f64,
    first: u64,
    last: u64,
}

/// How far a stretch of steps has got.
struct Taken {
    next: u64,
    /// The time, if it stopped before its last step was past.
    stopped: Option<f64>,
    /// That of the moments, in units of the reach.
    fraction: f64,
}

impl<'a> Shot<'a> {
    /// From a codeword, takes the recoveries by `time` that need no whole state. Returns the next, and the
    /// syndromes that it is known not to find.
    pub fn quiet_recoveries(
        &mut self,
        spread: &Spread,
        recoveries: Recoveries,
        (next, time): (f64, f64),
        records: &mut Option<&mut Records>,
    ) -> (f64, &'a [u64]) {
        let mut times = (next, time);
        for _ in 0..MOST_JUMPS {
            // Where the working space is on the stack, the compiler knows its size and unrolls the loops.
            let (next, leaves) = dispatch!(simd => match spread.pairs {
                1 => self.take_recoveries(simd, spread, recoveries, times, (&mut [[0.0; 4]; 6], 1), records),
                pairs => {
                    let space = &mut vec![[0.0; 4]; (2 + 4 * pairs) * pairs];
                    self.take_recoveries(simd, spread, recoveries, times, (space, pairs), records)
                }
            });
            if !leaves {
                return (next, &[]);
            } else if let Some(excluded) = self.across_one_jump(next, records) {
                return (next, excluded);
            }
            times.0 = recoveries.next(next, &mut self.random);
        }
        (times.0, &[])
    }

    /// Takes a wait that is not quiet, and its recovery at `next`, from the tables. If they do not have what
    /// happens, it goes as far as they do, and returns the syndromes that they have ruled out.
    fn across_one_jump(
        &mut self,
        next: f64,
        records: &mut Option<&mut Records>,
    ) -> Option<&'a [u64]> {
        let Self { state, random, number, .. } = self;
        let Some(waits) = state.sampler.waits.as_ref().filter(|waits| !waits.jumps.is_empty())
        else {
            return Some(&[0]);
        };
        let (wait, codeword) = (next - state.time, &state.codeword);
        let norm_at = |elapsed| waits.norm_after(codeword, elapsed);
        let ends = [0.0, wait].map(|elapsed| (elapsed, norm_at(elapsed)));
        if ends[1].1 >= state.threshold {
            return Some(&[0]);
        }
        let before = crossing(norm_at, state.threshold, ends, TOLERANCE * state.threshold);
        let (rates, time) = (waits.rates_after(codeword, before), next.min(state.time + before));
        if rates.iter().sum::<f64>() <= 0.0 {
            return Some(&[0]);
        }
        let (operator, threshold) = (random.choose(&rates), 1.0 - random.uniform());
        if let Some(records) = records {
            records.jump(*number, time, operator);
        }
        let (jump, mut chance) = (&waits.jumps[operator], 0.0);
        let norm = |left: &[C64]| left.iter().map(C64::norm_sqr).sum::<f64>();
        let outcome = waits.outcomes(jump, codeword, [before, wait - before]).find(|(_, left)| {
            chance += norm(left);
            chance >= threshold
        });
        let Some((syndrome, left)) = outcome else {
            state.jump_at(waits, time, operator, random);
            state.threshold = threshold;
            return Some(&jump.syndromes);
        };
        if let Some(records) = records {
            records.recovery(*number, next, syndrome);
        }
        let (size, scale) = (codeword.len(), norm(&left).sqrt().recip());
        state.become_codeword(&left.map(|amplitude| amplitude * scale)[..size]);
        (state.time, state.threshold) = (next, 1.0 - random.uniform());
        None
    }

    /// `space` has room for two blocks of so many `pairs`, and for a matrix between them.
    #[inline(always)]
    fn take_recoveries<S: Simd>(
        &mut self,
        simd: S,
        spread: &Spread,
        recoveries: Recoveries,
        (mut next, time): (f64, f64),
        (space, pairs): (&mut [Pair], usize),
        records: &mut Option<&mut Records>,
    ) -> (f64, bool) {
        let (codeword, space) = space.split_at_mut(pairs);
        let (after, matrix) = space.split_at_mut(pairs);
        self.state.block(0, &mut self.blocks[0]);
        let size = self.blocks[0].len();
        bytemuck::cast_slice_mut(codeword)[..size].copy_from_slice(&self.blocks[0]);
        let (mut now, mut leaves) = (self.state.time, false);
        for _ in 0..MOST_RECOVERIES {
            if next > time || next - now > spread.reach {
                break;
            }
            spread.after_wait(simd, next - now, codeword, matrix, after);
            // The squared norm is the chance of all the quiet so far, and falls to the threshold.
            leaves = quiet::squared_norm(after) < self.state.threshold;
            if leaves {
                break;
            }
            codeword.copy_from_slice(after);
            if let Some(records) = records {
                records.recovery(self.number, next, 0);
            }
            now = next;
            next = recoveries.next(now, &mut self.random);
        }
        if now > self.state.time {
            self.state.become_codeword(&bytemuck::cast_slice(codeword)[..size]);
            self.state.time = now;
        }
        (next, leaves)
    }

    /// Takes weak steps from number `next` on, up to `time` at most. Returns the next one.
    ///
    /// The norm is not followed, so jumps come by thinning: the stretch ends at a candidate.
    pub fn quiet_steps(
        &mut self,
        spread: &Spread,
        (step, dt): (WeakStep, f64),
        (next, time): (u64, f64),
        records: &mut Option<&mut Records>,
    ) -> u64 {
        let (sampler, start) = (self.state.sampler, self.state.time);
        let terms = &mut self.start.terms;
        terms[0].clear();
        terms[0].extend_from_slice(self.state.amplitudes_mut());
        for q in 1..TERMS {
            let ([.., last], [term, ..]) = terms.split_at_mut(q) else { unreachable!() };
            clear(term, last.len());
            let sectors =
                last.chunks(sampler.layout.lines).zip(term.chunks_mut(sampler.layout.lines));
            for ((last, term), &offset) in sectors.zip(&self.state.offsets) {
                let scale = spread.reach / q as f64;
                add_steady(&sampler.problem.noise, &sampler.drifts, scale, offset, last, term);
            }
        }
        self.start.forget(self.occupied());
        let candidate = start + self.random.wait(spread.most_rate);
        let end = candidate.min(time).min(start + spread.reach);
        // A step just short of the end is left, lest rounding put it after.
        let last = steps_by(end, dt).saturating_sub(u64::from(steps_by(end, dt) as f64 * dt > end));
        let steps = Steps { step, dt, first: next, last };
        let moments = &mut vec![[0.0; 4]; TERMS * spread.pairs];
        let Taken { next, stopped, fraction } = dispatch!(simd => match spread.pairs {
            1 => {
                let mut on_stack = [[0.0; 4]; TERMS];
                let taken = self.take_steps(simd, spread, steps, &mut on_stack, &mut [[0.0; 4]; 2]);
                moments.copy_from_slice(&on_stack);
                taken
            }
            pairs => self.take_steps(simd, spread, steps, moments, &mut [[0.0; 4]; 2 * MOST_PAIRS][..2 * pairs]),
        });
        let end = stopped.unwrap_or(end).max(start);
        dispatch!(simd => quiet::age(simd, moments, (end - start) / spread.reach - fraction));
        self.gather(spread, moments, (end - start) / spread.reach);
        if self.outcomes.is_some() {
            let offsets = self.state.offsets.clone();
            self.record_idle(steps_by(end, dt).min(next - 1), &offsets);
        }
        let candidate_rate = (stopped.is_none() && end == candidate).then_some(spread.most_rate);
        if let Some(operator) = self.state.resume(end, candidate_rate, &mut self.random)
            && let Some(records) = records
        {
            records.jump(self.number, end, operator);
        }
        next
    }

    /// `blocks` has room for two.
    #[inline(always)]
    fn take_steps<S: Simd>(
        &mut self,
        simd: S,
        spread: &Spread,
        steps: Steps,
        moments: &mut [Pair],
        blocks: &mut [Pair],
    ) -> Taken {
        let Steps { step, dt, first: mut next, last } = steps;
        let (code, source) = blocks.split_at_mut(blocks.len() / 2);
        let (layout, start) = (&self.state.sampler.layout, self.state.time);
        let (occupied, members) = (self.occupied(), layout.members.len());
        let (idle_scale, origin) = (step.idle_scale(occupied), self.state.add_origin() * members);
        // The state is divided by `keep`, so that a step touches only the code space.
        let gain = step.gain / step.keep;
        let relative = WeakStep { keep: 1.0, gain, ..step };
        // The drift lowers the squared norm by an unknown amount, so it lies between these.
        let first_norm = self.state.norm_squared();
        let (mut least, mut most) = (first_norm, first_norm);
        let (mut fraction, per_reach) = (0.0, spread.reach.recip());
        while next <= last {
            let time = next as i64 as f64 * dt;
            let [for_block, for_sign] = [self.random.uniform(), self.random.uniform()];
            let Some(chosen) = step.choose_evenly(occupied, for_block) else {
                self.begun = Begun { for_block: Some(for_block), for_sign: None };
                return Taken { next, stopped: Some(time), fraction };
            };
            let gap = (time - start) * per_reach - fraction;
            fraction += gap;
            least -= most * spread.most_rate * spread.reach * gap;
            quiet::age(simd, moments, gap);
            self.start.read(simd, layout, &self.state.offsets, origin, fraction, code);
            self.start.read(simd, layout, &self.state.offsets, chosen, fraction, source);
            spread.add(simd, 0, moments, code);
            if (origin..origin + members).contains(&chosen) {
                spread.add(simd, chosen - origin, moments, source);
            }
            let (overlap, weight) = (quiet::overlap(code, source), quiet::squared_norm(source));
            let minus = relative.is_minus(for_sign, least, weight, overlap);
            if minus != relative.is_minus(for_sign, most, weight, overlap) {
                self.begun = Begun { for_block: Some(for_block), for_sign: Some(for_sign) };
                return Taken { next, stopped: Some(time), fraction };
            }
            // The sign is random, so setting its bit is much faster than a branch.
            let factor = f64::from_bits(gain.to_bits() | u64::from(minus) << 63);
            for (moment, &[a, b, c, d]) in moments.iter_mut().zip(&*source) {
                let times_i = [-b, a, -d, c];
                *moment = std::array::from_fn(|i| moment[i] + factor * times_i[i]);
            }
            let added = gain * gain * weight - 2.0 * factor * overlap;
            (least, most) = (least + added, most + added);
            if self.outcomes.is_some() {
                self.record_step(next, step, minus, chosen);
            }
            next = next.saturating_add(1 + self.idle_steps(idle_scale));
            if !(0.1 * first_norm..1e6 * first_norm).contains(&least) {
                return Taken { next, stopped: Some(time), fraction };
            }
        }
        Taken { next, stopped: None, fraction }
    }

    #[cold]
    fn record_step(&mut self, number: u64, step: WeakStep, minus: bool, block: usize) {
        let (offsets, members) = (self.state.offsets.clone(), &self.state.sampler.layout.members);
        self.record_idle(number - 1, &offsets);
        let syndrome = offsets[block / members.len()] ^ members[block % members.len()];
        if let Some(outcomes) = &mut self.outcomes {
            outcomes.push(step.outcome(minus, syndrome as usize));
        }
    }

    /// Writes out the whole state, at this fraction of the reach.
    fn gather(&mut self, spread: &Spread, moments: &[Pair], fraction: f64) {
        let (layout, origin) = (&self.state.sampler.layout, self.state.add_origin());
        let amplitudes = self.state.amplitudes_mut();
        amplitudes.fill(Line::ZERO);
        for (q, term) in self.start.terms.iter().enumerate().rev() {
            add_scaled(amplitudes, (0..q).fold(1.0, |power, _| power * fraction), term);
        }
        let (sector, added) = (self.state.sector_mut(origin), &mut vec![[0.0; 4]; spread.pairs]);
        dispatch!(simd => for block in 0..layout.members.len() {
            added.fill([0.0; 4]);
            spread.add(simd, block, moments, added);
            let added: &[C64] = bytemuck::cast_slice(added);
            for (a, added) in added.iter().enumerate().take(layout.code.logical_states()) {
                let (phase, index) = layout.locate(0, block, a);
                layout.set_encoded(sector, index, layout.get_encoded(sector, index) + phase * added);
            }
        });
    }
}
