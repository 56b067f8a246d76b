//! Local rules under Pauli noise, exactly: a Markov chain on the error classes that can be reached.
//!
//! A state is `logical << bits | syndrome`, in coordinates on those classes, and every move XORs it
//! with a fixed number. For the bit-flip code under flips there are eight states. An error makes its
//! move at one rate from all of them, and a rule at a rate that depends on the syndrome.

mod curves;
mod davidson;
mod excursions;

use serde::Deserialize;

pub use self::curves::{Curves, evolve};
pub use self::excursions::time_away;
use crate::{Packed, Poll, Result};

#[derive(Deserialize)]
pub struct Move {
    flip: usize,
    /// By syndrome.
    rates: Packed<f64>,
}

/// The total rate of `moves` at each syndrome.
fn totals(moves: &[Move], syndromes: usize) -> Vec<f64> {
    let mut totals = vec![0.0; syndromes];
    for step in moves {
        for (total, rate) in totals.iter_mut().zip(step.rates.iter()) {
            *total += rate;
        }
    }
    totals
}

pub struct Decay {
    pub rate: f64,
    /// An estimate of its relative error.
    pub error: f64,
    /// Whether other modes were seen to decay nearly as slowly.
    pub is_crowded: bool,
}

/// The slowest decay of one logical Pauli. States have one logical bit: whether it is negated.
///
/// None if neither method finds it.
pub fn slowest_decay(moves: &[Move], syndromes: usize, poll: Poll) -> Result<Option<Decay>> {
    let totals = totals(moves, syndromes);
    let by_eigenvalue = davidson::slowest_decay(moves, &totals, poll)?;
    if by_eigenvalue.as_ref().is_some_and(|decay| decay.error < 1e-7) {
        return Ok(by_eigenvalue);
    }
    let by_excursions = excursions::slowest_decay(moves, &totals, poll)?;
    Ok(by_excursions.or(by_eigenvalue.filter(|decay| decay.error < 1e-3)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::never_stop;

    #[test]
    fn the_bit_flip_code_meets_its_closed_form() {
        for kappa in [1.0f64, 100.0, 1e5, 1e30] {
            let step = |flip: usize| {
                let rate = |syndrome| if syndrome == flip % 4 { 1.0 + kappa } else { 1.0 };
                Move { flip, rates: Packed((0..4).map(rate).collect()) }
            };
            let found =
                slowest_decay(&[0b111, 0b010, 0b001].map(step), 4, &never_stop).unwrap().unwrap();
            let expected = 24.0 / (8.0 + kappa + (16.0 + 16.0 * kappa + kappa * kappa).sqrt());
            assert!((found.rate / expected - 1.0).abs() < 1e-8);
        }
    }
}
