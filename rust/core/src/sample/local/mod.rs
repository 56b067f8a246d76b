//! Local rules under Pauli noise: a classical process of errors and corrections.
//!
//! A shot is a row of parities of the error so far: a frame, and then whatever else the rules and
//! the decoder read. Each event toggles a few of them and refiles a few rules, so nothing is done
//! for a quiet part of the code.
//!
//! Under Toom's rule, an error on one spin violates its four checks. That makes its own rule's key
//! `11`, and it enters the one bin. When it fires, the same four checks toggle back.

mod bins;

use std::ops::Range;

use serde::Deserialize;

use self::bins::{Bins, Rates};
use super::Hook;
use super::driver::Sampler;
use super::error_process::ErrorProcess;
use super::frame_readout::FrameReadout;
use super::random::{Key, Random, Stream};
use super::tally::{Records, Tally};
use crate::pauli::{parity, set_bits};
use crate::{Packed, Poll, Result};

/// The words of frames that are gathered before the caller's decoder is asked.
const ROOM: usize = 1 << 13;
const EVENTS_PER_POLL: u64 = 1 << 14;

/// What applying each Pauli does, as one list of numbers that stays in the cache.
///
/// A move starts with its own number, and the lengths of its three lists. The first has a rule and
/// the bits by which its pattern changes, low half first. The second has the counted parities that
/// it toggles, and the third has one of those and a rule that counts it.
#[derive(Deserialize)]
struct Moves {
    /// Those of the errors, and then those of the rules.
    starts: Packed<u32>,
    numbers: Packed<u32>,
    /// By a move's number, the parities that only the output reads. Most errors are undone before
    /// that, so these are toggled only then.
    shown: Vec<Vec<u32>>,
}

/// How the last recovery finds its correction.
#[derive(Deserialize)]
enum Decoder {
    Table,
    Hook,
    Majority(Majority),
    /// There is none, and only a shot in the code space counts as right.
    Missing,
}

/// The lighter of a repetition code's two corrections. The last parities are its flipped qubits.
#[derive(Deserialize)]
struct Majority {
    qubits: u32,
    /// For each check of the frame, the qubits whose flips set it.
    checks: Vec<Vec<u64>>,
}

impl Majority {
    fn correction(&self, parities: &[u64]) -> u64 {
        let flips = &parities[parities.len() - self.qubits.div_ceil(64) as usize..];
        let weight: u32 = flips.iter().map(|word| word.count_ones()).sum();
        // As in the table, a tie goes to the correction that leaves the first qubit alone.
        let has_first = flips[flips.len() - 1] >> ((self.qubits - 1) % 64) == 1;
        let invert = if 2 * weight + u32::from(has_first) > self.qubits { u64::MAX } else { 0 };
        let sets = |mask: &Vec<u64>| {
            parity(
                mask.iter().zip(flips).fold(0, |sum, (mask, word)| sum ^ (mask & (word ^ invert))),
            )
        };
        self.checks.iter().enumerate().map(|(bit, mask)| u64::from(sets(mask)) << bit).sum()
    }
}

#[derive(Deserialize)]
pub struct Local {
    readout: FrameReadout,
    process: ErrorProcess,
    /// The number of words of parities.
    words: usize,
    moves: Moves,
    /// The rates by key, and which of those tables each rule has.
    tables: Vec<Vec<(u64, f64)>>,
    rules: Vec<u32>,
    decoder: Decoder,
    times: Packed<f64>,
}

pub struct LocalSampler<'a> {
    problem: &'a Local,
    rates: Rates<'a>,
    hook: Option<&'a dyn Hook>,
}

struct Lattice<'a> {
    parities: Vec<u64>,
    /// One bit for each move that was made an odd number of times since the last output.
    unshown: Vec<u64>,
    bins: Bins<'a>,
}

impl Lattice<'_> {
    #[inline(always)]
    fn apply(&mut self, moves: &Moves, number: usize) {
        let numbers = &moves.numbers[moves.starts[number] as usize..];
        let (&[own, patterns, parities, counts], lists) =
            numbers.split_first_chunk().expect("a move has a header");
        toggle(&mut self.unshown, own);
        let (patterns, lists) = lists.split_at(patterns as usize);
        for &[rule, low, high] in patterns.as_chunks().0 {
            self.bins.change(rule, |key| key ^ ((u64::from(high) << 32) | u64::from(low)));
        }
        if counts == 0 {
            return;
        }
        let (parities, lists) = lists.split_at(parities as usize);
        for &bit in parities {
            toggle(&mut self.parities, bit);
        }
        for &[bit, rule] in lists[..counts as usize].as_chunks().0 {
            let is_violated = (self.parities[bit as usize / 64] >> (bit % 64)) & 1;
            self.bins.change(rule, |count| count + 2 * is_violated - 1);
        }
    }

    /// Brings all the parities up to date.
    fn show(&mut self, moves: &Moves) {
        for (word, shown) in self.unshown.iter_mut().zip(moves.shown.chunks(64)) {
            for &bit in set_bits(std::mem::take(word)).flat_map(|i| &shown[i]) {
                toggle(&mut self.parities, bit);
            }
        }
    }
}

#[inline(always)]
fn toggle(words: &mut [u64], bit: u32) {
    words[bit as usize / 64] ^= 1 << (bit % 64);
}

/// The frames at the output times of some shots, and the checks of their corrections.
#[derive(Default)]
struct Seen {
    frames: Vec<u64>,
    corrections: Vec<u64>,
}

impl<'a> LocalSampler<'a> {
    pub fn new(problem: &'a Local, hook: Option<&'a dyn Hook>) -> Self {
        Self { problem, rates: Rates::new(&problem.tables), hook }
    }

    fn follow(
        &self,
        shot: u64,
        random: &mut Random,
        lattice: &mut Lattice,
        seen: &mut Seen,
        mut records: Option<&mut Records>,
        poll: Poll,
    ) -> Result<()> {
        let Local { process, moves, rules, times, .. } = self.problem;
        let first_rule = moves.starts.len() - rules.len();
        let (mut error_time, mut error) = process.next(0.0, random);
        // The next rule is drawn when their total rate, integrated, has used this up.
        let mut budget = random.exponential();
        let (mut time, mut events) = (0.0, 0u64);
        for &output in times.iter() {
            loop {
                let total = lattice.bins.total();
                let until = error_time.min(output);
                let used = total * (until - time);
                let number = if budget < used {
                    time = until.min(time + budget / total);
                    budget = random.exponential();
                    let Some(rule) = lattice.bins.draw(total, random) else { continue };
                    first_rule + rule as usize
                } else {
                    (time, budget) = (until, budget - used);
                    if output < error_time {
                        break;
                    }
                    let number = error;
                    (error_time, error) = process.next(time, random);
                    number
                };
                lattice.apply(moves, number);
                if let Some(records) = &mut records {
                    records.jump(shot, time, number);
                }
                events += 1;
                if events % EVENTS_PER_POLL == 0 {
                    poll()?;
                }
            }
            lattice.show(moves);
            self.look(&lattice.parities, seen);
        }
        Ok(())
    }

    fn look(&self, parities: &[u64], seen: &mut Seen) {
        let Local { readout, decoder, .. } = self.problem;
        seen.frames.extend(&parities[..readout.syndrome_words + readout.check_words]);
        match decoder {
            Decoder::Table => seen.corrections.push(readout.correction(parities[0])),
            Decoder::Majority(majority) => seen.corrections.push(majority.correction(parities)),
            Decoder::Missing => {
                seen.corrections.extend(std::iter::repeat_n(0, readout.check_words))
            }
            Decoder::Hook => {}
        }
    }

    /// Tallies the shots that were seen, of which the first is `first`.
    fn settle(&self, first: u64, seen: &mut Seen, tally: &mut Tally) -> Result<()> {
        let Local { readout, decoder, times, .. } = self.problem;
        let frames = seen.frames.chunks_exact(readout.syndrome_words + readout.check_words);
        if let Some(hook) = self.hook {
            let syndromes = frames.clone().flat_map(|frame| &frame[..readout.syndrome_words]);
            seen.corrections = hook.call(&syndromes.copied().collect::<Vec<_>>())?;
        }
        let mut row = vec![0.0; readout.width()];
        for (i, (frame, correction)) in
            frames.zip(seen.corrections.chunks_exact(readout.check_words)).enumerate()
        {
            let time = i % times.len();
            if time == 0 {
                tally.begin(first + (i / times.len()) as u64);
            }
            readout.read(frame, correction, &mut row);
            if let Decoder::Missing = decoder {
                row[1] = row[0];
            }
            tally.hold(time..time + 1, &row)?;
        }
        seen.frames.clear();
        seen.corrections.clear();
        Ok(())
    }
}

impl Sampler for LocalSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.problem.times.len(), self.problem.readout.width())
    }

    fn granule(&self) -> u64 {
        if self.hook.is_some() { 32 } else { 1 }
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let start = Bins::new(&self.rates, &self.problem.rules);
        let mut lattice = Lattice {
            parities: vec![0; self.problem.words],
            unshown: vec![0; self.problem.moves.shown.len().div_ceil(64)],
            bins: start.clone(),
        };
        let (mut seen, mut first) = (Seen::default(), shots.start);
        for shot in shots.clone() {
            poll()?;
            lattice.parities.fill(0);
            lattice.bins.reset(&start);
            let mut random = Random::new(key, shot, Stream::Dynamics);
            self.follow(shot, &mut random, &mut lattice, &mut seen, tally.records(), poll)?;
            if seen.frames.len() >= ROOM || shot + 1 == shots.end {
                self.settle(first, &mut seen, tally)?;
                first = shot + 1;
            }
        }
        Ok(())
    }
}
