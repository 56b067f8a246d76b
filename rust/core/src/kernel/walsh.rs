//! The Walsh-Hadamard transform.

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
    values.chunks_exact_mut(half).for_each(transform);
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

#[cfg(test)]
mod tests {
    use crate::pauli::sign;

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
}
