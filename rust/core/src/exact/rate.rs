//! The logical error rate of recoveries at Poisson times, by the restarted full orthogonalisation
//! method (FOM) for shifted linear systems.
//!
//! The logical channel from one recovery to the next is `C kappa (kappa - L)^-1 B`, where `B`
//! encodes and `C` recovers. Its distance from the identity is `C (kappa - L)^-1 L B`, which is
//! solved for directly, so that the rate is never formed as `1 - F`. The systems for all kappa
//! share one Krylov space, also across restarts. Spectators and fields begin each wait as they start.
//!
//! For the bit-flip code under flips at rate 1, the logical `Y` and `Z` each lose
//! `12 / ((kappa + 2)(kappa + 6))` between two recoveries, and `X` loses nothing. The rate is `kappa`
//! times the mean loss of all four Paulis: `6 kappa / ((kappa + 2)(kappa + 6))`.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::arnoldi::Basis;
use super::costs::Planner;
use super::model::Model;
use crate::{Error, Poll, Progress, Result};

const MAX_VECTORS: usize = 200;
const MAX_RESTARTS: usize = 100;

/// What the recoveries at one kappa leave of the noise.
#[derive(Clone, Copy)]
pub struct Rates {
    /// The logical error rate.
    pub decay: f64,
    /// The logical qubits' rotation, as the `c` of the infidelity `(c t)^2` that it causes.
    pub rotation: f64,
}

/// The rates for each of `kappas`, all positive.
pub fn logical_error_rates(
    model: &dyn Model,
    planner: Planner,
    kappas: &[f64],
    poll: Poll,
    progress: Progress,
) -> Result<Vec<Rates>> {
    let paulis = model.logical_size();
    let room = planner.room(model).clamp(8, MAX_VECTORS) - 2;
    let mut decays = vec![0.0; kappas.len()];
    // Per kappa, the channel less its transpose, above the diagonal. Most entries are zero.
    let mut skews = vec![BTreeMap::new(); kappas.len()];
    // The identity is left out: the channel preserves the trace, and no rotation moves it.
    for column in 1..paulis {
        progress((column - 1) as f64 / (paulis - 1) as f64);
        for (i, changes) in changes(model, room, column, kappas, poll)?.iter().enumerate() {
            decays[i] -= kappas[i] * changes[column] / paulis as f64;
            for row in (1..paulis).filter(|&row| row != column && changes[row] != 0.0) {
                let entry = skews[i].entry((row.min(column), row.max(column))).or_insert(0.0);
                *entry += if row < column { changes[row] } else { -changes[row] };
            }
        }
    }
    let rates = decays.into_iter().zip(skews).zip(kappas).map(|((decay, skew), kappa)| {
        let squares: f64 = skew.values().map(|entry| entry * entry).sum();
        Rates { decay, rotation: 0.5 * kappa * (squares / paulis as f64).sqrt() }
    });
    Ok(rates.collect())
}

/// For each kappa, one column of the channel less the identity.
fn changes(
    model: &dyn Model,
    room: usize,
    logical: usize,
    kappas: &[f64],
    poll: Poll,
) -> Result<Vec<Vec<f64>>> {
    let mut next = model.apply_flat(0, &model.encode_unit(logical));
    let tolerance = 0.1 * f64::EPSILON * model.bound(0);
    let mut changes = vec![vec![0.0; model.logical_size()]; kappas.len()];
    // Each residual is a multiple of `next`.
    let mut residuals = vec![1.0; kappas.len()];
    for _ in 0..MAX_RESTARTS {
        let mut basis = Basis::default();
        let Some(&norm) = basis.insert(next, 0.0, poll)?.first() else { return Ok(changes) };
        // The solution in the basis, and the size of its residual.
        let solve = |matrix: &DMatrix<f64>, i: usize| {
            let size = matrix.ncols();
            let shifted =
                DMatrix::from_diagonal_element(size, size, kappas[i]) - matrix.rows(0, size);
            let right =
                DVector::from_fn(size, |row, _| if row == 0 { norm * residuals[i] } else { 0.0 });
            let solution = shifted.lu().solve(&right).unwrap_or(right * f64::NAN);
            let residual =
                matrix.get((size, size - 1)).map_or(0.0, |last| last * solution[size - 1]);
            (solution, residual)
        };
        let slowest =
            (0..kappas.len()).min_by(|&a, &b| kappas[a].total_cmp(&kappas[b])).unwrap_or(0);
        while !basis.is_closed() && basis.expanded() < room {
            basis.expand(model.apply_flat(0, basis.next()), model.bound(0), poll)?;
            if basis.expanded() % 4 == 0 && solve(&basis.matrix(), slowest).1.abs() <= tolerance {
                break;
            }
        }
        let matrix = basis.matrix();
        let readings: Vec<_> = basis.vectors.iter().map(|vector| model.decode(vector)).collect();
        let solved: Vec<_> = (0..kappas.len()).map(|i| solve(&matrix, i)).collect();
        for (i, (solution, residual)) in solved.into_iter().enumerate() {
            for (row, change) in changes[i].iter_mut().enumerate() {
                *change +=
                    solution.iter().zip(&readings).map(|(y, state)| y * state[row]).sum::<f64>();
            }
            residuals[i] = residual;
        }
        if residuals.iter().all(|residual| residual.abs() <= tolerance)
            && changes.iter().flatten().all(|c| c.is_finite())
        {
            return Ok(changes);
        }
        next = basis.vectors.swap_remove(basis.vectors.len() - 1);
    }
    Err(Error::Invalid(
        "the logical error rate did not converge: kappa is too small beside the Hamiltonian. \
         Use a larger kappa, or logical_channel for a fixed time"
            .into(),
    ))
}
