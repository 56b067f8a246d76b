//! Eight shots under Pauli noise, as error classes with no quantum state.

use fearless_simd::prelude::*;
use serde::Deserialize;

use super::Monitor;
use crate::kernel::vector::{Fused, LANES, Line};
use crate::pauli::sign;
use crate::sample::error_process::ErrorProcess;
use crate::sample::frame_readout::FrameReadout;
use crate::sample::random::{Key, Lanes, Random, Stream};

#[derive(Deserialize)]
pub struct ClassModel {
    pub readout: FrameReadout,
    process: ErrorProcess,
    /// The class of each error.
    errors: Vec<u64>,
}

pub struct Classes<'a> {
    model: &'a ClassModel,
    monitor: &'a Monitor,
    /// All the errors so far, without corrections.
    pub errors: [u64; LANES],
    randoms: [Random; LANES],
    upcoming: [(f64, usize); LANES],
    soonest: f64,
    /// The eigenvalue of each measured stabilizer.
    eigenvalues: Vec<Line>,
    /// The standard deviation of its samples.
    spreads: Vec<f64>,
}

impl<'a> Classes<'a> {
    pub fn new(model: &'a ClassModel, monitor: &'a Monitor, key: &Key, first_shot: u64) -> Self {
        let mut randoms = std::array::from_fn(|lane| {
            Random::new(key, first_shot + lane as u64, Stream::Dynamics)
        });
        let upcoming = randoms.each_mut().map(|random| model.process.next(0.0, random));
        let eigenvalues = vec![Line::splat(1.0); monitor.measured.len()];
        let spreads = monitor.channels().map(|channel| monitor.spread(channel)).collect();
        Self {
            model,
            monitor,
            errors: [0; LANES],
            randoms,
            upcoming,
            soonest: 0.0,
            eigenvalues,
            spreads,
        }
    }

    #[inline(always)]
    pub fn drift(&mut self, to: f64) {
        if self.soonest <= to {
            self.take_errors(to);
        }
    }

    #[cold]
    fn take_errors(&mut self, to: f64) {
        for (lane, upcoming) in self.upcoming.iter_mut().enumerate() {
            while upcoming.0 <= to {
                self.errors[lane] ^= self.model.errors[upcoming.1];
                *upcoming = self.model.process.next(upcoming.0, &mut self.randoms[lane]);
            }
            for (eigenvalue, mask) in self.eigenvalues.iter_mut().zip(&self.monitor.measured) {
                eigenvalue.0[lane] = sign(mask & self.errors[lane]);
            }
        }
        self.soonest = self.upcoming.iter().map(|error| error.0).fold(f64::INFINITY, f64::min);
    }

    /// Draws the currents at time `to`, as they are if no correction has been applied.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &mut self,
        simd: S,
        to: f64,
        random: &mut Lanes,
        currents: &mut [Line],
    ) {
        self.drift(to);
        for ((current, eigenvalue), &spread) in
            currents.iter_mut().zip(&self.eigenvalues).zip(&self.spreads)
        {
            current.store(random.normal(simd).fused(spread, eigenvalue.load(simd)));
        }
    }
}
