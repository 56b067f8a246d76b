//! Kinetic Monte Carlo of local rules under Pauli noise.
//!
//! Errors and corrections are classical events. With rates `r_i`, the wait for the next is exponential
//! at their sum, and it is event `i` with the chance `r_i / sum(r)`.
//!
//! Each event updates a few rules, so nothing is done for a quiet part of the code. What the output
//! reads is a row of parities of the error so far: a frame, and then whatever the decoder needs.

mod groups;
pub(super) mod lattice;

use std::ops::Range;

use serde::Deserialize;

use self::lattice::{Dynamics, Event, Lattice};
use super::Hook;
use super::decoding::{Decoder, Oracle};
use super::driver::Sampler;
use super::frame_readout::FrameReadout;
use super::random::{Key, Random, Stream};
use super::tally::{Records, Tally};
use crate::pauli::set_bits;
use crate::{Packed, Poll, Result};

/// The words of frames that are gathered before the caller's decoder is asked.
const ROOM: usize = 1 << 13;
const EVENTS_PER_POLL: u64 = 1 << 14;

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
    oracle: Oracle<'a>,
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

impl<'a> LocalSampler<'a> {
    pub fn new(problem: &'a Local, hook: Option<&'a dyn Hook>) -> Self {
        Self { problem, oracle: Oracle::new(hook) }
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

    /// Tallies the parities that were seen at the output times, from the shot `first` on.
    fn settle(&self, first: u64, seen: &[u64], tally: &mut Tally) -> Result<()> {
        let Local { readout, decoder, words, times, .. } = self.problem;
        let corrections = decoder.corrections(readout, &self.oracle, seen.chunks(*words))?;
        let frame_words = readout.syndrome_words + readout.check_words;
        let frames = seen.chunks(*words).map(|parities| &parities[..frame_words]);
        let mut row = vec![0.0; readout.width()];
        for (i, (frame, correction)) in
            frames.zip(corrections.chunks_exact(readout.check_words)).enumerate()
        {
            let time = i % times.len();
            if time == 0 {
                tally.begin(first + (i / times.len()) as u64);
            }
            readout.read(frame, correction, &mut row);
            tally.hold(time..time + 1, &row)?;
        }
        Ok(())
    }
}

impl Sampler for LocalSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.problem.times.len(), self.problem.readout.width())
    }

    fn granule(&self) -> u64 {
        if self.oracle.has_hook() { 32 } else { 1 }
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let Local { dynamics, words, parities: by_pauli, times, .. } = self.problem;
        let start = Lattice::new(dynamics);
        let mut lattice = start.clone();
        let mut parities =
            Parities { words: vec![0; *words], pending: vec![0; by_pauli.len().div_ceil(8)] };
        let (mut seen, mut first) = (Vec::new(), shots.start);
        for shot in shots.clone() {
            poll()?;
            let mut random = Random::new(key, shot, Stream::Dynamics);
            lattice.copy_from(&start);
            lattice.begin(&mut random);
            parities.words.fill(0);
            for &end in times.iter() {
                let records = tally.records().map(|records| (shot, records));
                let pending = bytemuck::cast_slice_mut(&mut parities.pending);
                self.follow(&mut lattice, end, pending, &mut random, records, poll)?;
                parities.update(by_pauli);
                seen.extend(&parities.words);
            }
            if seen.len() >= ROOM || shot + 1 == shots.end {
                self.settle(first, &seen, tally)?;
                seen.clear();
                first = shot + 1;
            }
        }
        Ok(())
    }
}
