//! The logical error rate of recoveries at Poisson times, for any constant noise.
//!
//! The logical channel from one recovery to the next is `C kappa (kappa - L)^-1 B`, where `B`
//! encodes and `C` recovers. Its distance from the identity is `C (kappa - L)^-1 L B`, which is
//! solved for directly, so that the rate is never formed as `1 - F`. The systems for all kappa
//! share one Krylov space, also across restarts.

use nalgebra::{DMatrix, DVector};

use super::arnoldi::Basis;
use super::{Model, Problem, spectrum};
use crate::{Error, Poll, Result};

const MAX_VECTORS: usize = 200;
const MAX_RESTARTS: usize = 100;

/// The rate for each of `kappas`, all positive.
pub fn logical_error_rates(problem: &Problem, kappas: &[f64], poll: Poll) -> Result<Vec<f64>> {
    if problem.has_spectrum() {
        return spectrum::logical_error_rates(problem, kappas, poll);
    }
    let model = Model::new(problem);
    let paulis = problem.code.logical_paulis();
    let mut rates = vec![0.0; kappas.len()];
    // The identity is left out: the channel preserves the trace.
    for logical in 1..paulis {
        for (rate, (change, kappa)) in
            rates.iter_mut().zip(changes(&model, logical, kappas, poll)?.iter().zip(kappas))
        {
            *rate -= kappa * change / paulis as f64;
        }
    }
    Ok(rates)
}

/// One diagonal entry of the channel, less one, for each kappa.
fn changes(model: &Model, logical: usize, kappas: &[f64], poll: Poll) -> Result<Vec<f64>> {
    let recovery = &model.readout.recovery;
    let mut next = model.apply_flat(0, &recovery.codeword(&model.space, logical, 1.0));
    let room =
        ((model.memory / (8 * model.space.size()) as f64) as usize).clamp(8, MAX_VECTORS) - 2;
    let tolerance = 0.1 * f64::EPSILON * model.bound(0);
    let mut changes = vec![0.0; kappas.len()];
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
        let readings: Vec<_> =
            basis.vectors.iter().map(|vector| recovery.recovered(logical, vector)).collect();
        let solved: Vec<_> = (0..kappas.len()).map(|i| solve(&matrix, i)).collect();
        for (i, (solution, residual)) in solved.into_iter().enumerate() {
            changes[i] +=
                solution.iter().zip(&readings).map(|(y, reading)| y * reading).sum::<f64>();
            residuals[i] = residual;
        }
        if residuals.iter().all(|residual| residual.abs() <= tolerance)
            && changes.iter().all(|c| c.is_finite())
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
