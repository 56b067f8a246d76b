//! A state as a few syndrome blocks in the corrected basis.

use serde::Deserialize;

use crate::code::Correction;
use crate::pauli::{Term, sign};
use crate::sample::decoding::{is_zero, toggle};
use crate::sample::weak::NEGLIGIBLE;
use crate::{C64, Result};

/// A term in the encoded basis: its part on the logical qubits, and words of its part on the syndrome.
#[derive(Deserialize)]
pub struct SplitTerm {
    pub logical: Term,
    x: Vec<u64>,
    z: Vec<u64>,
}

/// The table's entry for a syndrome.
pub type Decode<'a> = &'a mut dyn FnMut(&[u64]) -> Result<Correction>;

/// The first block is always that of syndrome zero, even when it is empty.
#[derive(Default)]
pub struct State {
    /// The words of each block's syndrome, and its entry in the table.
    pub syndromes: Vec<u64>,
    corrections: Vec<Correction>,
    pub amplitudes: Vec<C64>,
    /// The squared norm of each block.
    pub weights: Vec<f64>,
}

impl State {
    pub fn block_size(&self) -> usize {
        self.amplitudes.len() / self.weights.len()
    }

    pub fn words(&self) -> usize {
        self.syndromes.len() / self.weights.len()
    }

    pub fn blocks(&self) -> impl Iterator<Item = (&[u64], &[C64])> {
        self.syndromes.chunks(self.words()).zip(self.amplitudes.chunks_exact(self.block_size()))
    }

    /// Writes this state times a Pauli into `out`.
    pub fn times(&self, pauli: &SplitTerm, decode: Decode, out: &mut Self) -> Result<()> {
        let (size, words) = (self.block_size(), self.words());
        out.reset(words, std::iter::repeat_n(C64::ZERO, size), 0.0);
        for (((from, block), &weight), before) in
            self.blocks().zip(&self.weights).zip(&self.corrections)
        {
            if weight == 0.0 {
                continue;
            }
            let mut slot = out.weights.len();
            out.syndromes.extend(from);
            let to = &mut out.syndromes[slot * words..];
            toggle(to, &pauli.x);
            if is_zero(to) {
                out.syndromes.truncate(slot * words);
                slot = 0;
            } else {
                out.corrections.push(decode(to)?);
                out.weights.push(0.0);
                out.amplitudes.resize((slot + 1) * size, C64::ZERO);
            }
            out.weights[slot] = weight;
            let after = out.corrections[slot];
            let negated = from.iter().zip(&pauli.z).fold(0, |sum, (from, z)| sum ^ (from & z));
            for (a, amplitude) in block.iter().enumerate() {
                let (phase, encoded) = before.encoded(a);
                let b = encoded ^ pauli.logical.x as usize ^ after.x();
                let phase = phase * after.encoded(b).0.conj();
                out.amplitudes[slot * size + b] =
                    amplitude * phase * sign(negated ^ (pauli.logical.z & encoded as u64));
            }
        }
        Ok(())
    }

    /// Leaves only the block of syndrome zero.
    pub fn reset(&mut self, words: usize, origin: impl Iterator<Item = C64>, weight: f64) {
        self.syndromes.clear();
        self.syndromes.resize(words, 0);
        self.corrections.clear();
        self.corrections.push(Correction(0));
        self.weights.clear();
        self.weights.push(weight);
        self.amplitudes.clear();
        self.amplitudes.extend(origin);
    }

    /// Normalises, and drops the blocks that have decayed away.
    pub fn tidy(&mut self) {
        let (size, words) = (self.block_size(), self.words());
        let inverse = self.weights.iter().sum::<f64>().recip();
        self.scale(0, inverse.sqrt());
        for slot in (1..self.weights.len()).rev() {
            if self.weights[slot] < NEGLIGIBLE {
                self.syndromes.drain(slot * words..(slot + 1) * words);
                self.corrections.remove(slot);
                self.weights.remove(slot);
                self.amplitudes.drain(slot * size..(slot + 1) * size);
            }
        }
    }

    /// Scales the blocks from `first` on.
    pub fn scale(&mut self, first: usize, factor: f64) {
        let size = self.block_size();
        for amplitude in self.amplitudes[first * size..].iter_mut() {
            *amplitude *= factor;
        }
        for weight in self.weights[first..].iter_mut() {
            *weight *= factor * factor;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::Code;
    use crate::twins::*;

    /// The state as one vector in the encoded basis.
    fn encoded(code: &Code, state: &State) -> Matrix {
        let mut vector = Matrix::zeros(1 << code.n, 1);
        for (words, block) in state.blocks() {
            let syndrome = words[0] as usize;
            for (a, amplitude) in block.iter().enumerate() {
                let (phase, logical) = code.table[syndrome].encoded(a);
                vector[(logical << code.m()) | syndrome] = phase * amplitude;
            }
        }
        vector
    }

    #[test]
    fn a_pauli_moves_blocks_as_its_matrix_does() {
        let mut draws = Draws::new(1);
        let mut code = draws.code(5, 2);
        code.table.0[0] = Correction(0);
        let amplitudes = (0..12).map(|_| draws.complex()).collect();
        let corrections = [0, 5, 2].map(|syndrome| code.table[syndrome]).to_vec();
        let state =
            State { syndromes: vec![0, 5, 2], corrections, amplitudes, weights: vec![1.0; 3] };
        let mut image = State::default();
        for _ in 0..50 {
            let pauli = Term { weight: C64::ONE, ..draws.term(5) };
            let logical = Term { x: pauli.x >> 3, z: pauli.z >> 3, ..pauli };
            let split = SplitTerm { logical, x: vec![pauli.x % 8], z: vec![pauli.z % 8] };
            state
                .times(&split, &mut |words| Ok(code.table[words[0] as usize]), &mut image)
                .unwrap();
            let expected = dense(&[pauli], 5) * encoded(&code, &state);
            assert_close(encoded(&code, &image).as_slice(), expected.as_slice(), 1e-15);
        }
    }
}
