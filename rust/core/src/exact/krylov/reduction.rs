//! From the subspaces to one small model, and from its coordinates back to a state.

use nalgebra::DMatrix;

use super::Krylov;
use crate::exact::reduced::{Reduced, Run};
use crate::kernel::vector::{Vector, add_scaled};

impl Krylov<'_> {
    /// Where each subspace's coordinates start.
    fn offsets(&self) -> Vec<usize> {
        let lengths = self.subspaces.iter().map(|subspace| subspace.basis.expanded());
        lengths.scan(0, |sum, length| Some(std::mem::replace(sum, *sum + length))).collect()
    }

    /// The reduced model counts a vector's recovered part with the codewords. This lists, for each
    /// other vector, how much of each codeword it has: its place, the codeword's, and the amount.
    fn shares(&self) -> Vec<(usize, usize, f64)> {
        let (offsets, mut shares) = (self.offsets(), Vec::new());
        for (subspace, first) in self.subspaces.iter().zip(&offsets) {
            let others =
                subspace.recovered.iter().enumerate().skip(subspace.sector.is_some().into());
            for (order, logical) in others {
                for (value, place) in logical.iter().zip(&self.subspace_of_sector) {
                    if let Some(place) = place.filter(|_| *value != 0.0) {
                        shares.push((
                            first + order,
                            offsets[place],
                            value * self.model.codeword_norm(),
                        ));
                    }
                }
            }
        }
        shares
    }

    /// The model, and each start in its coordinates.
    pub(super) fn reduce(&self) -> (Reduced, Vec<Vec<f64>>) {
        let (size, width) = (self.expanded(), self.model.width());
        let (offsets, shares) = (self.offsets(), self.shares());
        // The rows of the noise, of the readout, and of the flow out of each subspace.
        let mut whole = DMatrix::zeros(size + width + self.subspaces.len(), size);
        // Subspaces are not orthogonal, so their leaks may add up to this many times their norm.
        let overlap = (self.subspaces.len() as f64).sqrt();
        let mut is_removed = vec![true; size];
        let mut starts = vec![vec![0.0; size]; self.starts.len()];
        for (number, (subspace, &first)) in self.subspaces.iter().zip(&offsets).enumerate() {
            let length = subspace.basis.expanded();
            whole
                .view_mut((first, first), (length, length))
                .copy_from(&subspace.basis.matrix().rows(0, length));
            whole.view_mut((size, first), (width, length)).copy_from_slice(&subspace.readings);
            whole[(size + width + number, first + length - 1)] =
                overlap * subspace.basis.last_step().1;
            is_removed[first] = subspace.sector.is_none();
            for (start, (logical, rest)) in starts.iter_mut().zip(&self.starts) {
                start[first] = subspace
                    .sector
                    .map_or(*rest, |sector| logical[sector] * self.model.codeword_norm());
            }
        }
        for shares in shares.chunk_by(|a, b| a.0 == b.0) {
            let mut column = whole.column(shares[0].0).into_owned();
            for &(_, codeword, share) in shares {
                column.axpy(-share, &whole.column(codeword), 1.0);
            }
            whole.set_column(shares[0].0, &column);
        }
        for mut column in whole.column_iter_mut() {
            for shares in shares.chunk_by(|a, b| a.0 == b.0) {
                let entry = column[shares[0].0];
                for &(_, codeword, share) in shares.iter().filter(|_| entry != 0.0) {
                    column[codeword] += share * entry;
                }
            }
        }
        let is_closed = self.subspaces.iter().all(|subspace| subspace.basis.is_closed());
        let rows = |first, count| whole.rows(first, count).into_owned();
        let leak = rows(size + width, if is_closed { 0 } else { self.subspaces.len() });
        let removed = (0..size).filter(|&place| is_removed[place]).collect();
        (Reduced::new(removed, rows(0, size), rows(size, width), leak), starts)
    }

    /// The full state at the end of a run of the latest model.
    pub fn last_state(&self, run: &Run) -> Vector {
        let mut coordinates = run.last.clone();
        for (place, codeword, share) in self.shares() {
            coordinates[codeword] -= share * run.last[place];
        }
        let vectors = self.subspaces.iter().flat_map(|subspace| subspace.basis.expanded_vectors());
        let mut state = self.model.zeros();
        for (&coordinate, vector) in coordinates.iter().zip(vectors) {
            add_scaled(&mut state, coordinate, vector);
        }
        state
    }
}
