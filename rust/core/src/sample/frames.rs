//! Full recoveries under Pauli noise, with no quantum state.
//!
//! A frame is the accumulated error as bits: words of syndrome, then words of checks that say
//! which logical operators it anticommutes with. A recovery clears the syndrome whatever the
//! decoder answers, so a whole batch of shots is drawn first and decoded afterwards.

use std::ops::Range;

use serde::Deserialize;

use super::driver::Sampler;
use super::errors::ErrorProcess;
use super::random::{Key, Random, Stream};
use super::tally::{Records, Tally};
use super::{Hook, Recoveries};
use crate::code::Code;
use crate::exact::readout::CURVES;
use crate::pauli::{combine, sign};
use crate::{Packed, Poll, Result};

/// Shots whose syndromes go to the caller's decoder together.
const DECODER_BATCH: u64 = 128;

/// How frames turn into values.
#[derive(Deserialize)]
pub struct FrameReadout {
    syndrome_words: usize,
    check_words: usize,
    /// The fidelity for each value of the checks. Without it, any set check means zero.
    fidelities: Option<Packed<f64>>,
    /// Per observable, its terms: a value in the starting state, and the bits that negate it.
    observables: Vec<Vec<(f64, Vec<u64>)>>,
    /// The decoder's table, and the checks that each bit of a logical Pauli sets.
    table: Option<(Code, Vec<u64>)>,
}

impl FrameReadout {
    pub fn width(&self) -> usize {
        CURVES + self.observables.len()
    }

    fn fidelity(&self, mut checks: impl Iterator<Item = u64>) -> f64 {
        match &self.fidelities {
            Some(table) => table[checks.next().unwrap_or(0) as usize],
            None => f64::from(checks.all(|word| word == 0)),
        }
    }

    /// The checks of the table's correction. There must be a table.
    fn correction(&self, syndrome: u64) -> u64 {
        let (code, checks) = self.table.as_ref().expect("a table or a decoder is given");
        combine(checks, code.table[syndrome as usize].logical(code.k) as u64)
    }

    /// Appends the row for a frame, given the checks of the correction for its syndrome.
    fn read(&self, frame: &[u64], correction: &[u64], out: &mut Vec<f64>) {
        let (syndrome, checks) = frame.split_at(self.syndrome_words);
        let inside = f64::from(syndrome.iter().all(|word| *word == 0));
        let overlap = self.fidelity(checks.iter().zip(correction).map(|(a, b)| a ^ b));
        out.extend([inside * overlap, overlap, inside]);
        let term = |(value, mask): &(f64, Vec<u64>)| {
            value * sign(mask.iter().zip(frame).fold(0, |sum, (a, b)| sum ^ a & b))
        };
        out.extend(self.observables.iter().map(|terms| terms.iter().map(term).sum::<f64>()));
    }

    /// Appends the row for an error class, `logical << m | syndrome`.
    pub fn read_class(&self, class: u64, out: &mut Vec<f64>) {
        let (code, checks) = self.table.as_ref().expect("classes need a table");
        let syndrome = class % code.syndromes() as u64;
        self.read(
            &[syndrome, combine(checks, class >> code.m())],
            &[self.correction(syndrome)],
            out,
        );
    }
}

#[derive(Deserialize)]
pub struct Frames {
    readout: FrameReadout,
    process: ErrorProcess,
    /// The frame of each error.
    errors: Packed<u64>,
    recoveries: Recoveries,
    times: Packed<f64>,
}

/// What becomes of the errors gathered since the last recovery.
#[derive(Clone, Copy)]
enum Moment {
    /// They are seen at this many output times.
    Shown(usize),
    Recovered,
    EndOfShot,
}

#[derive(Default)]
struct History {
    moments: Vec<Moment>,
    /// One frame per moment.
    frames: Vec<u64>,
}

impl Frames {
    fn words(&self) -> usize {
        self.readout.syndrome_words + self.readout.check_words
    }

    /// Draws one shot. Only recoveries that follow an error are drawn: the others do nothing.
    fn draw(
        &self,
        key: &Key,
        shot: u64,
        history: &mut History,
        mut records: Option<&mut Records>,
        poll: Poll,
    ) -> Result<()> {
        let (mut random, mut filler) =
            (Random::new(key, shot, Stream::Dynamics), Random::new(key, shot, Stream::Records));
        let mut frame = vec![0; self.words()];
        let mut times = &self.times[..];
        let end = times[times.len() - 1];
        let (mut error, mut recovery) = (self.process.next(0.0, &mut random), f64::INFINITY);
        let mut idle = 0.0;
        while !times.is_empty() {
            poll()?;
            let shown = times
                .partition_point(|&time| time < error.0 && !self.recoveries.is_due(recovery, time));
            if shown > 0 {
                history.push(Moment::Shown(shown), &frame);
                times = &times[shown..];
            }
            while let Some(records) = records.as_mut().filter(|_| recovery.is_infinite()) {
                idle = self.recoveries.next(idle, &mut filler);
                if !self.recoveries.is_due(idle, error.0.min(end)) {
                    break;
                }
                records.recovery(shot, idle, 0);
            }
            if times.is_empty() {
                break;
            } else if self.recoveries.is_due(recovery, error.0.min(end)) {
                records.iter_mut().for_each(|records| records.recovery(shot, recovery, frame[0]));
                history.push(Moment::Recovered, &frame);
                frame.fill(0);
                (recovery, idle) = (f64::INFINITY, recovery);
            } else {
                records.iter_mut().for_each(|records| records.jump(shot, error.0, error.1));
                toggle(&mut frame, &self.errors[error.1 * self.words()..]);
                if recovery.is_infinite() {
                    recovery = self.recoveries.next(error.0, &mut random);
                }
                error = self.process.next(error.0, &mut random);
            }
        }
        frame.fill(0);
        history.push(Moment::EndOfShot, &frame);
        Ok(())
    }

    /// The checks of the correction for each frame.
    fn decode(&self, frames: &[u64], decoder: Option<&dyn Hook>) -> Result<Vec<u64>> {
        let syndromes =
            frames.chunks_exact(self.words()).map(|frame| &frame[..self.readout.syndrome_words]);
        match decoder {
            Some(decoder) => decoder.call(&syndromes.flatten().copied().collect::<Vec<_>>()),
            None => Ok(syndromes.map(|syndrome| self.readout.correction(syndrome[0])).collect()),
        }
    }
}

impl History {
    fn push(&mut self, moment: Moment, frame: &[u64]) {
        self.moments.push(moment);
        self.frames.extend(frame);
    }
}

fn toggle(words: &mut [u64], others: &[u64]) {
    words.iter_mut().zip(others).for_each(|(word, other)| *word ^= other);
}

/// Frames, with the caller's decoder if there is no table.
pub struct FrameSampler<'a>(pub &'a Frames, pub Option<&'a dyn Hook>);

impl Sampler for FrameSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.0.times.len(), self.0.readout.width())
    }

    fn granule(&self) -> u64 {
        if self.1.is_some() { DECODER_BATCH } else { 1 }
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let Self(frames, decoder) = *self;
        let FrameReadout { syndrome_words, check_words, .. } = frames.readout;
        let mut history = History::default();
        for shot in shots.clone() {
            frames.draw(key, shot, &mut history, tally.records(), poll)?;
        }
        let corrections = frames.decode(&history.frames, decoder)?;

        let (mut shot, mut values) = (shots.start, Vec::new());
        // The logical error that past recoveries have left.
        let mut residue = vec![0; check_words];
        let each = history
            .frames
            .chunks_exact_mut(frames.words())
            .zip(corrections.chunks_exact(check_words));
        for (moment, (frame, correction)) in history.moments.into_iter().zip(each) {
            match moment {
                Moment::Shown(count) => {
                    let start = values.len();
                    toggle(&mut frame[syndrome_words..], &residue);
                    frames.readout.read(frame, correction, &mut values);
                    let end = start + count * frames.readout.width();
                    while values.len() < end {
                        values.extend_from_within(
                            start..values.len().min(start + end - values.len()),
                        );
                    }
                }
                Moment::Recovered => {
                    toggle(&mut residue, &frame[syndrome_words..]);
                    toggle(&mut residue, correction);
                }
                Moment::EndOfShot => {
                    tally.add(shot, &values)?;
                    values.clear();
                    residue.fill(0);
                    shot += 1;
                }
            }
        }
        Ok(())
    }
}
