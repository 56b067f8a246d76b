//! Elementary functions of eight lanes, accurate to about 1e-14.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::vector::Fused;

/// Adding this rounds a small number to an integer, which is left in the low bits.
pub const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// `(-1)^(alternating * j) / (first + step * j)!` for each `j`.
const fn series<const N: usize>(first: usize, step: usize, alternating: bool) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut j, mut n, mut factorial) = (0, 0, 1.0);
    while j < N {
        while n < first + step * j {
            n += 1;
            factorial *= n as f64;
        }
        coefficients[j] = if alternating && j % 2 == 1 { -1.0 } else { 1.0 } / factorial;
        j += 1;
    }
    coefficients
}

/// The even and the odd part of a polynomial. Summing them apart halves the chain of dependent
/// operations.
#[inline(always)]
fn halves<S: Simd, const N: usize>(x: f64x8<S>, coefficients: [f64; N]) -> (f64x8<S>, f64x8<S>) {
    const { assert!(N.is_multiple_of(2)) };
    let square = x * x;
    let mut even = f64x8::splat(x.token(), coefficients[N - 2]);
    let mut odd = f64x8::splat(x.token(), coefficients[N - 1]);
    for j in (0..N / 2 - 1).rev() {
        even = even.fused(square, coefficients[2 * j]);
        odd = odd.fused(square, coefficients[2 * j + 1]);
    }
    (even, odd * x)
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f64x8<S>, coefficients: [f64; N]) -> f64x8<S> {
    let (even, odd) = halves(x, coefficients);
    even + odd
}

/// `exp(x)` and `exp(-x)`, for `|x| <= 700`.
#[inline(always)]
pub fn exp_pair<S: Simd>(x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let shifted = x.fused(LOG2_E, ROUNDER);
    let (even, odd) =
        halves((shifted - ROUNDER).fused(-LN_2, x), const { series::<12>(0, 1, false) });
    let exponent = shifted.bitcast::<u64x8<S>>() << 52;
    let (up, down): (u64x8<S>, u64x8<S>) = ((even + odd).bitcast(), (even - odd).bitcast());
    ((up + exponent).bitcast(), (down - exponent).bitcast())
}

/// For positive normal numbers.
#[inline(always)]
pub fn ln<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    const ATANH: [f64; 10] = {
        let mut coefficients = [0.0; 10];
        let mut j = 0;
        while j < 10 {
            coefficients[j] = 2.0 / (2 * j + 1) as f64;
            j += 1;
        }
        coefficients
    };
    // Split x into 2^exponent times a mantissa between 1/sqrt(2) and sqrt(2).
    let bits = x.bitcast::<u64x8<S>>() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = ((bits >> 52) | ROUNDER.to_bits()).bitcast::<f64x8<S>>() - (ROUNDER + 1023.0);
    let mantissa: f64x8<S> = ((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()).bitcast();
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    ratio.fused(polynomial(ratio * ratio, ATANH), exponent * LN_2)
}

/// The sine and cosine of `pi * x`, for `|x| <= 1/2`.
#[inline(always)]
pub fn sin_cos_pi<S: Simd>(x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let half = x * (PI / 2.0);
    let square = half * half;
    let sin = half * polynomial(square, const { series::<8>(1, 2, true) });
    let cos = polynomial(square, const { series::<8>(0, 2, true) });
    (sin * cos * 2.0, (cos - sin) * (cos + sin))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::dispatch;

    #[test]
    fn the_functions_match_the_standard_library() {
        for i in 1..2000 {
            let u = f64::from(i) / 2000.0;
            let found = dispatch!(simd => {
                let splat = |x| f64x8::splat(simd, x);
                let (sin, cos) = sin_cos_pi(splat(u - 0.5));
                [exp_pair(splat(20.0 - 40.0 * u)).1[0], ln(splat(u.powi(4)))[0], sin[0], cos[0]]
            });
            assert!((found[0] / (40.0 * u - 20.0).exp() - 1.0).abs() < 2e-14);
            assert!((found[1] / u.powi(4).ln() - 1.0).abs() < 2e-15);
            assert!((found[2] - (PI * (u - 0.5)).sin()).abs() < 3e-15);
            assert!((found[3] - (PI * (u - 0.5)).cos()).abs() < 3e-15);
        }
    }
}
