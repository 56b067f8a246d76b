//! The conditioned master equation, compiled to lists of the Pauli components it can reach.
//!
//! In the Pauli basis a measurement and a feedback rotation each mix components in pairs, and
//! Pauli noise is diagonal.
//!
//! Measuring `ZZI` with the result `I` takes the pair `(1, <ZZI>)` to `(c + s <ZZI>, s + c <ZZI>)`,
//! where `c` and `s` are the cosh and sinh of `I dt / tau`; likewise `(<ZII>, <IZI>)`. The control
//! `XII` turns the pair `(<ZZI>, <YZI>)`. Following such pairs from the start finds every component
//! that can ever be non-zero, which is often a small part of them all.

use super::Monitor;
use crate::kernel::vector::flat;
use crate::kernel::xor_sum::Flip;
use crate::noise::Part;
use crate::pauli::{Term, parity, sign};
use crate::pauli_vector::System;
use crate::pauli_vector::readout::Readout;
use crate::pauli_vector::space::Space;
use crate::{Poll, Result};

const ABSENT: u32 = u32::MAX;

struct Measured {
    /// The component that is the stabilizer's own expectation.
    expectation: usize,
    /// The components that commute with it, paired by multiplying with it.
    pairs: Vec<[u32; 2]>,
}

/// A measurement that also scales each component that no earlier one has touched.
pub struct Measurement {
    pub expectation: (usize, f64),
    pub pairs: Vec<([u32; 2], [f64; 2])>,
}

/// A scaling of every component, then all the measurements. Stores set the pace of a step, and
/// this saves a pass of them.
pub struct Round {
    /// The components that no measurement touches, and their factors.
    pub untouched: Vec<(usize, f64)>,
    pub measurements: Vec<Measurement>,
}

impl Round {
    fn new(measured: &[Measured], mut factors: Vec<f64>) -> Self {
        let mut measurements = Vec::new();
        for Measured { expectation, pairs } in measured {
            let expectation = (*expectation, factors[*expectation]);
            let pairs = pairs.iter().map(|&pair| {
                (pair, pair.map(|i| std::mem::replace(&mut factors[i as usize], 1.0)))
            });
            measurements.push(Measurement { expectation, pairs: pairs.collect() });
        }
        Self {
            untouched: factors
                .into_iter()
                .enumerate()
                .filter(|(_, factor)| *factor != 1.0)
                .collect(),
            measurements,
        }
    }
}

pub struct Control {
    /// Pairs that the rotation turns, from the first towards the second.
    pub pairs: Vec<[u32; 2]>,
    /// The components, with signs, whose sum is how fast it raises the code population.
    pub signal: Vec<(u32, f64)>,
}

pub struct Program<'a> {
    pub system: &'a System,
    pub space: Space<'a>,
    pub readout: Readout<'a>,
    /// The index in the space of each component. The first is the identity.
    pub components: Vec<usize>,
    pub start: Vec<f64>,
    /// Per part of the noise, its entries as `(to, from, rate)`, and a bound on its norm.
    pub noise: Vec<Vec<(u32, u32, f64)>>,
    pub norms: Vec<f64>,
    /// The dephasing by the lost part of the signals, and the measurements.
    pub round: Round,
    /// The same after a whole step of noise, if that is constant and diagonal.
    pub whole_step: Option<Round>,
    pub controls: Vec<Control>,
}

/// Calls `visit` with each index that `flips`, sorted by mask, take `from` to, and the weight.
fn images(space: &Space, flips: &[Flip], from: usize, mut visit: impl FnMut(usize, f64)) {
    for flips in flips.chunk_by(|a, b| a.mask == b.mask) {
        let to = from ^ flips[0].mask as usize;
        let twist = sign(space.is_twisted(to).into());
        let weights = flips.iter().map(|flip| {
            flip.weight * sign(flip.signs & from as u64) * if flip.twisted { twist } else { 1.0 }
        });
        let weight: f64 = weights.sum();
        if weight != 0.0 {
            visit(to, weight);
        }
    }
}

/// The components reached so far, numbered in the order in which they were found.
struct Reached {
    /// The index in the space of each component.
    components: Vec<usize>,
    /// The component at each index of the space, or `ABSENT`.
    numbers: Vec<u32>,
}

impl Reached {
    /// The number of the component at this index, which is added if it is new.
    fn number(&mut self, index: usize) -> u32 {
        if self.numbers[index] == ABSENT {
            self.numbers[index] = self.components.len() as u32;
            self.components.push(index);
        }
        self.numbers[index]
    }
}

fn commutes(space: &Space, index: usize, stabilizer: u64) -> bool {
    let (x, _) = space.pauli(index);
    !parity(x & stabilizer)
}

/// What the undetected part of the signals leaves of a component after one step.
fn undephased(space: &Space, monitor: &Monitor, index: usize) -> f64 {
    // Rates are taken relative to the highest, so that equal ones add up without rounding.
    let highest = monitor.rates.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let lost = 2.0 * highest * (1.0 - monitor.efficiency) * monitor.dt;
    let blind = monitor.channels().filter(|&i| !commutes(space, index, monitor.measured[i]));
    libm::exp(-lost * blind.map(|i| monitor.rates[i] / highest).sum::<f64>())
}

impl<'a> Program<'a> {
    pub fn new(
        system: &'a System,
        monitor: &Monitor,
        controls: &[Term],
        poll: Poll,
    ) -> Result<Self> {
        let space = system.space();
        let readout = Readout::new(&space, system);
        let start = system.start_in(&space, &readout);
        let rotation =
            |&control| space.flips(&Part { hamiltonian: vec![control], ..Part::default() });
        let parts: Vec<_> = system.noise.parts.iter().map(|part| space.flips(part)).collect();
        let rotations: Vec<_> = controls.iter().map(rotation).collect();

        let mut reached = Reached { components: Vec::new(), numbers: vec![ABSENT; space.size()] };
        for index in (0..space.size()).filter(|&index| flat(&start)[index] != 0.0) {
            reached.number(index);
        }
        let mut measured = Vec::new();
        for &mask in &monitor.measured {
            let expectation = reached.number(mask as usize) as usize;
            measured.push(Measured { expectation, pairs: Vec::new() });
        }
        let mut controls: Vec<_> =
            controls.iter().map(|_| Control { pairs: Vec::new(), signal: Vec::new() }).collect();
        let mut noise = vec![Vec::new(); parts.len()];

        // Each component in turn adds those that noise, rotations and measurements take it to.
        let mut from = 0;
        while let Some(&index) = reached.components.get(from as usize) {
            poll()?;
            for (entries, flips) in noise.iter_mut().zip(&parts) {
                images(&space, flips, index, |to, rate| {
                    entries.push((reached.number(to), from, rate))
                });
            }
            for (control, flips) in controls.iter_mut().zip(&rotations) {
                images(&space, flips, index, |to, rate| {
                    let other = reached.number(to);
                    if rate > 0.0 {
                        control.pairs.push([from, other]);
                    }
                    // The stabilizers come first, and their mean is the code population.
                    if to < system.code.syndromes() {
                        control.signal.push((from, rate.signum()));
                    }
                });
            }
            for (measured, &mask) in measured.iter_mut().zip(&monitor.measured) {
                if commutes(&space, index, mask) {
                    let other = reached.number(index ^ mask as usize);
                    if from < other {
                        measured.pairs.push([from, other]);
                    }
                }
            }
            from += 1;
        }

        let components = reached.components;
        let kept: Vec<_> =
            components.iter().map(|&index| undephased(&space, monitor, index)).collect();
        let whole_step = diagonal(system, &noise, components.len()).map(|rates| {
            let decayed =
                kept.iter().zip(rates).map(|(kept, rate)| kept * libm::exp(rate * monitor.dt));
            Round::new(&measured, decayed.collect())
        });
        let norm = |flips: &Vec<Flip>| flips.iter().map(|flip| flip.weight.abs()).sum();
        Ok(Self {
            system,
            start: components.iter().map(|&index| flat(&start)[index]).collect(),
            norms: parts.iter().map(norm).collect(),
            whole_step,
            round: Round::new(&measured, kept),
            noise,
            components,
            controls,
            readout,
            space,
        })
    }
}

/// The decay rate of each component, if the noise is constant and does nothing else.
fn diagonal(system: &System, noise: &[Vec<(u32, u32, f64)>], size: usize) -> Option<Vec<f64>> {
    let envelope = &system.noise.envelope;
    let mut rates = vec![0.0; size];
    for factor in &envelope.factors[0] {
        for &(to, from, rate) in &noise[factor.part] {
            if to != from {
                return None;
            }
            rates[to as usize] += factor.powers[0] * rate;
        }
    }
    envelope.is_constant().then_some(rates)
}
