//! The rotation `exp(-i dt sum(u H))` by all the controls of one step.
//!
//! A control that commutes with all the others is a rotation of its own. Under a measured current the
//! angles are of order `sqrt(dt)`, so the others cannot act in turn: their commutators would add up to a
//! Hamiltonian. They act together, by a Taylor series. Only whole flips are taken out of that sum, so that
//! flips about X and about Z in one step make one about Y.

use std::f64::consts::FRAC_2_PI;

use fearless_simd::prelude::*;
use serde::Deserialize;

use super::matrix::{Amplitude, Matrix};
use super::spectrum::{Decomposition, Spares, Spectrum};
use super::state::State;
use crate::C64;
use crate::kernel::dispatch;
use crate::kernel::vector::{LANES, Line};
use crate::protocol::kraus::Sparse;
use crate::sites::Operator;

/// An angle this close to whole flips is taken for them, which lets single precision pass.
pub const NEAR_A_FLIP: f64 = 1e-6;
/// The series stops at a term that is sure to be below this.
const NEGLIGIBLE: f64 = 1e-10;

#[derive(Deserialize)]
pub struct Control {
    spectrum: Decomposition,
    /// The operator itself, if it fails to commute with some other control.
    summed: Option<Sparse>,
}

pub struct Controls {
    pub spectra: Vec<Spectrum>,
    /// For each control that is summed: its number, `-i` times its operator, and a bound on its norm.
    summed: Vec<(usize, Matrix, f64)>,
}

impl Controls {
    pub fn new(levels: usize, given: &[Control]) -> Self {
        let summed = given.iter().enumerate().filter_map(|(number, control)| {
            let operator = Operator::new(levels, control.summed.as_ref()?.entries());
            let generator = Operator::new(levels, operator.scaled(-C64::I));
            Some((number, Matrix::new(&generator), operator.bound()))
        });
        Self {
            spectra: given.iter().map(|each| Spectrum::new(levels, &each.spectrum)).collect(),
            summed: summed.collect(),
        }
    }

    /// Rotates by these angles, which are the amplitudes times the step. It overwrites them.
    #[inline(always)]
    pub fn rotate<S: Simd>(
        &self,
        simd: S,
        state: &mut State,
        angles: &mut [Line],
        spares: &mut Spares,
    ) {
        let mut summed = self.summed.iter().map(|each| each.0).peekable();
        for (number, (spectrum, angle)) in self.spectra.iter().zip(&mut *angles).enumerate() {
            let alone = match summed.next_if_eq(&number) {
                Some(_) => take_flips(angle, spectrum.radius()),
                None => *angle,
            };
            spectrum.rotate(state, alone.load(simd), spares);
        }
        if !self.summed.is_empty() {
            self.rotate_together(state, angles, spares);
        }
    }

    /// Each lane has its own number of stages and of terms, so that none depends on another.
    #[inline(never)]
    fn rotate_together(&self, state: &mut State, angles: &[Line], spares: &mut Spares) {
        let norms: [f64; LANES] = std::array::from_fn(|lane| {
            self.summed.iter().map(|(number, _, bound)| angles[*number].0[lane].abs() * bound).sum()
        });
        let stages = norms.map(f64::ceil);
        let [term, next, _] = &mut spares.amplitudes;
        for stage in 0..stages.into_iter().fold(0.0, f64::max) as u64 {
            state.transform(|vector| {
                let size = vector.len();
                term[..size].copy_from_slice(vector);
                let mut bounds = stages.map(|count| f64::from((stage as f64) < count));
                for order in 1.. {
                    let shares: [f64; LANES] = std::array::from_fn(|lane| {
                        let share = 1.0 / (stages[lane].max(1.0) * f64::from(order));
                        bounds[lane] *= norms[lane] * share;
                        if bounds[lane] > NEGLIGIBLE { share } else { 0.0 }
                    });
                    if shares == [0.0; LANES] {
                        break;
                    }
                    next[..size].fill(Amplitude::default());
                    for (number, generator, _) in &self.summed {
                        let scale =
                            std::array::from_fn(|lane| angles[*number].0[lane] * shares[lane]);
                        generator.add(&Line(scale), &term[..size], &mut next[..size]);
                    }
                    std::mem::swap(term, next);
                    dispatch!(simd => for (sum, term) in vector.iter_mut().zip(&*term) {
                        sum.re.store(sum.re.load(simd) + term.re.load(simd));
                        sum.im.store(sum.im.load(simd) + term.im.load(simd));
                    });
                }
            });
        }
    }
}

/// Returns those of the angles that are whole flips, and sets them to zero.
fn take_flips(angles: &mut Line, radius: f64) -> Line {
    let mut taken = Line::ZERO;
    for (angle, taken) in angles.0.iter_mut().zip(&mut taken.0) {
        let flips = *angle * radius * FRAC_2_PI;
        if flips.abs() > 0.5 && (flips - flips.round()).abs() < NEAR_A_FLIP {
            *taken = std::mem::take(angle);
        }
    }
    taken
}
