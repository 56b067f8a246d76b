//! Powers of a small matrix by repeated squaring.
//!
//! Each power is kept less the identity. Slow dynamics then keep their relative precision beside
//! fast ones, however many squarings there are.

use nalgebra::DMatrix;

use crate::kernel::dense::add_product;
use crate::{Poll, Result};

/// `M^(2^j) - 1` for `j = 0, 1, ...`, where `M` advances by `unit`. Rungs are made on demand.
pub struct Ladder {
    rungs: Vec<(f64, DMatrix<f64>)>,
    /// The rung last climbed, which evenly spaced times use again and again.
    usual: usize,
    spare: Vec<f64>,
}

impl Ladder {
    pub fn new(unit: f64, step: DMatrix<f64>) -> Self {
        Self { spare: vec![0.0; step.nrows()], rungs: vec![(unit, step)], usual: 0 }
    }

    /// The length and matrix of each rung that is no longer than `length`.
    pub fn rungs(&mut self, length: f64, poll: Poll) -> Result<&[(f64, DMatrix<f64>)]> {
        while let Some((unit, last)) = self.rungs.last().filter(|(unit, _)| 2.0 * unit <= length) {
            poll()?;
            let mut next = last.clone();
            next.as_mut_slice().iter_mut().for_each(|entry| *entry *= 2.0);
            add_product(last, last.as_slice(), next.as_mut_slice());
            self.rungs.push((2.0 * unit, next));
        }
        Ok(&self.rungs[..self.rungs.partition_point(|(unit, _)| *unit <= length)])
    }

    /// Advances by as much of `length` as the rungs allow, overshooting by at most `slack`.
    /// Returns the length covered.
    pub fn climb(&mut self, state: &mut [f64], length: f64, slack: f64, poll: Poll) -> Result<f64> {
        let mut covered = 0.0;
        while length - covered > slack {
            if (self.rungs[self.usual].0 - (length - covered)).abs() > slack {
                let Some(highest) =
                    self.rungs(length - covered + slack, poll)?.len().checked_sub(1)
                else {
                    break;
                };
                self.usual = highest;
            }
            let (unit, rung) = &self.rungs[self.usual];
            self.spare.copy_from_slice(state);
            add_product(rung, &self.spare, state);
            covered += unit;
        }
        Ok(covered)
    }

    /// The integral of `size` over a stretch that starts from `state`, sampled at doubling times.
    pub fn survey(
        &mut self,
        state: &[f64],
        length: f64,
        size: impl Fn(&[f64]) -> f64,
        poll: Poll,
    ) -> Result<f64> {
        let at = |(unit, rung): &(f64, DMatrix<f64>)| {
            let mut later = state.to_vec();
            add_product(rung, state, &mut later);
            unit * size(&later)
        };
        Ok(self.rungs(length, poll)?.iter().map(at).sum())
    }
}

/// Evolution under one generator, by any length of time.
pub struct Propagator {
    generator: DMatrix<f64>,
    pub ladder: Ladder,
}

/// The generator times the ladder's unit has a norm of at most 1/4, where this order is enough.
const ORDER: usize = 12;

impl Propagator {
    /// The ladder gets a rung at `usual_length`.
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
                sum.as_mut_slice()
                    .iter_mut()
                    .zip(power.as_slice())
                    .for_each(|(sum, entry)| *sum += entry * weight);
            }
            series
                .iter()
                .for_each(|higher| add_product(&powers[3], higher.as_slice(), sum.as_mut_slice()));
            series = Some(sum);
        }
        Self { generator, ladder: Ladder::new(unit, series.unwrap_or_default()) }
    }

    /// Advances by `length`, give or take `slack`, and returns the length covered.
    pub fn advance(
        &mut self,
        state: &mut [f64],
        length: f64,
        slack: f64,
        poll: Poll,
    ) -> Result<f64> {
        let covered = self.ladder.climb(state, length, slack, poll)?;
        if length - covered <= slack {
            return Ok(covered);
        }
        let (mut term, scaled) = (state.to_vec(), &mut self.ladder.spare);
        for order in 1..=ORDER {
            let factor = (length - covered) / order as f64;
            scaled
                .iter_mut()
                .zip(&mut term)
                .for_each(|(scaled, term)| *scaled = std::mem::take(term) * factor);
            add_product(&self.generator, scaled, &mut term);
            state.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
        }
        Ok(length)
    }
}
