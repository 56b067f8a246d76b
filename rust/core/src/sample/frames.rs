//! Full recoveries under Pauli noise, with no quantum state.
//!
//! A recovery clears the syndrome whatever the decoder answers, so many stretches of many shots are
//! drawn first and decoded together.

use std::ops::Range;

use serde::Deserialize;

use super::driver::Sampler;
use super::errors::ErrorProcess;
use super::frame_readout::FrameReadout;
use super::random::{Key, Random, Stream};
use super::tally::Tally;
use super::{Hook, Recoveries};
use crate::{CURVES, Packed, Poll, Result};

/// The caller's decoder gets the syndromes of at least this many shots, if there is room.
const BATCH: u64 = 128;
/// The words of frames that are gathered before they are decoded.
const ROOM: usize = 1 << 14;

#[derive(Deserialize)]
pub struct Frames {
    readout: FrameReadout,
    process: ErrorProcess,
    /// The frame of each error.
    errors: Packed<u64>,
    recoveries: Recoveries,
    times: Packed<f64>,
}

/// A stretch between events, during which the errors since the last recovery stay the same.
#[derive(Clone, Copy)]
struct Stretch {
    /// The number of output times up to its end. The last of a shot has them all.
    shown: usize,
    /// Whether a recovery ends it.
    recovered: bool,
}

/// Stretches that await decoding, and how far the shots before them have been tallied. The slices
/// are scratch space whose sizes the compiler knows in the common case.
struct History<'a> {
    stretches: Vec<Stretch>,
    /// One frame per stretch.
    frames: Vec<u64>,
    shot: u64,
    shown: usize,
    /// The logical error that the shot's recoveries have left.
    residue: &'a mut [u64],
    frame: &'a mut [u64],
    row: &'a mut [f64],
}

pub struct FrameSampler<'a> {
    problem: &'a Frames,
    /// The caller's decoder, if there is no table.
    decoder: Option<&'a dyn Hook>,
    /// The output times, each moved onto a recovery that it only misses by rounding; then infinity.
    times: Vec<f64>,
    /// How many of them come before each of some evenly spaced times, and the inverse spacing.
    index: Vec<usize>,
    density: f64,
}

impl<'a> FrameSampler<'a> {
    pub fn new(problem: &'a Frames, decoder: Option<&'a dyn Hook>) -> Self {
        let mut times: Vec<_> =
            problem.times.iter().map(|&time| problem.recoveries.settled(time)).collect();
        let cells = 8 * times.len().min(1 << 16);
        let density = cells as f64 / times[times.len() - 1].max(1e-290);
        let index = (0..=cells)
            .map(|cell| times.partition_point(|time| ((time * density) as usize) < cell))
            .collect();
        times.push(f64::INFINITY);
        Self { problem, decoder, times, index, density }
    }

    /// How many output times come before `time`.
    #[inline(always)]
    fn shown_before(&self, time: f64) -> usize {
        let mut shown =
            self.index[(time * self.density).min((self.index.len() - 1) as f64) as i64 as usize];
        shown += usize::from(self.times[shown] < time);
        while self.times[shown] < time {
            shown += 1;
        }
        shown
    }

    /// Draws shots. Only recoveries that follow an error are drawn: the others do nothing.
    #[inline(always)]
    fn draw(
        &self,
        key: &Key,
        shots: Range<u64>,
        frame: &mut [u64],
        (residue, spare, row): (&mut [u64], &mut [u64], &mut [f64]),
        tally: &mut Tally,
        poll: Poll,
    ) -> Result<()> {
        let Frames { process, errors, recoveries, times, .. } = self.problem;
        let (stretches, frames) = Default::default();
        let mut history =
            History { stretches, frames, shot: shots.start, shown: 0, residue, frame: spare, row };
        tally.begin(shots.start);
        for shot in shots {
            let mut random = Random::new(key, shot, Stream::Dynamics);
            let mut filler = tally.records().map(|_| Random::new(key, shot, Stream::Records));
            let (mut error, mut recovery, mut idle) =
                (process.next(0.0, &mut random), f64::INFINITY, 0.0);
            frame.fill(0);
            loop {
                if history.frames.len() >= ROOM {
                    poll()?;
                    self.settle(&mut history, tally)?;
                }
                let stretch = Stretch {
                    shown: self.shown_before(error.0.min(recovery)),
                    recovered: recovery <= error.0,
                };
                history.stretches.push(stretch);
                history.frames.extend_from_slice(frame);
                while let (Some(filler), true) = (&mut filler, recovery.is_infinite()) {
                    idle = recoveries.next(idle, filler);
                    if !recoveries.is_due(idle, error.0.min(times[times.len() - 1])) {
                        break;
                    }
                    tally.records.recovery(shot, idle, 0);
                }
                if stretch.shown == times.len() {
                    break;
                } else if stretch.recovered {
                    tally
                        .records()
                        .into_iter()
                        .for_each(|records| records.recovery(shot, recovery, frame[0]));
                    frame.fill(0);
                    (recovery, idle) = (f64::INFINITY, recovery);
                } else {
                    tally
                        .records()
                        .into_iter()
                        .for_each(|records| records.jump(shot, error.0, error.1));
                    toggle(frame, &errors[error.1 * frame.len()..][..frame.len()]);
                    if recovery.is_infinite() {
                        recovery = recoveries.next(error.0, &mut random);
                    }
                    error = process.next(error.0, &mut random);
                }
            }
        }
        self.settle(&mut history, tally)
    }

    /// Decodes the stretches gathered so far, and tallies them.
    #[inline(always)]
    fn settle(&self, history: &mut History, tally: &mut Tally) -> Result<()> {
        let Frames { readout, times, .. } = self.problem;
        let History { stretches, frames, shot, shown, residue, frame, row } = history;
        let (words, checks) = (frame.len(), residue.len());
        let syndromes = frames.chunks_exact(words).map(|frame| &frame[..words - checks]);
        let corrections = match self.decoder {
            Some(decoder) => decoder.call(&syndromes.flatten().copied().collect::<Vec<_>>())?,
            None => syndromes.map(|syndrome| readout.correction(syndrome[0])).collect(),
        };
        let each = frames.chunks_exact(words).zip(corrections.chunks_exact(checks));
        for (stretch, (errors, correction)) in stretches.drain(..).zip(each) {
            frame.copy_from_slice(errors);
            toggle(&mut frame[words - checks..], residue);
            // An empty range is given too: the next one undoes it, and that beats a branch.
            readout.read(frame, correction, row);
            tally.hold(*shown..stretch.shown, row)?;
            *shown = stretch.shown;
            for ((residue, error), correction) in
                residue.iter_mut().zip(&errors[words - checks..]).zip(correction)
            {
                *residue ^= (error ^ correction) * u64::from(stretch.recovered);
            }
            if *shown == times.len() {
                (*shot, *shown) = (*shot + 1, 0);
                residue.fill(0);
                tally.begin(*shot);
            }
        }
        frames.clear();
        Ok(())
    }
}

#[inline(always)]
fn toggle(words: &mut [u64], others: &[u64]) {
    words.iter_mut().zip(others).for_each(|(word, other)| *word ^= other);
}

impl Sampler for FrameSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.problem.times.len(), self.problem.readout.width())
    }

    fn granule(&self) -> u64 {
        if self.decoder.is_some() { BATCH } else { 1 }
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let readout = &self.problem.readout;
        match (readout.syndrome_words + readout.check_words, readout.check_words, readout.width()) {
            (2, 1, CURVES) => self.draw(
                key,
                shots,
                &mut [0; 2],
                (&mut [0], &mut [0; 2], &mut [0.0; CURVES]),
                tally,
                poll,
            ),
            (words, checks, width) => {
                let (mut residue, mut spare, mut row) =
                    (vec![0; checks], vec![0; words], vec![0.0; width]);
                self.draw(
                    key,
                    shots,
                    &mut vec![0; words],
                    (&mut residue, &mut spare, &mut row),
                    tally,
                    poll,
                )
            }
        }
    }
}
