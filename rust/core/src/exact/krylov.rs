//! The reduced model of any noise.
//!
//! Recovery maps everything into the operators on the code space. The Krylov space of the noise
//! alone, started from those and the state, is therefore closed under recovery, and one such space
//! serves every kappa. The codeword of a logical Pauli joins it only once the evolution gets there.
//!
//! Take the bit-flip code in `|000>` under flips. The basis starts with two codewords, those of the
//! logical `I` and `Z`. Applying the noise to each adds one vector, the even mixture of its three
//! single flips, and after that nothing is new. Four numbers then stand for the whole state. Most
//! noise never closes, so the basis grows until the flow out of it is below the tolerance.

use nalgebra::{DMatrix, DVector};

use super::arnoldi::Basis;
use super::reduced::{Reduced, Run, Schedule};
use super::{Model, direct};
use crate::kernel::vector::{LANES, Vector, add_scaled, norm_squared};
use crate::{Poll, Progress, Result};

/// Past this many vectors, exponentiating the model is itself too slow.
const MAX_VECTORS: usize = 2500;

/// The start and the output times of an evolution within one flat segment of the envelope.
pub struct Stretch<'a> {
    pub from: f64,
    pub times: &'a [f64],
    /// The error allowed, in trace norm.
    pub tolerance: f64,
}

pub struct Krylov<'a> {
    model: &'a Model<'a>,
    segment: usize,
    basis: Basis,
    /// For each basis vector that is a codeword, its sector.
    codewords: Vec<Option<usize>>,
    start: Vec<f64>,
    /// The readout, and the logical state after recovery, of each vector seen so far.
    readings: Vec<f64>,
    recovered: Vec<Vec<f64>>,
}

impl<'a> Krylov<'a> {
    /// Evolves `state` under each schedule. One gets no run if integrating it directly is cheaper.
    pub fn solve(
        model: &'a Model<'a>,
        state: &Vector,
        schedules: &[Schedule],
        Stretch { from, times, tolerance }: Stretch,
        poll: Poll,
        progress: Progress,
    ) -> Result<(Self, Vec<Option<Run>>)> {
        let segment = model.envelope.segment(from);
        let duration = times[times.len() - 1] - from;
        let mut krylov = Self {
            model,
            segment,
            basis: Basis::default(),
            codewords: Vec::new(),
            start: Vec::new(),
            readings: Vec::new(),
            recovered: Vec::new(),
        };
        let mut runs: Vec<_> = schedules.iter().map(|_| None).collect();
        // Slow recovery needs the deepest space, so the slowest open schedule leads.
        let mut open: Vec<_> = (0..schedules.len()).collect();
        open.sort_by(|&a, &b| schedules[b].rate().total_cmp(&schedules[a].rate()));
        let direct_work = |open: &[usize]| -> f64 {
            open.iter().map(|&i| direct::work(model, segment, schedules[i], duration)).sum()
        };

        if !krylov.make_room(state, direct_work(&open)) {
            return Ok((krylov, runs));
        }
        let negligible = 4.0 * f64::EPSILON * norm_squared(state).sqrt();
        krylov.start = krylov.basis.insert(state.clone(), negligible, poll)?;
        let mut wanted = (3 * krylov.basis.vectors.len()).max(16);
        while !open.is_empty() && krylov.grow(wanted, direct_work(&open), poll)? {
            let reduced = krylov.reduce();
            while let Some(&i) = open.last() {
                let run = reduced.run(schedules[i], from, times, poll)?;
                if !(run.error <= tolerance && run.values.iter().all(|value| value.is_finite())) {
                    // The error falls about geometrically with the size of the space.
                    progress((run.error.ln() / tolerance.ln()).clamp(0.0, 1.0));
                    break;
                }
                runs[i] = Some(run);
                open.pop();
            }
            wanted = krylov.basis.vectors.len().max(wanted * 5 / 4);
        }
        Ok((krylov, runs))
    }

    /// Adds the codewords that `vector` involves. Refuses if they and it would not fit in memory,
    /// or would cost more than `work` multiplications.
    fn make_room(&mut self, vector: &Vector, work: f64) -> bool {
        let (model, recovery) = (self.model, &self.model.readout.recovery);
        let mut needed: Vec<_> =
            (0..recovery.sectors).map(|logical| recovery.involves(logical, vector)).collect();
        for &logical in self.codewords.iter().flatten() {
            needed[logical] = false;
        }
        let vectors =
            self.basis.vectors.len() + needed.iter().filter(|needed| **needed).count() + 1;
        let (count, size) = (vectors as f64, model.space.size() as f64);
        // Applying the noise, orthogonalising, and exponentiating the model.
        let cost = count * size * (model.cost(self.segment) + 2.0 * count) + 20.0 * count.powi(3);
        let bytes = 8.0 * count * (size + 64.0 * count);
        if vectors > MAX_VECTORS || bytes > model.memory || cost > work {
            return false;
        }
        // No earlier vector involves them, so they are orthogonal to the basis as they are.
        self.codewords.resize(self.basis.vectors.len(), None);
        for logical in (0..needed.len()).filter(|&logical| needed[logical]) {
            self.basis.vectors.push(recovery.codeword(&model.space, logical, self.scale().recip()));
            self.codewords.push(Some(logical));
        }
        true
    }

    /// The norm of the codeword of a logical Pauli.
    fn scale(&self) -> f64 {
        (self.model.space.code.syndromes() as f64).sqrt()
    }

    /// Expands up to `wanted` vectors, and says whether that gave a model not yet tried.
    fn grow(&mut self, wanted: usize, work: f64, poll: Poll) -> Result<bool> {
        let before = self.basis.expanded();
        // Whole vectors of coordinates cost no more to evolve than part of one.
        while self.basis.expanded() < wanted.next_multiple_of(LANES) && !self.basis.is_closed() {
            let image = self.model.apply_flat(self.segment, self.basis.next());
            if !self.make_room(&image, work) {
                break;
            }
            self.basis.expand(image, self.model.bound(self.segment), poll)?;
        }
        self.codewords.resize(self.basis.vectors.len(), None);
        Ok(self.basis.expanded() > before && self.basis.expanded() >= self.start.len())
    }

    /// The map from the reduced model's coordinates to those of the basis; or back, with the
    /// opposite sign.
    fn shear(&self, sign: f64) -> DMatrix<f64> {
        let (size, scale) = (self.basis.expanded(), -sign * self.scale());
        DMatrix::from_fn(size, size, |row, column| {
            match (self.codewords[row], self.codewords[column]) {
                (Some(logical), None) => scale * self.recovered[column][logical],
                _ => f64::from(row == column),
            }
        })
    }

    fn reduce(&mut self) -> Reduced {
        let (readout, size) = (&self.model.readout, self.basis.expanded());
        for vector in &self.basis.vectors[self.recovered.len()..size] {
            readout.read(vector, &mut self.readings);
            self.recovered.push(readout.recovery.logical_state(vector));
        }
        let (to_basis, from_basis) = (self.shear(1.0), self.shear(-1.0));
        let noise = self.basis.matrix() * &to_basis;
        let start = DVector::from_fn(size, |i, _| self.start.get(i).copied().unwrap_or(0.0));
        Reduced::new(
            (0..size).filter(|&i| self.codewords[i].is_none()).collect(),
            &from_basis * noise.rows(0, size),
            (&from_basis * start).as_slice(),
            DMatrix::from_column_slice(readout.width(), size, &self.readings) * to_basis,
            noise.rows_range(size..).into_owned(),
        )
    }

    /// The full state at the end of the latest run.
    pub fn last_state(&self, run: &Run) -> Vector {
        let mut state = self.model.space.zeros();
        let coordinates =
            self.shear(1.0) * DVector::from_column_slice(&run.last[..self.basis.expanded()]);
        for (&coordinate, vector) in coordinates.iter().zip(&self.basis.vectors) {
            add_scaled(&mut state, coordinate, vector);
        }
        state
    }
}
