//! The Walsh-Hadamard transform.
//!
//! It takes the weights of bit patterns to their sums with the sign of every parity, which is how
//! a function of syndromes becomes a sum of stabilizers. One pass of sums and differences per bit
//! does it:
//!
//! ```text
//! [a, b, c, d] -> [a+b, a-b, c+d, c-d] -> [a+b+c+d, a-b+c-d, a+b-c-d, a-b-c+d]
//! ```

use fearless_simd::Simd;

use super::dispatch;

/// Entries that are finished together while they are in cache.
const BLOCK: usize = 1 << 12;

/// Replaces `values[z]` by the sum over `i` of `(-1)^(z.i) values[i]`.
pub fn transform(values: &mut [f64]) {
    if values.len() <= BLOCK {
        dispatch!(simd => in_cache(simd, values));
        return;
    }
    let half = values.len() / 2;
    let (low, high) = values.split_at_mut(half);
    transform(low);
    transform(high);
    dispatch!(simd => butterflies(simd, values, half));
}

#[inline(always)]
fn in_cache<S: Simd>(simd: S, values: &mut [f64]) {
    let mut stride = 1;
    if values.len() >= 8 {
        for v in values.as_chunks_mut::<8>().0 {
            butterflies(simd, v, 1);
            butterflies(simd, v, 2);
            butterflies(simd, v, 4);
        }
        stride = 8;
    }
    while stride < values.len() {
        butterflies(simd, values, stride);
        stride *= 2;
    }
}

#[inline(always)]
fn butterflies<S: Simd>(_: S, values: &mut [f64], stride: usize) {
    for pair in values.chunks_exact_mut(2 * stride) {
        let (low, high) = pair.split_at_mut(stride);
        for (a, b) in low.iter_mut().zip(high) {
            (*a, *b) = (*a + *b, *a - *b);
        }
    }
}

/// The same transform of `plus - minus`, with its positive and negative terms summed apart.
///
/// Nothing is subtracted, so each of the two sums keeps its relative precision.
pub fn split_by_sign(plus: &mut [f64], minus: &mut [f64]) {
    dispatch!(simd => {
        let mut stride = 1;
        if plus.len() >= 8 {
            for (plus, minus) in plus.as_chunks_mut::<8>().0.iter_mut().zip(minus.as_chunks_mut::<8>().0) {
                split_butterflies(simd, plus, minus, 1);
                split_butterflies(simd, plus, minus, 2);
                split_butterflies(simd, plus, minus, 4);
            }
            stride = 8;
        }
        while stride < plus.len() {
            split_butterflies(simd, plus, minus, stride);
            stride *= 2;
        }
    });
}

#[inline(always)]
fn split_butterflies<S: Simd>(_: S, plus: &mut [f64], minus: &mut [f64], stride: usize) {
    for (plus, minus) in plus.chunks_exact_mut(2 * stride).zip(minus.chunks_exact_mut(2 * stride)) {
        let (plus_low, plus_high) = plus.split_at_mut(stride);
        let (minus_low, minus_high) = minus.split_at_mut(stride);
        for i in 0..stride {
            let (a, b, c, d) = (plus_low[i], plus_high[i], minus_low[i], minus_high[i]);
            (plus_low[i], minus_low[i]) = (a + b, c + d);
            (plus_high[i], minus_high[i]) = (a + d, c + b);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::pauli::sign;
    use crate::twins::*;

    #[test]
    fn a_tiny_term_survives_beside_a_large_one() {
        let (mut plus, mut minus) = (vec![0.0; 32], vec![0.0; 32]);
        (plus[0b10110], minus[0b00011]) = (1.0, 1e-30);
        super::split_by_sign(&mut plus, &mut minus);
        for (z, &found) in minus.iter().enumerate() {
            let large = f64::from(sign(z as u64 & 0b10110) < 0.0);
            let tiny = 1e-30 * f64::from(sign(z as u64 & 0b00011) > 0.0);
            assert_eq!(found, large + tiny);
        }
    }

    #[test]
    fn a_spike_becomes_a_character() {
        for size in [1, 4, 64, 1 << 14] {
            let spike = 0x2b5d % size;
            let mut values = vec![0.0; size];
            values[spike] = 1.0;
            super::transform(&mut values);
            assert!(values.iter().enumerate().all(|(z, &v)| v == sign((z & spike) as u64)));
        }
    }

    #[test]
    fn random_values_match_the_definition() {
        let mut draws = Draws::new(1);
        let values: Vec<_> = (0..128).map(|_| draws.real()).collect();
        let entry = |z: u64| values.iter().zip(0..).map(|(value, i)| value * sign(z & i)).sum();
        let mut found = values.clone();
        super::transform(&mut found);
        assert_close(&found, &(0..128).map(entry).collect::<Vec<f64>>(), 1e-13);
    }
}
