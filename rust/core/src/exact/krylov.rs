//! The reduced model of any noise.
//!
//! Recovery maps everything into the operators on the code space. The Krylov space of the noise
//! alone, started from those and the state, is therefore closed under recovery, and one such space
//! serves every kappa.

use nalgebra::{DMatrix, DVector};

use super::arnoldi::Basis;
use super::reduced::{Reduced, Run, Schedule};
use super::{Model, direct};
use crate::kernel::vector::{Vector, add_scaled, norm_squared};
use crate::{Poll, Result};

/// Past this many vectors, exponentiating the model is itself too slow.
const MAX_VECTORS: usize = 2500;

pub struct Krylov<'a> {
    model: &'a Model<'a>,
    segment: usize,
    basis: Basis,
    start: Vec<f64>,
    /// The readout, and the logical state after recovery, of each vector seen so far.
    readings: Vec<f64>,
    recovered: Vec<f64>,
}

impl<'a> Krylov<'a> {
    /// Evolves `state` from `from` through `times` under each schedule, within one flat segment of
    /// the envelope. A schedule gets no run if integrating it directly is cheaper.
    pub fn solve(
        model: &'a Model<'a>,
        state: &Vector,
        schedules: &[Schedule],
        (from, times): (f64, &[f64]),
        tolerance: f64,
        poll: Poll,
    ) -> Result<(Self, Vec<Option<Run>>)> {
        let segment = model.envelope.segment(from);
        let duration = times[times.len() - 1] - from;
        let (start, readings, recovered) = Default::default();
        let mut krylov =
            Self { model, segment, basis: Basis::default(), start, readings, recovered };
        let mut runs: Vec<_> = schedules.iter().map(|_| None).collect();
        // Slow recovery needs the deepest space, so the slowest open schedule leads.
        let mut open: Vec<_> = (0..schedules.len()).collect();
        open.sort_by(|&a, &b| schedules[b].rate().total_cmp(&schedules[a].rate()));
        let direct_work = |open: &[usize]| -> f64 {
            open.iter().map(|&i| direct::work(model, segment, schedules[i], duration)).sum()
        };

        let seeds = model.space.code.logical_paulis() + 1;
        if !krylov.affords(2 * seeds, direct_work(&open)) {
            return Ok((krylov, runs));
        }
        krylov.seed(state, poll)?;
        let mut wanted = 3 * krylov.basis.vectors.len();
        while !open.is_empty() && krylov.grow(wanted, direct_work(&open), poll)? {
            let reduced = krylov.reduce();
            while let Some(&i) = open.last() {
                let run = reduced.run(schedules[i], from, times, poll)?;
                if !(run.error <= tolerance && run.values.iter().all(|value| value.is_finite())) {
                    break;
                }
                runs[i] = Some(run);
                open.pop();
            }
            wanted = (wanted + seeds).max(wanted * 5 / 4);
        }
        Ok((krylov, runs))
    }

    /// Whether a basis of this size fits in memory and costs less than `work` multiplications.
    fn affords(&self, vectors: usize, work: f64) -> bool {
        let (count, size) = (vectors as f64, self.model.space.size() as f64);
        let building = count * size * (self.model.cost() + 2.0 * count);
        let bytes = 8.0 * count * (size + 64.0 * count);
        vectors <= MAX_VECTORS
            && bytes <= self.model.memory
            && building + 20.0 * count.powi(3) <= work
    }

    fn seed(&mut self, state: &Vector, poll: Poll) -> Result<()> {
        let code = self.model.space.code;
        let mut logical = vec![0.0; code.logical_paulis()];
        for i in 0..logical.len() {
            let mut vector = self.model.space.zeros();
            logical[i] = (code.syndromes() as f64).sqrt().recip();
            self.model.readout.recovery.add_codeword(1.0, &logical, &mut vector);
            logical[i] = 0.0;
            self.basis.vectors.push(vector);
        }
        let negligible = 4.0 * f64::EPSILON * norm_squared(state).sqrt();
        self.start = self.basis.insert(state.clone(), negligible, poll)?;
        Ok(())
    }

    /// Expands up to `wanted` vectors, and says whether that gave a model not yet tried.
    fn grow(&mut self, wanted: usize, work: f64, poll: Poll) -> Result<bool> {
        let before = self.basis.expanded();
        let bound = self.model.bound(self.segment);
        while self.basis.expanded() < wanted
            && !self.basis.is_closed()
            && self.affords(self.basis.vectors.len() + 1, work)
        {
            let add = |input: &_, out: &mut _| self.model.add_flat(self.segment, input, out);
            self.basis.expand(add, bound, poll)?;
        }
        Ok(self.basis.expanded() > before && self.basis.expanded() >= self.start.len())
    }

    /// The map from the reduced model's coordinates to those of the basis; or back, with the
    /// opposite sign.
    fn shear(&self, size: usize, sign: f64) -> DMatrix<f64> {
        let code = self.model.space.code;
        let (kept, scale) = (code.logical_paulis(), sign * (code.syndromes() as f64).sqrt());
        DMatrix::from_fn(size, size, |row, column| match row < kept && column >= kept {
            true => -scale * self.recovered[column * kept + row],
            false => f64::from(row == column),
        })
    }

    fn reduce(&mut self) -> Reduced {
        let (readout, size) = (&self.model.readout, self.basis.expanded());
        for vector in &self.basis.vectors[self.readings.len() / readout.width()..size] {
            readout.read(vector, &mut self.readings);
            self.recovered.extend(readout.recovery.logical_state(vector));
        }
        let (to_basis, from_basis) = (self.shear(size, 1.0), self.shear(size, -1.0));
        let noise = self.basis.matrix() * &to_basis;
        let start = DVector::from_fn(size, |i, _| self.start.get(i).copied().unwrap_or(0.0));
        Reduced::new(
            self.model.space.code.logical_paulis(),
            &from_basis * noise.rows(0, size),
            (&from_basis * start).as_slice(),
            DMatrix::from_column_slice(readout.width(), size, &self.readings) * to_basis,
            noise.rows_range(size..).into_owned(),
        )
    }

    /// The full state at the end of the latest run.
    pub fn last_state(&self, run: &Run) -> Vector {
        let (mut state, size) = (self.model.space.zeros(), self.basis.expanded());
        let coordinates = self.shear(size, 1.0) * DVector::from_column_slice(&run.last[..size]);
        for (&coordinate, vector) in coordinates.iter().zip(&self.basis.vectors) {
            add_scaled(&mut state, coordinate, vector);
        }
        state
    }
}
