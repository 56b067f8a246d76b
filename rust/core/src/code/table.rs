//! Decoder tables. A physical Pauli is one word here, `x << 32 | z`.
//!
//! The lightest error for each syndrome is found by dynamic programming over qubits: the best error on the first
//! qubits either leaves the next one alone, or gains an X, Y or Z there. For the bit-flip code, the
//! last qubit reaches syndrome `01` with weight 1. The middle one adds `10` with weight 1 and `11`
//! with weight 2, which the first then lowers to 1.

use std::ops::{Add, Shl};

use fearless_simd::Simd;
use serde::Deserialize;

use super::Correction;
use crate::kernel::dispatch;
use crate::pauli::{parity, set_bits};
use crate::{Poll, Result};

/// The encoded-basis form `i^phase X^x Z^z` of a physical Pauli.
#[derive(Clone, Copy, Default, Deserialize)]
pub struct Image {
    x: u64,
    z: u64,
    phase: u32,
}

impl Image {
    fn times(self, other: Self) -> Self {
        let phase = self.phase + other.phase + 2 * u32::from(parity(self.z & other.x));
        Self { x: self.x ^ other.x, z: self.z ^ other.z, phase: phase % 4 }
    }
}

#[derive(Deserialize)]
pub struct Encoder {
    k: usize,
    /// The images of X and Z on each qubit, from the least significant one up.
    images: Vec<[Image; 2]>,
}

impl Encoder {
    fn m(&self) -> usize {
        self.images.len() - self.k
    }

    /// For each syndrome, the error of lowest weight, then fewest Y, then lowest `(x, z)`.
    pub fn lightest_errors(&self, poll: Poll) -> Result<Vec<u64>> {
        if 2 * self.images.len() + 12 < 64 {
            self.search::<u64>(poll)
        } else {
            self.search::<u128>(poll)
        }
    }

    /// A dynamic programme over qubits. A key holds weight, Y count, `x` and `z` in that order, so
    /// keys add along an error and the least one wins.
    fn search<Key>(&self, poll: Poll) -> Result<Vec<u64>>
    where
        Key: Copy + Ord + From<u8> + Into<u128> + Add<Output = Key> + Shl<usize, Output = Key>,
    {
        let n = self.images.len();
        let bit = |position: usize| Key::from(1) << position;
        let mut keys = vec![bit(2 * n + 12); 1 << self.m()];
        keys[0] = Key::from(0);
        let mut next = keys.clone();
        for (qubit, images) in self.images.iter().enumerate() {
            poll()?;
            let [x, z] = images.map(|image| image.x as usize % keys.len());
            let weight = bit(2 * n + 6);
            let moves = [
                (x, weight + bit(n + qubit)),
                (z, weight + bit(qubit)),
                (x ^ z, weight + bit(2 * n) + bit(n + qubit) + bit(qubit)),
            ];
            dispatch!(simd => relax(simd, &keys, moves, &mut next));
            std::mem::swap(&mut keys, &mut next);
        }
        drop(next);
        let field = |key: Key, shift: usize| (key.into() >> shift) as u64 % (1 << n);
        Ok(keys.into_iter().map(|key| field(key, n) << 32 | field(key, 0)).collect())
    }

    /// What each of the Hermitian Paulis `errors` does to the logical qubits of a codeword.
    pub fn corrections(&self, errors: &[u64], poll: Poll) -> Result<Vec<Correction>> {
        let mut table = Vec::with_capacity(errors.len());
        for chunk in errors.chunks(1 << 16) {
            poll()?;
            table.extend(chunk.iter().map(|&error| self.correction(error)));
        }
        Ok(table)
    }

    fn correction(&self, error: u64) -> Correction {
        let (x, z) = (error >> 32, error & 0xffff_ffff);
        let mut image = Image { phase: (x & z).count_ones(), ..Image::default() };
        for (axis, bits) in [x, z].into_iter().enumerate() {
            image =
                set_bits(bits).fold(image, |image, qubit| image.times(self.images[qubit][axis]));
        }
        Correction::new(image.x >> self.m(), image.z >> self.m(), image.phase)
    }
}

#[inline(always)]
fn relax<S: Simd, Key>(_: S, keys: &[Key], moves: [(usize, Key); 3], next: &mut [Key])
where
    Key: Copy + Ord + Add<Output = Key>,
{
    let last = keys.len() - 1;
    for (syndrome, (next, &key)) in next.iter_mut().zip(keys).enumerate() {
        let options = moves.map(|(flip, cost)| keys[(syndrome ^ flip) & last] + cost);
        *next = key.min(options[0]).min(options[1].min(options[2]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;

    #[test]
    fn the_bit_flip_code_corrects_single_flips() {
        let pair = |x, z| [Image { x, z: 0, phase: 0 }, Image { x: 0, z, phase: 0 }];
        let images = vec![pair(0b001, 0b101), pair(0b010, 0b110), pair(0b111, 0b100)];
        let encoder = Encoder { k: 1, images };
        let errors = encoder.lightest_errors(&|| Ok(())).unwrap();
        assert_eq!(errors, [0, 1 << 32, 2 << 32, 4 << 32]);
        assert_eq!(errors, encoder.search::<u128>(&|| Ok(())).unwrap());
        let table = encoder.corrections(&errors, &|| Ok(())).unwrap();
        assert_eq!(table.iter().map(|entry| entry.0).collect::<Vec<_>>(), [0, 0, 0, 1]);
    }

    #[test]
    fn the_search_matches_trying_every_error() {
        let mut draws = Draws::new(1);
        // Z on the first four qubits alone reaches every syndrome.
        let pair =
            |qubit: usize| [draws.below(16), 1 << (qubit % 4)].map(|x| Image { x, z: 0, phase: 0 });
        let encoder = Encoder { k: 1, images: (0..5).map(pair).collect() };
        let mut errors: Vec<(u64, u64)> = (0..1024).map(|both| (both / 32, both % 32)).collect();
        errors.sort_by_key(|&(x, z)| ((x | z).count_ones(), (x & z).count_ones(), x, z));
        let part = |bits: u64, axis: usize| {
            set_bits(bits).fold(0, |sum, qubit| sum ^ encoder.images[qubit][axis].x)
        };
        for (found, syndrome) in encoder.lightest_errors(&never_stop).unwrap().into_iter().zip(0..)
        {
            let (x, z) =
                errors.iter().find(|&&(x, z)| part(x, 0) ^ part(z, 1) == syndrome).unwrap();
            assert_eq!(found, (x << 32) | z);
        }
    }
}
