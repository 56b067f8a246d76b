//! Steps that act on the whole state vector in the corrected basis: ancilla circuits, misread
//! outcomes, Oreshkov's protocol, and a user's Kraus operators.

use serde::Deserialize;

use super::random::{Key, Random, Stream, pick};
use super::weak::WeakStep;
use crate::kernel::dispatch;
use crate::pauli::sign;
use crate::protocol::ancillas::Coupling;
use crate::protocol::kraus::Sparse;
use crate::protocol::oreshkov::{self, Outcome};
use crate::{C64, Packed, Poll, Result};

/// `rest` times the identity, plus `block` on the syndromes `0` and `j`.
#[derive(Clone, Copy, Deserialize)]
pub struct Local {
    rest: f64,
    block: [[C64; 2]; 2],
}

/// An operator for each outcome, indexed by whether `j > 0` and by the sign.
#[derive(Deserialize)]
pub struct ByOutcome([[Local; 2]; 2]);

impl ByOutcome {
    fn apply(&self, outcome: usize, state: &mut [C64], syndromes: usize) {
        let j = outcome % syndromes;
        let Local { rest, block } = self.0[usize::from(j > 0)][outcome / syndromes];
        for part in state.chunks_exact_mut(syndromes) {
            let added = block.map(|row| row[0] * part[0] + row[1] * part[j]);
            for amplitude in part.iter_mut() {
                *amplitude *= rest;
            }
            part[0] += added[0];
            part[j] += added[1];
        }
    }
}

#[derive(Deserialize)]
pub enum Measurement {
    /// Through the ancillas.
    Explicit(Box<Coupling>),
    /// By the positive factors of the Kraus operators, at this `eps^2`.
    Polar(f64, Box<ByOutcome>),
}

#[derive(Deserialize)]
pub enum Circuit {
    HsuBrun {
        measurement: Measurement,
        corrections: Box<ByOutcome>,
        readout_error: f64,
    },
    /// `ratios` holds the correction angle of each step relative to the measurement's, or nothing.
    Oreshkov {
        epsilon: f64,
        explicit: bool,
        ratios: Packed<f64>,
    },
    Kraus(Vec<Sparse>),
}

#[derive(Default)]
pub struct Scratch {
    joint: Vec<C64>,
    weights: Vec<f64>,
    signs: Vec<u64>,
}

fn norm_squared(state: &[C64]) -> f64 {
    state.iter().map(C64::norm_sqr).sum()
}

impl Circuit {
    /// Takes step number `step` (from zero) and returns the outcome as read. The state comes back
    /// with any norm.
    pub fn apply(
        &self,
        state: &mut [C64],
        syndromes: usize,
        step: u64,
        random: &mut Random,
        scratch: &mut Scratch,
        poll: Poll,
    ) -> Result<u64> {
        Ok(match self {
            Self::HsuBrun { measurement, corrections, readout_error } => {
                let mut outcome = measurement.apply(state, syndromes, random, scratch);
                for bit in 0..=syndromes.ilog2() {
                    outcome ^= usize::from(random.uniform() < *readout_error) << bit;
                }
                corrections.apply(outcome, state, syndromes);
                outcome as u64
            }
            Self::Oreshkov { epsilon, explicit, ratios } => {
                let angle = oreshkov::angle(*epsilon, syndromes);
                if *explicit {
                    measure_oreshkov_ancillas(angle, state, syndromes, random, scratch);
                } else {
                    measure_oreshkov(angle, state, syndromes, random, scratch);
                }
                let ratio = ratios.get(step as usize).copied().unwrap_or(1.0);
                apply_outcome(Outcome::correction(ratio * angle), &scratch.signs, state, syndromes);
                // The first ancilla is the most significant bit. Past 63, outcomes are not kept.
                (scratch.signs[0] >> 1).reverse_bits() >> 65usize.saturating_sub(syndromes)
            }
            Self::Kraus(operators) => {
                let mut image = |operator: &Sparse| {
                    scratch.joint.clear();
                    scratch.joint.resize(state.len(), C64::ZERO);
                    operator.add_product(state, 1, &mut scratch.joint);
                    norm_squared(&scratch.joint)
                };
                poll()?;
                let outcome =
                    pick(random.uniform() * norm_squared(state), operators.iter().map(&mut image));
                image(&operators[outcome]);
                state.copy_from_slice(&scratch.joint);
                outcome as u64
            }
        })
    }

    /// One step on a normalised state, by itself.
    pub fn single_step(
        &self,
        state: &mut [C64],
        syndromes: usize,
        key: &Key,
        poll: Poll,
    ) -> Result<u64> {
        let mut random = Random::new(key, 0, Stream::Dynamics);
        let outcome =
            self.apply(state, syndromes, 0, &mut random, &mut Scratch::default(), poll)?;
        let factor = norm_squared(state).sqrt().recip();
        for amplitude in state.iter_mut() {
            *amplitude *= factor;
        }
        Ok(outcome)
    }
}

impl Measurement {
    fn apply(
        &self,
        state: &mut [C64],
        syndromes: usize,
        random: &mut Random,
        scratch: &mut Scratch,
    ) -> usize {
        match self {
            Self::Explicit(coupling) => {
                let Scratch { joint, weights, .. } = scratch;
                coupling.entangle(state, syndromes, joint);
                weights.clear();
                weights.resize(2 * syndromes, 0.0);
                dispatch!(_ => for row in joint.chunks_exact(2 * syndromes) {
                    for (weight, amplitude) in weights.iter_mut().zip(row) {
                        *weight += amplitude.norm_sqr();
                    }
                });
                let outcome = random.choose(weights);
                let kept = joint[outcome..].iter().step_by(2 * syndromes);
                for (amplitude, kept) in state.iter_mut().zip(kept) {
                    *amplitude = *kept;
                }
                outcome
            }
            Self::Polar(strength, operators) => {
                let (step, norm) =
                    (WeakStep::new(*strength, syndromes.ilog2() as usize), norm_squared(state));
                let parts = || state.chunks_exact(syndromes);
                let weight = |j: usize| parts().map(|part| part[j].norm_sqr()).sum::<f64>();
                let j =
                    step.choose(syndromes, random.uniform(), || ((0..syndromes).map(weight), norm));
                let overlap = parts().map(|part| (part[0].conj() * part[j]).im).sum();
                let outcome = step
                    .outcome(step.is_minus(random.uniform(), norm, weight(j), overlap), j)
                    as usize;
                operators.apply(outcome, state, syndromes);
                outcome
            }
        }
    }
}

/// Bit `j` of `signs` is set where `s_j` is minus. Bit zero is not used.
#[inline(always)]
fn sign_of(signs: &[u64], j: usize) -> f64 {
    sign(signs[j / 64] >> (j % 64) & 1)
}

/// The components of one logical part along `|0>` and `|s>`.
#[inline(always)]
fn components(signs: &[u64], part: &[C64]) -> [C64; 2] {
    let along: C64 =
        part.iter().enumerate().skip(1).map(|(j, amplitude)| amplitude * sign_of(signs, j)).sum();
    [part[0], along / ((part.len() - 1) as f64).sqrt()]
}

/// Applies `block` on `|0>` and `|s>`, and `rest` elsewhere.
#[inline(always)]
fn apply_block(
    block: [[C64; 2]; 2],
    rest: f64,
    signs: &[u64],
    state: &mut [C64],
    syndromes: usize,
) {
    for part in state.chunks_exact_mut(syndromes) {
        let before = components(signs, part);
        let after = block.map(|row| row[0] * before[0] + row[1] * before[1]);
        let shared = (after[1] - before[1] * rest) / ((syndromes - 1) as f64).sqrt();
        for (j, amplitude) in part.iter_mut().enumerate() {
            *amplitude = *amplitude * rest + shared * sign_of(signs, j);
        }
        part[0] = after[0];
    }
}

fn apply_outcome(operator: Outcome, signs: &[u64], state: &mut [C64], syndromes: usize) {
    apply_block(
        operator.block.map(|row| row.map(C64::from)),
        operator.rest,
        signs,
        state,
        syndromes,
    );
}

/// Proposes uniform signs, and accepts them in proportion to their probability.
fn measure_oreshkov(
    angle: f64,
    state: &mut [C64],
    syndromes: usize,
    random: &mut Random,
    scratch: &mut Scratch,
) {
    let operator = Outcome::measurement(angle, syndromes);
    let Outcome { block, rest } = operator;
    let largest =
        block.map(|row| row[0].abs() + row[1].abs()).into_iter().fold(rest.abs(), f64::max);
    let (norm, signs) = (norm_squared(state), &mut scratch.signs);
    signs.resize(syndromes.div_ceil(64), 0);
    loop {
        signs.fill_with(|| random.bits() >> 64usize.saturating_sub(syndromes));
        let mut weight = rest * rest * norm;
        for before in state.chunks_exact(syndromes).map(|part| components(signs, part)) {
            let after = block.map(|row| before[0] * row[0] + before[1] * row[1]);
            weight += norm_squared(&after) - rest * rest * norm_squared(&before);
        }
        if random.uniform() * largest * largest * norm <= weight {
            return apply_outcome(operator, signs, state, syndromes);
        }
    }
}

/// The same through `D - 1` ancilla qubits, held in the Y basis. There the coupling is a rotation
/// between `|0>` and `|y>` for each ancilla state `y`.
fn measure_oreshkov_ancillas(
    angle: f64,
    state: &mut [C64],
    syndromes: usize,
    random: &mut Random,
    scratch: &mut Scratch,
) {
    let (ancillas, joint) = (syndromes - 1, &mut scratch.joint);
    let (sin, cos) = libm::sincos(angle);
    let rotation = [[cos.into(), C64::I * sin], [C64::I * sin, cos.into()]];
    joint.clear();
    for y in 0..1u64 << ancillas {
        // <y = +1|+> and <y = -1|+> differ by a factor of i.
        let phase = C64::I.powu(y.count_ones() % 4);
        let start = joint.len();
        joint.extend(state.iter().map(|amplitude| amplitude * phase));
        apply_block(rotation, 1.0, &[y << 1], &mut joint[start..], syndromes);
    }
    let mut outcome = 0;
    for ancilla in (0..ancillas).rev() {
        let half = joint.len() / 2;
        let (plus, minus) = joint.split_at_mut(half);
        let cross: f64 = plus.iter().zip(&*minus).map(|(a, b)| (a.conj() * b).re).sum();
        let one = (random.uniform() - 0.5) * (norm_squared(plus) + norm_squared(minus)) >= cross;
        let factor = sign(one.into());
        for (a, b) in plus.iter_mut().zip(&*minus) {
            *a = (*a + b * factor) * 0.5;
        }
        joint.truncate(half);
        outcome |= u64::from(one) << ancilla;
    }
    state.copy_from_slice(joint);
    scratch.signs = vec![outcome << 1];
}
