//! Loops that measure what this core can do, to set the kernels' speed against.

use std::hint::black_box;

use fearless_simd::{f64x8, prelude::*};

use super::dispatch;
use super::vector::{Fused, LANES, Line, dot};

/// Fused multiply-adds in registers. Returns the operations done.
pub fn arithmetic(rounds: u64) -> u64 {
    const CHAINS: usize = 12;
    dispatch!(simd => {
        let factor = black_box(0.5);
        let mut chains: [_; CHAINS] = std::array::from_fn(|i| f64x8::splat(simd, black_box(i as f64)));
        for _ in 0..rounds {
            for chain in &mut chains {
                *chain = chain.fused(factor, 1.0);
            }
        }
        black_box(chains.map(|chain| chain.to_array()));
    });
    2 * rounds * (CHAINS * LANES) as u64
}

/// Reads an array of this many bytes again and again. Returns the bytes read.
pub fn streaming(bytes: usize, rounds: u64) -> u64 {
    let lines = vec![Line::splat(1.0); bytes / size_of::<Line>()];
    let (first, second) = lines.split_at(lines.len() / 2);
    for _ in 0..rounds {
        black_box(dot(black_box(first), second));
    }
    rounds * bytes as u64
}
