//! Aligned real vectors and the loops over them.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f64x4, f64x8, prelude::*};

use super::{dispatch, threads};

pub const LANES: usize = 8;

/// One cache line: either eight entries of one vector, or one entry of eight shots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [f64; LANES]);

impl Line {
    pub const ZERO: Self = Self::splat(0.0);

    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: f64x8<S>) {
        value.store_array(&mut self.0);
    }
}

pub trait Fused<S: Simd>: Sized {
    /// `self * factor + addend`, rounded once.
    fn fused(self, factor: impl SimdInto<Self, S>, addend: impl SimdInto<Self, S>) -> Self;
}

macro_rules! fuse {
    ($lanes:ident) => {
        impl<S: Simd> Fused<S> for $lanes<S> {
            #[inline(always)]
            fn fused(self, factor: impl SimdInto<Self, S>, addend: impl SimdInto<Self, S>) -> Self {
                let simd = self.token();
                let (factor, addend): (Self, Self) =
                    (factor.simd_into(simd), addend.simd_into(simd));
                // Inlining the scalar path's emulation at every use would take minutes to compile.
                if const { S::f64s::LEN < 4 && !cfg!(target_arch = "aarch64") } {
                    Self::load_array(simd, fused_by_lane(&self, &factor, &addend))
                } else {
                    self.mul_add_precise(factor, addend)
                }
            }
        }
    };
}
fuse!(f64x4);
fuse!(f64x8);

#[inline(never)]
fn fused_by_lane<const N: usize>(a: &[f64; N], b: &[f64; N], c: &[f64; N]) -> [f64; N] {
    std::array::from_fn(|i| a[i].mul_add(b[i], c[i]))
}

pub type Vector = Vec<Line>;

#[inline(always)]
pub fn flat(lines: &[Line]) -> &[f64] {
    bytemuck::cast_slice(lines)
}

#[inline(always)]
pub fn flat_mut(lines: &mut [Line]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lines)
}

#[inline(always)]
pub fn dot_with<S: Simd>(simd: S, a: &[Line], b: &[Line]) -> f64 {
    let mut sums = [f64x8::splat(simd, 0.0); 4];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    for (a, b) in a.iter().zip(b) {
        for i in 0..4 {
            sums[i] = a[i].load(simd).fused(b[i].load(simd), sums[i]);
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sums[0] += a.load(simd) * b.load(simd);
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum()
}

#[inline(always)]
pub fn add_scaled_with<S: Simd>(simd: S, out: &mut [Line], factor: f64, input: &[Line]) {
    for (out, input) in out.iter_mut().zip(input) {
        out.store(input.load(simd).fused(factor, out.load(simd)));
    }
}

pub fn dot(a: &[Line], b: &[Line]) -> f64 {
    let of_piece =
        |first: usize, a: &[Line]| dispatch!(simd => dot_with(simd, a, &b[first..][..a.len()]));
    if threads::is_long(a) { threads::read(a, of_piece).into_iter().sum() } else { of_piece(0, a) }
}

pub fn norm_squared(a: &[Line]) -> f64 {
    dot(a, a)
}

pub fn add_scaled(out: &mut [Line], factor: f64, input: &[Line]) {
    threads::change(
        out,
        |first, out| dispatch!(simd => add_scaled_with(simd, out, factor, &input[first..])),
    );
}

pub fn scale(out: &mut [Line], factor: f64) {
    threads::change(out, |_, out| {
        dispatch!(simd => for line in out {
            line.store(line.load(simd) * factor);
        });
    });
}

/// Makes it so many lines of zeros.
pub fn clear(vector: &mut Vector, lines: usize) {
    vector.truncate(lines);
    threads::change(vector, |_, lines| lines.fill(Line::ZERO));
    vector.resize(lines, Line::ZERO);
}
