//! The matrix exponential, by scaling and squaring of `expm1(A) = exp(A) - 1`.
//!
//! We square `exp(A) - 1` rather than `exp(A)`, which avoids cancellation. Slow dynamics then keep
//! their relative precision beside fast ones, however many squarings there are.
//!
//! With `E = M - 1`, squaring is `E -> 2 E + E^2`. A decay of `1e-20` per step would be lost in `M`,
//! which rounds to one, but `E` becomes `-2e-20`, `-4e-20` and so on. Thirteen steps are then the
//! squares of length 8, 4 and 1.

use nalgebra::DMatrix;

use crate::kernel::dense::add_product;
use crate::{Poll, Result};

pub struct Square {
    pub length: f64,
    /// What advancing by `length` adds to a state.
    pub change: DMatrix<f64>,
}

/// `M^(2^j) - 1` for `j = 0, 1, ...`, where `M` advances by `unit`. Squares are made on demand.
pub struct Squares {
    squares: Vec<Square>,
    /// The square last applied, which evenly spaced times use again and again.
    usual: usize,
    spare: Vec<f64>,
}

impl Squares {
    pub fn new(unit: f64, step: DMatrix<f64>) -> Self {
        let spare = vec![0.0; step.nrows()];
        Self { squares: vec![Square { length: unit, change: step }], usual: 0, spare }
    }

    /// The squares that are no longer than `length`.
    pub fn up_to(&mut self, length: f64, poll: Poll) -> Result<&[Square]> {
        while let Some(last) = self.squares.last()
            && 2.0 * last.length <= length
        {
            poll()?;
            let mut change = &last.change * 2.0;
            add_product(&last.change, last.change.as_slice(), change.as_mut_slice());
            self.squares.push(Square { length: 2.0 * last.length, change });
        }
        Ok(&self.squares[..self.squares.partition_point(|square| square.length <= length)])
    }

    /// Advances by as much of `length` as the squares allow, overshooting by at most `slack`.
    /// Returns the length covered.
    pub fn advance(
        &mut self,
        state: &mut [f64],
        length: f64,
        slack: f64,
        poll: Poll,
    ) -> Result<f64> {
        let mut covered = 0.0;
        while length - covered > slack {
            let left = length - covered;
            if (self.squares[self.usual].length - left).abs() > slack {
                let fitting = self.up_to(left + slack, poll)?.len();
                if fitting == 0 {
                    break;
                }
                self.usual = fitting - 1;
            }
            let square = &self.squares[self.usual];
            self.spare.copy_from_slice(state);
            add_product(&square.change, &self.spare, state);
            covered += square.length;
        }
        Ok(covered)
    }

    /// The integral of `size` over a stretch that starts from `state`, sampled at doubling times.
    pub fn integrate(
        &mut self,
        state: &[f64],
        length: f64,
        size: impl Fn(&[f64]) -> f64,
        poll: Poll,
    ) -> Result<f64> {
        let at = |square: &Square| {
            let mut later = state.to_vec();
            add_product(&square.change, state, &mut later);
            square.length * size(&later)
        };
        Ok(self.up_to(length, poll)?.iter().map(at).sum())
    }
}

/// Evolution under one generator, by any length of time.
pub struct Propagator {
    generator: DMatrix<f64>,
    pub squares: Squares,
}

/// The generator times the shortest length has a norm of at most 1/4, where this order is enough.
const ORDER: usize = 12;

impl Propagator {
    /// One of the squares is for `usual_length`.
    pub fn new(generator: DMatrix<f64>, usual_length: f64) -> Self {
        let size = generator.nrows();
        let columns = generator.as_slice().chunks_exact(size);
        let norm =
            columns.map(|column| column.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
        let unit = usual_length / (4.0 * norm * usual_length).log2().ceil().max(0.0).exp2();

        // The Taylor series, as a polynomial in the fourth power.
        let mut powers = vec![&generator * unit];
        for _ in 1..4 {
            let mut next = DMatrix::zeros(size, size);
            add_product(&powers[0], powers[powers.len() - 1].as_slice(), next.as_mut_slice());
            powers.push(next);
        }
        let mut series: Option<DMatrix<f64>> = None;
        for first in (0..ORDER).step_by(4).rev() {
            let mut sum = DMatrix::zeros(size, size);
            for (power, order) in powers.iter().zip(first + 1..) {
                let weight = ((1..=order).product::<usize>() as f64).recip();
                for (sum, entry) in sum.as_mut_slice().iter_mut().zip(power.as_slice()) {
                    *sum += entry * weight;
                }
            }
            if let Some(higher) = &series {
                add_product(&powers[3], higher.as_slice(), sum.as_mut_slice());
            }
            series = Some(sum);
        }
        Self { generator, squares: Squares::new(unit, series.unwrap_or_default()) }
    }

    /// Advances by `length`, give or take `slack`, and returns the length covered.
    pub fn advance(
        &mut self,
        state: &mut [f64],
        length: f64,
        slack: f64,
        poll: Poll,
    ) -> Result<f64> {
        let covered = self.squares.advance(state, length, slack, poll)?;
        if length - covered <= slack {
            return Ok(covered);
        }
        let (mut term, scaled) = (state.to_vec(), &mut self.squares.spare);
        for order in 1..=ORDER {
            let factor = (length - covered) / order as f64;
            for (scaled, term) in scaled.iter_mut().zip(&mut term) {
                *scaled = std::mem::take(term) * factor;
            }
            add_product(&self.generator, scaled, &mut term);
            for (sum, term) in state.iter_mut().zip(&term) {
                *sum += term;
            }
        }
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;

    #[test]
    fn any_length_matches_many_short_steps() {
        let mut draws = Draws::new(1);
        let generator = DMatrix::from_fn(8, 8, |_, _| draws.real());
        let mut propagator = Propagator::new(generator.clone(), 0.5);
        for length in [0.5, 0.001, 1.7] {
            let mut expected = DMatrix::from_element(8, 1, 1.0);
            for _ in 0..200 {
                let mut term = expected.clone();
                for order in 1..=8 {
                    term = &generator * term * (length / f64::from(200 * order));
                    expected += &term;
                }
            }
            let mut found = [1.0; 8];
            propagator.advance(&mut found, length, 0.0, &never_stop).unwrap();
            assert_close(&found, expected.as_slice(), 1e-12);
        }
    }

    #[test]
    fn a_decay_far_below_rounding_adds_up() {
        let mut squares = Squares::new(1.0, DMatrix::from_diagonal_element(8, 8, -1e-20));
        let mut state = [1.0; 8];
        squares.advance(&mut state, 1e20, 0.0, &never_stop).unwrap();
        assert_close(&state, &[(-1f64).exp(); 8], 1e-14);
    }
}
