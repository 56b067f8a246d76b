//! A small model of how the logical qubits meet everything that relaxes faster than they do.
//!
//! Write a state as the codeword of its recovered logical state `x`, plus a rest `y`: errors that
//! wait for correction, and whatever the spectators have done. Then, per unit of time or per step,
//!
//! ```text
//! x' = direct x + back y
//! y' = feed x + fast y
//! ```
//!
//! For the bit-flip code under flips and recoveries, `direct` is zero, as one flip does no harm.
//! `feed` makes single errors, `fast` corrects them at about `kappa`, and `back` is the second flip.
//!
//! The rest is kept in the Krylov space of `fast`, started from `feed`. The caller eliminates it.

use nalgebra::DMatrix;

use super::arnoldi::Basis;
use super::generator::{Changes, changes};
use super::{Model, Problem, Protocol};
use crate::kernel::vector::{Vector, add_scaled, norm_squared};
use crate::{Poll, Progress, Result};

pub struct SlowModel {
    pub direct: DMatrix<f64>,
    pub back: DMatrix<f64>,
    /// These two have further rows, for what flows out of the space.
    pub feed: DMatrix<f64>,
    pub fast: DMatrix<f64>,
}

/// What one vector changes by.
struct Image {
    logical: Vec<f64>,
    rest: Vector,
}

fn image(model: &Model, protocol: &Protocol, vector: &Vector, poll: Poll) -> Result<Image> {
    let Changes { noise, correction } = changes(model, protocol, vector, poll)?;
    let mut rest = correction;
    add_scaled(&mut rest, 1.0, &noise);
    let whole = model.readout.watched_state(&rest);
    // Fast correction would otherwise bury a slow decay in its rounding.
    let logical = if protocol.spares_the_logical_qubits() {
        model.readout.watched_state(&noise)
    } else {
        whole.clone()
    };
    add_scaled(&mut rest, -1.0, &model.readout.codeword(&model.space, &whole));
    Ok(Image { logical, rest })
}

/// The same for a vector of the rest.
///
/// Rounding leaves a trace of a codeword in it, which would pass for a mode as slow as the logical
/// ones. So that trace is taken out first, and made to decay at `fastest`.
fn image_of_rest(
    model: &Model,
    protocol: &Protocol,
    vector: &Vector,
    fastest: f64,
    poll: Poll,
) -> Result<Image> {
    let trace = model.readout.codeword(&model.space, &model.readout.watched_state(vector));
    let mut rest = vector.clone();
    add_scaled(&mut rest, -1.0, &trace);
    let mut image = image(model, protocol, &rest, poll)?;
    add_scaled(&mut image.rest, -fastest, &trace);
    Ok(image)
}

/// With at most `most` vectors for the rest. The noise must be constant.
pub fn slow_model(
    problem: &Problem,
    protocol: &Protocol,
    most: usize,
    poll: Poll,
    progress: Progress,
) -> Result<SlowModel> {
    let model = Model::new(problem);
    let paulis = model.readout.paulis();
    let mut basis = Basis::default();
    let (mut direct, mut feed) = (Vec::new(), Vec::new());
    for pauli in 0..paulis {
        let image =
            image(&model, protocol, &model.readout.codeword_of_pauli(&model.space, pauli), poll)?;
        direct.extend(image.logical);
        let negligible = 2.0 * f64::EPSILON * norm_squared(&image.rest).sqrt();
        feed.push(basis.insert(image.rest, negligible, poll)?);
    }
    let fastest = match protocol.step() {
        Some(_) => 1.0,
        None => model.bound(0) + protocol.continuous_rate(),
    };
    let mut back = Vec::new();
    while basis.expanded() < most && !basis.is_closed() {
        progress(basis.expanded() as f64 / most as f64);
        let image = image_of_rest(&model, protocol, basis.next(), fastest, poll)?;
        back.extend(image.logical);
        basis.expand(image.rest, fastest, poll)?;
    }
    let fed = |row: usize, column: usize| feed[column].get(row).copied().unwrap_or(0.0);
    Ok(SlowModel {
        direct: DMatrix::from_vec(paulis, paulis, direct),
        back: DMatrix::from_vec(paulis, basis.expanded(), back),
        feed: DMatrix::from_fn(basis.vectors.len(), paulis, fed),
        fast: basis.matrix(),
    })
}
