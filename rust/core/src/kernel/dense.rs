//! Products of dense matrices. Small ones skip the packing that a general routine starts with.

use fearless_simd::{dispatch, f64x8, prelude::*};
use nalgebra::DMatrix;

use super::level;
use super::vector::LANES;

const SMALL: usize = 48;

/// A matrix grown with zeros to whole vectors of rows, and to `columns` columns.
pub fn padded(matrix: DMatrix<f64>, columns: usize) -> DMatrix<f64> {
    let rows = matrix.nrows().next_multiple_of(LANES);
    matrix.resize(rows, columns, 0.0)
}

/// `out += matrix * input`, for a padded matrix and any number of columns, one after the other.
pub fn add_product(matrix: &DMatrix<f64>, input: &[f64], out: &mut [f64]) {
    let (rows, inner) = matrix.shape();
    if rows > SMALL && out.len() > rows {
        let input = nalgebra::DMatrixView::from_slice(input, inner, input.len() / inner);
        nalgebra::DMatrixViewMut::from_slice(out, rows, input.ncols())
            .gemm(1.0, matrix, &input, 1.0);
        return;
    }
    let entries = matrix.as_slice().as_chunks::<LANES>().0;
    dispatch!(level(), simd => for (input, out) in input.chunks_exact(inner).zip(out.chunks_exact_mut(rows)) {
        for (line, out) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let mut sums = [f64x8::splat(simd, 0.0); 4];
            for (columns, factors) in entries.chunks_exact(4 * rows / LANES).zip(input.as_chunks::<4>().0) {
                for (i, sum) in sums.iter_mut().enumerate() {
                    *sum += f64x8::load_array_ref(simd, &columns[i * rows / LANES + line]) * factors[i];
                }
            }
            (f64x8::load_array_ref(simd, out) + ((sums[0] + sums[1]) + (sums[2] + sums[3]))).store_array(out);
        }
    });
}
