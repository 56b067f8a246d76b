//! The two hottest kernels by themselves, for benchmarks.

use std::hint::black_box;

use super::arnoldi::Basis;
use super::{Model, Problem};
use crate::kernel::vector::{Line, flat_mut};
use crate::{Poll, Result};

/// Applies the noise again and again. Returns the arithmetic operations done, and the bytes that
/// they loaded: each multiply-add loads one weight and one entry.
pub fn generator(problem: &Problem, rounds: u64) -> (f64, f64) {
    let model = Model::new(problem);
    let (input, mut out) = (vec![Line::splat(1.0); model.space.lines()], model.space.zeros());
    for _ in 0..rounds {
        model.parts.iter().for_each(|part| part.add(1.0, 0, black_box(&input), &mut out));
    }
    let products = rounds as f64 * model.space.size() as f64 * model.cost(0);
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
        basis.project_out(&mut vector, poll)?;
    }
    Ok(2.0 * rounds as f64 * (count * lines * size_of::<Line>()) as f64)
}
