//! Decoding for the samplers that keep no quantum state.

use std::sync::Mutex;

use foldhash::HashMap;
use serde::Deserialize;

use super::Hook;
use super::frame_readout::FrameReadout;
use crate::code::majority::is_outvoted;
use crate::pauli::parity;
use crate::{Error, Result};

/// A [`Memo`] forgets everything once it holds about this many words.
const MEMO_WORDS: usize = 1 << 22;

/// How the checks of a frame's correction are found.
#[derive(Deserialize)]
pub enum Decoder {
    Table,
    /// The caller's. It is asked about the syndrome bits under each of these masks apart, and the
    /// answers are added.
    Hook(Vec<Vec<u64>>),
    Majority(Majority),
}

/// The lighter of a repetition code's two corrections. The flipped qubits follow each frame.
#[derive(Deserialize)]
pub struct Majority {
    qubits: u32,
    /// For each check of the frame, the qubits whose flips set it.
    checks: Vec<Vec<u64>>,
}

impl Majority {
    fn correction(&self, flips: &[u64]) -> u64 {
        let invert = if is_outvoted(flips, self.qubits) { u64::MAX } else { 0 };
        let sets = |mask: &Vec<u64>| {
            parity(
                mask.iter().zip(flips).fold(0, |sum, (mask, word)| sum ^ (mask & (word ^ invert))),
            )
        };
        self.checks.iter().enumerate().map(|(bit, mask)| u64::from(sets(mask)) << bit).sum()
    }
}

/// The hook's answers so far, so that it is asked each question once.
#[derive(Default)]
pub struct Memo {
    places: HashMap<Box<[u64]>, usize>,
    answers: Vec<u64>,
    /// The questions that are new since the hook was last called.
    unasked: Vec<u64>,
}

impl Memo {
    /// Where the answer will be after [`Memo::ask`].
    fn place(&mut self, question: &[u64]) -> usize {
        if let Some(&place) = self.places.get(question) {
            return place;
        }
        self.unasked.extend(question);
        let place = self.places.len();
        self.places.insert(question.into(), place);
        place
    }

    fn ask(&mut self, hook: &dyn Hook) -> Result<()> {
        if !self.unasked.is_empty() {
            self.answers.extend(hook.call(&std::mem::take(&mut self.unasked))?);
        }
        Ok(())
    }

    fn make_room(&mut self, question_words: usize) {
        if self.places.len() * (question_words + 5) + self.answers.len() > MEMO_WORDS {
            self.places.clear();
            self.answers.clear();
        }
    }

    /// The answer to one question.
    pub fn answer(&mut self, hook: &dyn Hook, question: &[u64]) -> Result<&[u64]> {
        self.make_room(question.len());
        let place = self.place(question);
        self.ask(hook)?;
        let size = self.answers.len() / self.places.len();
        Ok(&self.answers[place * size..][..size])
    }
}

/// The hook, and a memo for each thread that is using it.
pub struct Oracle<'a> {
    hook: Option<&'a dyn Hook>,
    memos: Mutex<Vec<Memo>>,
}

impl<'a> Oracle<'a> {
    pub fn new(hook: Option<&'a dyn Hook>) -> Self {
        Self { hook, memos: Mutex::default() }
    }

    pub fn has_hook(&self) -> bool {
        self.hook.is_some()
    }

    /// The answer to one question.
    pub fn answer(&self, question: &[u64]) -> Result<Vec<u64>> {
        self.consult(|hook, memo| Ok(memo.answer(hook, question)?.to_vec()))
    }

    /// Lends a memo to `work`.
    pub fn consult<T>(&self, work: impl FnOnce(&dyn Hook, &mut Memo) -> Result<T>) -> Result<T> {
        let memos = || self.memos.lock().map_err(|_| Error::Internal);
        let mut memo = memos()?.pop().unwrap_or_default();
        let outcome = work(self.hook.ok_or(Error::Internal)?, &mut memo)?;
        memos()?.push(memo);
        Ok(outcome)
    }
}

impl Decoder {
    /// The checks of the correction for each row. A row is a frame, and whatever follows that.
    #[inline(always)]
    pub fn corrections<'r>(
        &self,
        readout: &FrameReadout,
        oracle: &Oracle,
        rows: impl Iterator<Item = &'r [u64]>,
    ) -> Result<Vec<u64>> {
        let frame_words = readout.syndrome_words + readout.check_words;
        match self {
            Self::Table => Ok(rows.map(|row| readout.correction(row[0])).collect()),
            Self::Majority(majority) => {
                Ok(rows.map(|row| majority.correction(&row[frame_words..])).collect())
            }
            Self::Hook(parts) => {
                oracle.consult(|hook, memo| by_parts(parts, readout, hook, memo, rows))
            }
        }
    }
}

fn by_parts<'r>(
    parts: &[Vec<u64>],
    readout: &FrameReadout,
    hook: &dyn Hook,
    memo: &mut Memo,
    rows: impl Iterator<Item = &'r [u64]>,
) -> Result<Vec<u64>> {
    let size = readout.check_words;
    memo.make_room(readout.syndrome_words);
    let mut question = vec![0; readout.syndrome_words];
    let (mut count, mut places) = (0, Vec::new());
    for row in rows {
        for mask in parts {
            for ((word, syndrome), mask) in question.iter_mut().zip(row).zip(mask) {
                *word = syndrome & mask;
            }
            if !is_zero(&question) {
                places.push((count, memo.place(&question)));
            }
        }
        count += 1;
    }
    memo.ask(hook)?;
    let mut corrections = vec![0; count * size];
    for (row, place) in places {
        toggle(&mut corrections[row * size..][..size], &memo.answers[place * size..]);
    }
    Ok(corrections)
}

#[inline(always)]
pub fn toggle(words: &mut [u64], others: &[u64]) {
    for (word, other) in words.iter_mut().zip(others) {
        *word ^= other;
    }
}

#[inline(always)]
pub fn is_zero(words: &[u64]) -> bool {
    words.iter().fold(0, |any, word| any | word) == 0
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;

    struct Doubling(AtomicUsize);

    impl Hook for Doubling {
        fn call(&self, input: &[u64]) -> Result<Vec<u64>> {
            self.0.fetch_add(input.len(), Relaxed);
            Ok(input.iter().flat_map(|&word| [word, 2 * word]).collect())
        }
    }

    #[test]
    fn a_memo_asks_once_and_is_right_after_it_forgets() {
        let (hook, mut memo) = (Doubling(0.into()), Memo::default());
        for word in [3, 4, 3, 3, 4] {
            assert_eq!(memo.answer(&hook, &[word]).unwrap(), [word, 2 * word]);
        }
        assert_eq!(hook.0.load(Relaxed), 2);
        for word in 0..MEMO_WORDS as u64 / 4 {
            assert_eq!(memo.answer(&hook, &[word]).unwrap(), [word, 2 * word]);
        }
        assert!(memo.answers.len() < MEMO_WORDS / 3);
    }
}
