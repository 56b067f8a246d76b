//! A mixed state as a weighted list of pure ones.

use serde::Deserialize;

use super::random::Random;
use crate::{C64, Packed};

#[derive(Deserialize)]
pub struct Ensemble {
    weights: Vec<f64>,
    vectors: Packed<C64>,
}

impl Ensemble {
    pub fn vectors(&self) -> impl Iterator<Item = &[C64]> {
        self.vectors.chunks_exact(self.vectors.len() / self.weights.len())
    }

    pub fn draw(&self, random: &mut Random) -> &[C64] {
        let size = self.vectors.len() / self.weights.len();
        &self.vectors[random.choose(&self.weights) * size..][..size]
    }

    /// `<psi|rho|psi>`, given the amplitudes of `psi`.
    #[inline]
    pub fn fidelity(&self, amplitude: impl Fn(usize) -> C64) -> f64 {
        let overlap = |vector: &[C64]| {
            vector.iter().enumerate().map(|(a, v)| v.conj() * amplitude(a)).sum::<C64>()
        };
        self.vectors()
            .zip(&self.weights)
            .map(|(vector, weight)| weight * overlap(vector).norm_sqr())
            .sum()
    }
}
