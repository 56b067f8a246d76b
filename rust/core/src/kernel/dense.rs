//! Products of dense matrices. Small ones skip the packing that a general routine starts with.

use fearless_simd::{f64x8, prelude::*};
use nalgebra::DMatrix;

use super::dispatch;
use super::vector::{Fused, LANES};

const SMALL: usize = 4 * LANES;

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
    let entries = matrix.as_slice();
    dispatch!(simd => match rows / LANES {
        1 => small::<_, 1>(simd, entries, input, out),
        2 => small::<_, 2>(simd, entries, input, out),
        3 => small::<_, 3>(simd, entries, input, out),
        4 => small::<_, 4>(simd, entries, input, out),
        _ => for (input, out) in input.chunks_exact(inner).zip(out.chunks_exact_mut(rows)) {
            let columns = entries.chunks_exact(rows).zip(input);
            for (column, factor) in columns.filter(|(_, factor)| **factor != 0.0) {
                for (out, entry) in out.iter_mut().zip(column) {
                    *out += entry * factor;
                }
            }
        },
    });
}

/// A column of the result stays in registers, as two sums that do not wait for each other.
#[inline(always)]
fn small<S: Simd, const LINES: usize>(simd: S, entries: &[f64], input: &[f64], out: &mut [f64]) {
    let columns = entries.as_chunks::<LANES>().0.as_chunks::<LINES>().0;
    let outs = out.as_chunks_mut::<LANES>().0.as_chunks_mut::<LINES>().0;
    for (input, out) in input.chunks_exact(columns.len()).zip(outs) {
        let mut sums = [[f64x8::splat(simd, 0.0); LINES]; 2];
        for (pair, factors) in columns.as_chunks::<2>().0.iter().zip(input.as_chunks::<2>().0) {
            for half in 0..2 {
                for (sum, line) in sums[half].iter_mut().zip(&pair[half]) {
                    *sum = f64x8::load_array_ref(simd, line).fused(factors[half], *sum);
                }
            }
        }
        for (i, out) in out.iter_mut().enumerate() {
            (f64x8::load_array_ref(simd, out) + (sums[0][i] + sums[1][i])).store_array(out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;

    #[test]
    fn every_size_matches_the_general_product() {
        let mut draws = Draws::new(1);
        for (rows, columns) in [(8, 1), (16, 3), (24, 2), (32, 5), (40, 1), (40, 4)] {
            let mut random = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| draws.real());
            let (matrix, input, mut out) =
                (random(rows, 16), random(16, columns), random(rows, columns));
            let expected = &out + &matrix * &input;
            add_product(&matrix, input.as_slice(), out.as_mut_slice());
            assert_close(out.as_slice(), expected.as_slice(), 1e-14);
        }
    }
}
