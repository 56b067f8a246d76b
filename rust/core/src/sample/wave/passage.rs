//! The state at any time within one stretch that has no jump and no correction.

use super::drift::Drift;
use super::waits::Waits;
use crate::kernel::taylor::Series;
use crate::kernel::vector::{Vector, norm_squared};
use crate::{C64, Result};

/// The relative error allowed in one stretch of evolution, and in the norm at a jump.
pub const TOLERANCE: f64 = 1e-12;

pub struct Passage<'a> {
    series: Series,
    /// In the place of that series, the kept one and the codeword that it starts from.
    known: Option<&'a Waits>,
    codeword: Vec<C64>,
}

impl<'a> Passage<'a> {
    pub fn new() -> Self {
        Self { series: Series::new(Vec::new(), TOLERANCE), known: None, codeword: Vec::new() }
    }

    /// Starts from a state, which is this `codeword` unless that is empty. Returns how far towards `to` it goes.
    pub fn begin(
        &mut self,
        drift: &mut Drift<'_, 'a>,
        (state, codeword): (&Vector, &[C64]),
        (from, to): (f64, f64),
    ) -> Result<f64> {
        let serves = |waits: &&Waits| !codeword.is_empty() && from + waits.reach > from;
        self.known = drift.sampler.waits.as_ref().filter(serves);
        if let Some(waits) = self.known {
            codeword.clone_into(&mut self.codeword);
            return Ok(to.min(from + waits.reach));
        }
        self.series.state_mut().clone_from(state);
        self.series.expand(drift, from, to)
    }

    /// The squared norm so long after the start. Call [`Self::finish`] before using `out` as that state.
    pub fn norm_at(&self, elapsed: f64, out: &mut Vector) -> f64 {
        if let Some(waits) = self.known {
            return waits.norm_after(&self.codeword, elapsed);
        }
        self.series.evaluate(elapsed, out);
        norm_squared(out)
    }

    /// Makes `out` the state at the time of the last norm, if finding that norm has not.
    pub fn finish(&self, elapsed: f64, out: &mut Vector) {
        if let Some(waits) = self.known {
            waits.state_after(&self.codeword, elapsed, out);
        }
    }
}
