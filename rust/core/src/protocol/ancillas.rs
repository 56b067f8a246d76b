//! The Hsu-Brun coupling `exp(i eps H_M)` on system and ancillas, with no matrix.
//!
//! `H_M = sum_j |0><j| (x) B_j + h.c.` only joins syndrome zero to the others. With
//! `G = sum_j B_j B_j'`, its exponential is one pass that applies the `B_j`, functions of `G` on
//! the ancillas alone, and one pass that applies the `B_j'`.
//!
//! An ancilla state is `sign * D + l`. The joint state is laid out as `[logical][syndrome][ancilla]`.
//!
//! For a single number `B`, that is the rotation `[[cos(eps B), i sin(eps B)], [i sin(eps B), cos(eps B)]]`
//! written as `[[cos, i sine B], [i B sine, 1 + B versine B]]`, with the functions of [`Coupling`].

use fearless_simd::Simd;
use serde::Deserialize;

use crate::C64;
use crate::kernel::dispatch;

/// An ancilla operator that treats all `l > 0` alike. Per pair of signs, its entries at
/// `(0, 0)`, `(0, l)`, `(l, 0)`, `(l, l)` and `(l, l')`.
#[derive(Deserialize)]
pub struct Symmetric([[[f64; 5]; 2]; 2]);

impl Symmetric {
    #[inline(always)]
    fn add(&self, factor: C64, input: &[C64], out: &mut [C64]) {
        let size = input.len() / 2;
        for (from, input) in input.chunks_exact(size).enumerate() {
            let (first, others) = (factor * input[0], factor * (sum(input) - input[0]));
            for (to, out) in out.chunks_exact_mut(size).enumerate() {
                let [corner, row, column, same, different] = self.0[to][from];
                out[0] += first * corner + others * row;
                let (shared, own) =
                    (first * column + others * different, factor * (same - different));
                for (out, input) in out.iter_mut().zip(input).skip(1) {
                    *out += shared + own * input;
                }
            }
        }
    }
}

#[derive(Deserialize)]
pub struct Coupling {
    /// `B_j` between the vectors `|0>`, `|j>` and the sum of all other `|l>`, for each sign.
    block: [[f64; 6]; 6],
    /// `cos(eps sqrt(G))`.
    cosine: Symmetric,
    /// `sin(eps sqrt(G)) / sqrt(G)`.
    sine: Symmetric,
    /// `(cos(eps sqrt(G)) - 1) / G`.
    versine: Symmetric,
}

impl Coupling {
    /// Fills `joint` with `exp(i eps H_M)` applied to `state` and ancillas in `|+...+>`.
    pub fn entangle(&self, state: &[C64], syndromes: usize, joint: &mut Vec<C64>) {
        let ancillas = 2 * syndromes;
        let amplitude = (ancillas as f64).sqrt().recip();
        joint.resize(state.len() * ancillas, C64::ZERO);
        dispatch!(simd => {
            let logical_blocks = joint.chunks_exact_mut(syndromes * ancillas);
            for (joint, state) in logical_blocks.zip(state.chunks_exact(syndromes)) {
                for (row, entry) in joint.chunks_exact_mut(ancillas).zip(state) {
                    row.fill(entry * amplitude);
                }
                self.evolve(simd, joint, syndromes);
            }
        });
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, _: S, joint: &mut [C64], size: usize) {
        let (origin, rows) = joint.split_at_mut(2 * size);
        let mut gathered = vec![C64::ZERO; 2 * size];
        let mut shared = [C64::ZERO; 2];
        for (row, j) in rows.chunks_exact(2 * size).zip(1..) {
            let parts = components(row, j, [sum(&row[..size]), sum(&row[size..])]);
            let image = self.times(parts, false);
            for (sign, shared) in shared.iter_mut().enumerate() {
                *shared += deposit(&image, sign, j, &mut gathered);
            }
        }
        spread(shared, &mut gathered);

        let before = origin.to_vec();
        let mut returned = vec![C64::ZERO; 2 * size];
        origin.fill(C64::ZERO);
        self.cosine.add(C64::ONE, &before, origin);
        self.sine.add(C64::I, &gathered, origin);
        self.sine.add(C64::I, &before, &mut returned);
        self.versine.add(C64::ONE, &gathered, &mut returned);

        let sums = [sum(&returned[..size]), sum(&returned[size..])];
        for (row, j) in rows.chunks_exact_mut(2 * size).zip(1..) {
            let image = self.times(components(&returned, j, sums), true);
            spread([deposit(&image, 0, j, row), deposit(&image, 1, j, row)], row);
        }
    }

    #[inline(always)]
    fn times(&self, parts: [C64; 6], transposed: bool) -> [C64; 6] {
        let mut image = [C64::ZERO; 6];
        for (row, image) in image.iter_mut().enumerate() {
            for (column, part) in parts.iter().enumerate() {
                let (row, column) = if transposed { (column, row) } else { (row, column) };
                *image += part * self.block[row][column];
            }
        }
        image
    }
}

/// The overlaps of an ancilla state with the six vectors of `B_j`.
#[inline(always)]
fn components(state: &[C64], j: usize, sums: [C64; 2]) -> [C64; 6] {
    let size = state.len() / 2;
    let (a, b, c, d) = (state[0], state[j], state[size], state[size + j]);
    [a, b, sums[0] - a - b, c, d, sums[1] - c - d]
}

/// Adds one sign's three vectors to `out`, but for a constant, which is returned to be spread.
#[inline(always)]
fn deposit(image: &[C64; 6], sign: usize, j: usize, out: &mut [C64]) -> C64 {
    let (start, constant) = (sign * out.len() / 2, image[3 * sign + 2]);
    out[start] += image[3 * sign] - constant;
    out[start + j] += image[3 * sign + 1] - constant;
    constant
}

#[inline(always)]
fn spread(constants: [C64; 2], out: &mut [C64]) {
    for (half, constant) in out.chunks_exact_mut(out.len() / 2).zip(constants) {
        for entry in half {
            *entry += constant;
        }
    }
}

#[inline(always)]
fn sum(values: &[C64]) -> C64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut sums = [C64::ZERO; 8];
    for chunk in chunks {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value;
        }
    }
    sums.iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;
    use std::array::from_fn;

    const D: usize = 4;

    fn matrix_of(operator: &Symmetric) -> Matrix {
        Matrix::from_fn(2 * D, 2 * D, |row, column| {
            let kind = match (row % D, column % D) {
                (0, 0) => 0,
                (0, _) => 1,
                (_, 0) => 2,
                (a, b) if a == b => 3,
                _ => 4,
            };
            operator.0[row / D][column / D][kind].into()
        })
    }

    fn ancilla_operator(coupling: &Coupling, j: usize) -> Matrix {
        let vectors = Matrix::from_fn(2 * D, 6, |state, vector| {
            let kind = [0, j].iter().position(|&l| l == state % D).unwrap_or(2);
            f64::from(vector == 3 * (state / D) + kind).into()
        });
        &vectors * Matrix::from_fn(6, 6, |a, b| coupling.block[a][b].into()) * vectors.transpose()
    }

    #[test]
    fn the_two_passes_match_dense_ancilla_operators() {
        let mut draws = Draws::new(1);
        let block = from_fn(|_| from_fn(|_| draws.real()));
        let [cosine, sine, versine] =
            from_fn(|_| Symmetric(from_fn(|_| from_fn(|_| from_fn(|_| draws.real())))));
        let [cos, sin, ver] = [&cosine, &sine, &versine].map(matrix_of);
        let coupling = Coupling { block, cosine, sine, versine };
        let state = draws.matrix(D, 1);
        let before = |j: usize| Matrix::from_element(2 * D, 1, state[j] / (2.0 * D as f64).sqrt());

        let gathered: Matrix = (1..D).map(|j| ancilla_operator(&coupling, j) * before(j)).sum();
        let returned = &sin * before(0) * C64::I + ver * &gathered;
        let mut expected = row_major(&(cos * before(0) + sin * gathered * C64::I));
        for j in 1..D {
            expected.extend(&(before(j) + ancilla_operator(&coupling, j).transpose() * &returned));
        }
        let mut found = Vec::new();
        coupling.entangle(state.as_slice(), D, &mut found);
        assert_close(&found, &expected, 1e-12);
    }
}
