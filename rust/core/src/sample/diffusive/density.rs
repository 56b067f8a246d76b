//! Operator splitting of the stochastic master equation, on eight density matrices at once.
//!
//! For a measured stabilizer `S`, `d rho = k (S rho S - rho) dt + sqrt(eta k) (S rho + rho S - 2 <S> rho) dW`.
//!
//! A step is noise, then each measurement, then each rotation. Every one is a completely positive
//! map applied exactly, so the matrices stay positive at any step length.

use fearless_simd::{f64x8, prelude::*};

use super::Monitor;
use super::gains::LaneGains;
use super::program::Program;
use crate::kernel::taylor::Series;
use crate::kernel::vector::{Fused, Line, Vector, flat_mut};
use crate::kernel::{dispatch, math};
use crate::pauli::sign;
use crate::sample::random::Lanes;
use crate::{Poll, Result};

/// The strength of one stabilizer's measurement.
struct Channel {
    /// `sqrt(dt / tau)`, and its inverse.
    root: f64,
    spread: f64,
    /// `exp(+-dt / tau) / 2`.
    biases: [f64; 2],
}

impl Channel {
    fn new(monitor: &Monitor, channel: usize) -> Self {
        let sharpness = monitor.sharpness(channel);
        Self {
            root: sharpness.sqrt(),
            spread: monitor.spread(channel),
            biases: [sharpness, -sharpness].map(|x| 0.5 * libm::exp(x)),
        }
    }
}

pub struct Density<'a> {
    program: &'a Program<'a>,
    gains: LaneGains<'a>,
    series: Series,
    time: f64,
    /// Whether the state stands at a step, so that the next stretch of noise is a whole one.
    aligned: bool,
    channels: Vec<Channel>,
    whole: Vector,
}

impl<'a> Density<'a> {
    pub fn new(program: &'a Program<'a>, monitor: &Monitor, gains: LaneGains<'a>) -> Self {
        Self {
            program,
            gains,
            series: Series::new(program.start.iter().copied().map(Line::splat).collect(), 1e-14),
            time: 0.0,
            aligned: true,
            channels: monitor.channels().map(|channel| Channel::new(monitor, channel)).collect(),
            whole: program.space.zeros(),
        }
    }

    /// Evolves under noise alone.
    pub fn drift(&mut self, to: f64, poll: Poll) -> Result<()> {
        // The integrator measures its error over all lanes together, so it needs them alike.
        dispatch!(simd => normalise(simd, self.series.state_mut()));
        while self.time < to {
            let until = self.gains.hold(self.time, to);
            while self.time < until {
                poll()?;
                let from = self.time;
                self.time = self.series.expand(&mut self.gains, from, until)?;
                self.series.advance(self.time - from);
            }
            self.aligned = false;
        }
        Ok(())
    }

    /// Evolves to the step at time `to`, and draws the measured currents there.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &mut self,
        simd: S,
        to: f64,
        random: &mut Lanes,
        currents: &mut [Line],
        poll: Poll,
    ) -> Result<()> {
        let round = match &self.program.whole_step {
            Some(round) if self.aligned => round,
            _ => {
                self.drift(to, poll)?;
                &self.program.round
            }
        };
        (self.time, self.aligned) = (to, true);
        let state = &mut self.series.state_mut()[..];
        let trace = state[0].load(simd);
        if (trace.simd_lt(1e-20) | trace.simd_gt(1e20)).any_true() {
            normalise(simd, state);
        }
        for &(component, factor) in &round.untouched {
            let line = &mut state[component];
            line.store(line.load(simd) * factor);
        }

        let channels = round.measurements.iter().zip(&self.channels);
        for ((measured, &Channel { root, spread, biases }), current) in channels.zip(currents) {
            let [more, less] = biases.map(|bias| f64x8::splat(simd, bias));
            let (component, factor) = measured.expectation;
            let (trace, expectation) = (state[0].load(simd), state[component].load(simd) * factor);
            let plus = ((random.uniform(simd) * 2.0 - 1.0) * trace).simd_le(expectation);
            let noise = random.normal(simd);
            current.store(plus.select(noise * spread + 1.0, noise * spread - 1.0));
            // The two eigenspaces are weighted by exp(+-current * dt / tau), which is cosh and sinh
            // on a pair. The noise's factor does not wait for the state.
            let (up, down) = math::exp_pair(noise * root);
            let (up, down) = (up * plus.select(more, less), down * plus.select(less, more));
            let (cosh, sinh) = (up + down, up - down);
            for &(pair, factors) in &measured.pairs {
                mix(simd, state, pair, factors, [cosh, sinh, sinh]);
            }
        }
        Ok(())
    }

    /// The sign with which each control raises the code population. Zero counts as plus.
    #[inline(always)]
    pub fn feedback_signs<S: Simd>(&self, simd: S, signs: &mut [Line]) {
        let state = self.series.state();
        for (control, out) in self.program.controls.iter().zip(signs) {
            let mut signal = f64x8::splat(simd, 0.0);
            for &(component, sign) in &control.signal {
                signal = state[component as usize].load(simd).fused(sign, signal);
            }
            out.store(
                signal.simd_ge(0.0).select(f64x8::splat(simd, 1.0), f64x8::splat(simd, -1.0)),
            );
        }
    }

    /// Rotates about each control, given the sine and cosine of twice the gain times the step.
    #[inline(always)]
    pub fn rotate<S: Simd>(&mut self, simd: S, signs: &[Line], (sin, cos): (f64, f64)) {
        let state = &mut self.series.state_mut()[..];
        for (control, sign) in self.program.controls.iter().zip(signs) {
            let sin = sign.load(simd) * sin;
            for &pair in &control.pairs {
                mix(simd, state, pair, [1.0; 2], [f64x8::splat(simd, cos), -sin, sin]);
            }
        }
    }

    /// Conjugates one lane by `X^x Z^z`.
    pub fn conjugate(&mut self, lane: usize, (x, z): (u64, u64)) {
        let mask = self.program.space.commutation(x, z);
        for (line, &index) in self.series.state_mut().iter_mut().zip(&self.program.components) {
            line.0[lane] *= sign(mask & index as u64);
        }
    }

    /// Appends one lane's row of output, as if conjugated by `X^x Z^z`. The mean effect of the
    /// measurement since the last step is included, which has lasted for `unmeasured`.
    pub fn read(
        &mut self,
        lane: usize,
        (x, z): (u64, u64),
        (monitor, unmeasured): (&Monitor, f64),
        values: &mut Vec<f64>,
    ) {
        let (state, space) = (self.series.state(), &self.program.space);
        let (mask, inverse) = (space.commutation(x, z), state[0].0[lane].recip());
        let whole = flat_mut(&mut self.whole);
        for (line, &index) in state.iter().zip(&self.program.components) {
            whole[index] = line.0[lane] * inverse * sign(mask & index as u64);
        }
        for (&stabilizer, rate) in
            monitor.measured.iter().zip(&monitor.rates).filter(|_| unmeasured > 0.0)
        {
            let (mask, kept) =
                (space.commutation(0, stabilizer), libm::exp(-2.0 * rate * unmeasured));
            for &index in
                self.program.components.iter().filter(|&&index| sign(mask & index as u64) < 0.0)
            {
                whole[index] *= kept;
            }
        }
        self.program.readout.read(&self.whole, values);
    }
}

#[inline(always)]
fn normalise<S: Simd>(simd: S, state: &mut [Line]) {
    let inverse = f64x8::splat(simd, 1.0) / state[0].load(simd);
    for line in state {
        line.store(line.load(simd) * inverse);
    }
}

/// Scales a pair, and applies `[[own, to_first], [to_second, own]]` to it.
#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    state: &mut [Line],
    pair: [u32; 2],
    factors: [f64; 2],
    [own, to_first, to_second]: [f64x8<S>; 3],
) {
    let (first, second) = (pair[0] as usize, pair[1] as usize);
    let (a, b) = (state[first].load(simd) * factors[0], state[second].load(simd) * factors[1]);
    state[first].store(a.fused(own, b * to_first));
    state[second].store(b.fused(own, a * to_second));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::C64;
    use crate::pauli::Term;
    use crate::sample::fields::Fields;
    use crate::twins::{self, *};

    #[test]
    fn a_lane_follows_the_dense_maps_of_its_own_currents() {
        let mut draws = Draws::new(1);
        let monitor = Monitor {
            measured: vec![0b01, 0b10],
            rates: vec![2.0, 3.0],
            efficiency: 1.0,
            dt: 0.02,
            delay: 0,
            bandwidth: None,
        };
        let observables: Vec<_> = (0..6).map(|_| draws.hermitian_term(3)).collect();
        let system = system(draws.code(3, 1), draws.general_noise(3), &observables);
        let control = Term { x: 0b101, ..Term::IDENTITY };
        let program = Program::new(&system, &monitor, &[control], &never_stop).unwrap();
        let fields = Fields::default();
        let gains = LaneGains::new(&program, &fields, &[0; 4], 0);
        let mut density = Density::new(&program, &monitor, gains);
        let mut random = Lanes::new(&[1, 2, 3, 4], 0);

        let noise = Lindbladian::of(&system.noise.parts[0], 3);
        let (lane, angle, mut rho) = (5, 0.1f64, origin(8));
        for step in 1..=10 {
            let mut currents = [Line::ZERO; 2];
            dispatch!(simd => {
                let time = f64::from(step) * monitor.dt;
                density.measure(simd, time, &mut random, &mut currents, &never_stop).unwrap();
                density.rotate(simd, &[Line::splat(1.0)], (2.0 * angle).sin_cos());
            });
            rho = noise.evolve(rho, monitor.dt, 5);
            for (channel, &z) in monitor.measured.iter().enumerate() {
                let half = 0.5 * currents[channel].0[lane] * monitor.sharpness(channel);
                let terms = [
                    Term::IDENTITY.scaled(half.cosh().into()),
                    Term { x: 0, z, weight: half.sinh().into() },
                ];
                rho = twins::channel(&[dense(&terms, 3)], &rho);
            }
            let terms =
                [Term::IDENTITY.scaled(angle.cos().into()), control.scaled(-C64::I * angle.sin())];
            rho = twins::channel(&[dense(&terms, 3)], &rho) / rho.trace();
        }
        let mut found = Vec::new();
        density.read(lane, (0, 0), (&monitor, 0.0), &mut found);
        assert_close(&found, &row(&system, &rho), 1e-11);
    }
}
