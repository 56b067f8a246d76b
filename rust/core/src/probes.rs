//! For benchmarks only: the two hottest kernels by themselves, and loops that measure what this
//! processor can do, to set them against.

use std::hint::black_box;

use fearless_simd::{f64x8, prelude::*};

use crate::exact::arnoldi::{Basis, project_out};
use crate::kernel::dispatch;
use crate::kernel::vector::{Fused, LANES, Line, dot, flat_mut};
use crate::pauli_vector::System;
use crate::{Poll, Result};

/// Applies the noise again and again. Returns the arithmetic operations done, and the bytes that
/// they loaded: each multiply-add loads one weight and one entry.
pub fn generator(system: &System, rounds: u64) -> (f64, f64) {
    let space = system.space();
    let parts: Vec<_> = system.noise.parts.iter().map(|part| space.generator(part)).collect();
    let input = vec![Line::splat(1.0); space.lines()];
    let mut out = space.zeros();
    for _ in 0..rounds {
        for part in &parts {
            part.add(1.0, 0, black_box(&input), &mut out);
        }
    }
    let per_entry: f64 = parts.iter().map(|part| part.cost()).sum();
    let products = rounds as f64 * space.size() as f64 * per_entry;
    (2.0 * products, 16.0 * products)
}

/// Orthogonalises against `count` vectors again and again. Returns the bytes of them that were read.
pub fn orthogonalisation(lines: usize, count: usize, rounds: u64, poll: Poll) -> Result<f64> {
    let mut basis = Basis::default();
    for i in 0..count {
        basis.vectors.push(vec![Line::ZERO; lines]);
        flat_mut(&mut basis.vectors[i])[i] = 0.5;
    }
    let mut vector = vec![Line::splat(1.0); lines];
    for _ in 0..rounds {
        vector[..count].fill(Line::splat(1.0));
        project_out(&basis.vectors, &mut vector, poll)?;
    }
    Ok(2.0 * rounds as f64 * (count * lines * size_of::<Line>()) as f64)
}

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
