//! Local rules under Pauli noise: a classical process of errors and corrections.
//!
//! Each event refiles a few rules, so nothing is done for a quiet part of the code. What the output
//! reads is a row of parities of the error so far: a frame, and then whatever the decoder needs.

mod bins;
pub(super) mod lattice;

use std::ops::Range;

use serde::Deserialize;

use self::lattice::{Dynamics, Event, Lattice};
use super::Hook;
use super::driver::Sampler;
use super::frame_readout::FrameReadout;
use super::random::{Key, Random, Stream};
use super::tally::{Records, Tally};
use crate::pauli::{parity, set_bits};
use crate::{Packed, Poll, Result};

/// The words of frames that are gathered before the caller's decoder is asked.
const ROOM: usize = 1 << 13;
const EVENTS_PER_POLL: u64 = 1 << 14;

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
    dynamics: Dynamics,
    /// For each cause, its number in the records. One rule of the caller's may be several here.
    recorded_as: Packed<u32>,
    /// The number of words of parities, and those that each Pauli toggles.
    words: usize,
    parities: Vec<Vec<u32>>,
    decoder: Decoder,
    times: Packed<f64>,
}

pub struct LocalSampler<'a> {
    problem: &'a Local,
    hook: Option<&'a dyn Hook>,
}

/// Most errors are undone before the next output, so parities are brought up to date only then.
struct Parities {
    words: Vec<u64>,
    /// For each Pauli, 1 if it was applied an odd number of times since. Eight fill a word.
    pending: Vec<u64>,
}

impl Parities {
    fn update(&mut self, by_pauli: &[Vec<u32>]) {
        for (word, by_pauli) in self.pending.iter_mut().zip(by_pauli.chunks(8)) {
            let applied = set_bits(u64::from_le(std::mem::take(word)));
            for &bit in applied.flat_map(|bit| &by_pauli[bit / 8]) {
                self.words[bit as usize / 64] ^= 1 << (bit % 64);
            }
        }
    }
}

/// The frames at the output times of some shots, and the checks of their corrections.
#[derive(Default)]
struct Seen {
    frames: Vec<u64>,
    corrections: Vec<u64>,
}

impl<'a> LocalSampler<'a> {
    pub fn new(problem: &'a Local, hook: Option<&'a dyn Hook>) -> Self {
        Self { problem, hook }
    }

    /// Runs a shot up to the time `end`.
    fn follow(
        &self,
        lattice: &mut Lattice,
        end: f64,
        pending: &mut [u8],
        random: &mut Random,
        mut records: Option<(u64, &mut Records)>,
        poll: Poll,
    ) -> Result<()> {
        loop {
            let (mut events, pending) = (0, &mut *pending);
            let mut note = move |event: Event| {
                pending[event.pauli] ^= u8::from(event.happened);
                events += 1;
                events < EVENTS_PER_POLL
            };
            let has_ended = match &mut records {
                None => lattice.run(end, random, note),
                Some((shot, records)) => lattice.run(end, random, |event| {
                    if event.happened {
                        let cause = self.problem.recorded_as[event.cause];
                        records.jump(*shot, event.time, cause as usize);
                    }
                    note(event)
                }),
            };
            if has_ended {
                return Ok(());
            }
            poll()?;
        }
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
        let Local { dynamics, words, parities: by_pauli, times, .. } = self.problem;
        let start = Lattice::new(dynamics);
        let mut lattice = start.clone();
        let mut parities =
            Parities { words: vec![0; *words], pending: vec![0; by_pauli.len().div_ceil(8)] };
        let (mut seen, mut first) = (Seen::default(), shots.start);
        for shot in shots.clone() {
            poll()?;
            let mut random = Random::new(key, shot, Stream::Dynamics);
            lattice.start_from(&start, &mut random);
            parities.words.fill(0);
            for &end in times.iter() {
                let records = tally.records().map(|records| (shot, records));
                let pending = bytemuck::cast_slice_mut(&mut parities.pending);
                self.follow(&mut lattice, end, pending, &mut random, records, poll)?;
                parities.update(by_pauli);
                self.look(&parities.words, &mut seen);
            }
            if seen.frames.len() >= ROOM || shot + 1 == shots.end {
                self.settle(first, &mut seen, tally)?;
                first = shot + 1;
            }
        }
        Ok(())
    }
}
