//! The reduced model of constant Pauli noise, which needs no density matrix.
//!
//! Each Pauli that commutes with the stabilizers decays at its own rate, and recovery mixes only
//! those that share a logical part. Paulis of equal rate evolve alike, so each logical Pauli gives
//! a small model with one coordinate per distinct rate. Where there are too many, the dependence
//! on the rate is interpolated through Chebyshev nodes.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::readout::{CURVES, real_weight, recovery_weights};
use super::reduced::{Reduced, Schedule};
use super::{Method, Problem, Solution};
use crate::code::Code;
use crate::kernel::math::ROUNDER;
use crate::kernel::walsh;
use crate::pauli::{Term, sign};
use crate::{Poll, Result};

const MAX_DISTINCT: usize = 96;
/// Nodes per panel. Panels double in width, which holds `exp(-rate * t)` to 1e-14 for every `t`.
const NODES: usize = 18;
const BLOCK: usize = 1 << 10;

/// A decay rate, with its weight in the recovered state and in the code projector.
#[derive(Clone, Copy)]
struct Node {
    rate: f64,
    recovered: f64,
    inside: f64,
}

/// The Paulis with one logical part.
struct Sector<'a> {
    /// Each error's syndrome, and its rate times its commutation sign with the logical part.
    errors: Vec<(usize, f64)>,
    total_rate: f64,
    weights: &'a [f64],
}

impl Sector<'_> {
    fn rate(&self, z: usize) -> f64 {
        self.errors
            .iter()
            .map(|&(syndrome, rate)| rate.abs() - rate * sign((syndrome & z) as u64))
            .sum()
    }

    /// Calls `visit` with blocks of rates and their weights, until it returns false.
    fn scan(&self, poll: Poll, mut visit: impl FnMut(&[f64], &[f64]) -> bool) -> Result<bool> {
        let mut rates = vec![0.0; BLOCK.min(self.weights.len())];
        for (number, weights) in self.weights.chunks(BLOCK).enumerate() {
            poll()?;
            rates.fill(0.0);
            rates[0] = self.total_rate;
            for &(syndrome, rate) in &self.errors {
                rates[syndrome % BLOCK] -= rate * sign(((syndrome / BLOCK) & number) as u64);
            }
            walsh::transform(&mut rates);
            if !visit(&rates, weights) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Nodes that stand for all rates, as long as no error waits longer than `memory`.
    fn nodes(&self, memory: f64, poll: Poll) -> Result<Vec<Node>> {
        self.distinct(poll)?.map_or_else(|| self.interpolated(memory, poll), Ok)
    }

    /// One node per distinct rate, if there are few. The weights are then sums without rounding.
    fn distinct(&self, poll: Poll) -> Result<Option<Vec<Node>>> {
        let resolution = (1u64 << 44) as f64 / self.total_rate.max(1e-290);
        let share = (self.weights.len() as f64).recip();
        let mut nodes: Vec<Node> = Vec::new();
        let mut slots = [None; 512];
        let mut z = 0;
        let few = self.scan(poll, |rates, weights| {
            for (rate, weight) in rates.iter().zip(weights) {
                let key = (rate * resolution + ROUNDER).to_bits();
                let mut slot = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 55) as usize;
                while slots[slot].is_some_and(|(known, _)| known != key) {
                    slot = (slot + 1) % slots.len();
                }
                let (_, node) = *slots[slot].get_or_insert_with(|| {
                    nodes.push(Node { rate: self.rate(z), recovered: 0.0, inside: 0.0 });
                    (key, nodes.len() - 1)
                });
                nodes[node].recovered += weight;
                nodes[node].inside += share;
                z += 1;
                if nodes.len() > MAX_DISTINCT {
                    return false;
                }
            }
            true
        })?;
        Ok(few.then_some(nodes))
    }

    fn interpolated(&self, memory: f64, poll: Poll) -> Result<Vec<Node>> {
        let highest = 2.0 * self.total_rate;
        let halvings = (highest * memory / 4.0).log2().ceil().clamp(0.0, 52.0) as usize;
        let first = highest / (halvings as f64).exp2();
        // The centre and half-width of each panel.
        let panel = |i: usize| match i {
            0 => (0.5 * first, 0.5 * first),
            _ => (0.75 * first * (i as f64).exp2(), 0.25 * first * (i as f64).exp2()),
        };
        let panels: Vec<_> = (0..=halvings).map(panel).collect();
        let mut moments = vec![[[0.0; 2]; NODES]; panels.len()];
        self.scan(poll, |rates, weights| {
            let mut sums = vec![[[0.0; 2]; NODES]; panels.len()];
            for (rate, weight) in rates.iter().zip(weights) {
                let i =
                    ((u64::BITS - ((rate / first) as u64).leading_zeros()) as usize).min(halvings);
                let x = (rate - panels[i].0) / panels[i].1;
                let (mut previous, mut chebyshev) = (x, 1.0);
                for sum in &mut sums[i] {
                    *sum = [sum[0] + weight * chebyshev, sum[1] + chebyshev];
                    (previous, chebyshev) = (chebyshev, 2.0 * x * chebyshev - previous);
                }
            }
            let pairs = moments.as_flattened_mut().iter_mut().zip(sums.as_flattened());
            pairs.for_each(|(total, sum)| *total = [total[0] + sum[0], total[1] + sum[1]]);
            true
        })?;
        let mut nodes = Vec::new();
        for ((centre, half), moments) in
            panels.iter().zip(&moments).filter(|(_, moments)| moments[0][1] > 0.0)
        {
            for angle in (0..NODES).map(|i| PI * (i as f64 + 0.5) / NODES as f64) {
                let weight = |kind: usize| {
                    let higher = (1..NODES).map(|j| moments[j][kind] * (j as f64 * angle).cos());
                    (moments[0][kind] + 2.0 * higher.sum::<f64>()) / NODES as f64
                };
                let inside = weight(1) / self.weights.len() as f64;
                nodes.push(Node {
                    rate: centre + half * angle.cos(),
                    recovered: weight(0),
                    inside,
                });
            }
        }
        Ok(nodes)
    }
}

/// The first coordinate is the recovered value, and the others are each node's excess over it.
fn reduce(nodes: &[Node], start: f64, readout: DMatrix<f64>) -> Reduced {
    let size = nodes.len() + 1;
    let mut loss = DVector::from_fn(size, |i, _| {
        if i == 0 { 0.0 } else { nodes[i - 1].recovered * nodes[i - 1].rate }
    });
    loss[0] = loss.sum();
    let mut noise =
        DMatrix::from_fn(
            size,
            size,
            |row, column| if row == 0 { -loss[column] } else { loss[column] },
        );
    for (node, i) in nodes.iter().zip(1..) {
        noise[(i, 0)] -= node.rate;
        noise[(i, i)] -= node.rate;
    }
    Reduced::new((1..size).collect(), noise, &[start], readout, DMatrix::zeros(0, size))
}

/// A problem whose noise is constant, with single Paulis for jumps, and which starts in a codeword.
struct Spectrum<'a> {
    code: &'a Code,
    errors: Vec<(Term, f64)>,
    weights: Vec<f64>,
}

impl<'a> Spectrum<'a> {
    fn new(Problem { code, noise, .. }: &'a Problem) -> Self {
        let mut errors = Vec::new();
        for (part, powers) in noise.parts.iter().zip(&noise.envelope.factors[0]) {
            errors.extend(
                part.jumps.iter().map(|jump| (jump[0], powers[0] * jump[0].weight.norm_sqr())),
            );
        }
        Self { code, errors, weights: vec![0.0; code.syndromes()] }
    }

    fn sector(&mut self, logical: usize) -> Sector<'_> {
        let code = self.code;
        recovery_weights(code, logical, &mut self.weights);
        let swapped = (logical % code.logical_states()) << code.k | logical >> code.k;
        let signed = |(term, rate): &(Term, f64)| {
            (
                term.x as usize % code.syndromes(),
                rate * sign((logical_part(code, term) & swapped) as u64),
            )
        };
        let total_rate = self.errors.iter().map(|(_, rate)| rate).sum();
        Sector {
            errors: self.errors.iter().map(signed).collect(),
            total_rate,
            weights: &self.weights,
        }
    }
}

fn logical_part(code: &Code, term: &Term) -> usize {
    (term.x >> code.m() << code.k | term.z >> code.m()) as usize
}

/// The logical error rate for each of `kappas`, all positive. The sum cancels, so its error is up
/// to 1e-12 times the lesser of kappa and the noise's total rate.
pub fn logical_error_rates(problem: &Problem, kappas: &[f64], poll: Poll) -> Result<Vec<f64>> {
    let (mut spectrum, paulis) = (Spectrum::new(problem), problem.code.logical_paulis());
    let memory = 40.0 / kappas.iter().copied().fold(f64::INFINITY, f64::min);
    let mut rates = vec![0.0; kappas.len()];
    for logical in 1..paulis {
        let nodes = spectrum.sector(logical).nodes(memory, poll)?;
        for (rate, kappa) in rates.iter_mut().zip(kappas) {
            let loss: f64 =
                nodes.iter().map(|node| node.recovered * node.rate / (kappa + node.rate)).sum();
            *rate += kappa * loss / paulis as f64;
        }
    }
    Ok(rates)
}

/// One sector's part in the curves and observables, and then its recovered value. Adds a node for
/// each observed Pauli whose rate has none.
fn readout(
    problem: &Problem,
    sector: &Sector,
    logical: usize,
    nodes: &mut Vec<Node>,
) -> DMatrix<f64> {
    let Problem { code, target, observables, .. } = problem;
    let share = target[logical] / code.logical_states() as f64;
    // Each entry adds a weight times one node's value to one row.
    let mut entries = Vec::new();
    for (i, node) in nodes.iter().enumerate() {
        entries
            .extend([(0, i, share * node.inside), (2, i, f64::from(logical == 0) * node.inside)]);
    }
    let belongs = |term: &&Term| {
        (term.x as usize).is_multiple_of(code.syndromes()) && logical_part(code, term) == logical
    };
    for (terms, row) in observables.iter().zip(CURVES..) {
        for term in terms.iter().filter(belongs) {
            let rate = sector.rate(term.z as usize % code.syndromes());
            let known = nodes.iter().position(|node| node.rate == rate);
            entries.push((row, known.unwrap_or(nodes.len()), real_weight(term)));
            nodes.extend(known.is_none().then_some(Node { rate, recovered: 0.0, inside: 0.0 }));
        }
    }
    let shown = CURVES + observables.len();
    let mut readout = DMatrix::zeros(shown + 1, nodes.len() + 1);
    (readout[(1, 0)], readout[(shown, 0)]) = (share, 1.0);
    for (row, node, weight) in entries {
        readout[(row, 0)] += weight;
        readout[(row, node + 1)] += weight;
    }
    readout
}

pub fn solve(problem: &Problem, schedules: &[Schedule], poll: Poll) -> Result<Vec<Solution>> {
    let Problem { times, target, .. } = problem;
    let duration = times[times.len() - 1];
    let memory =
        schedules.iter().map(|schedule| duration.min(40.0 / schedule.rate())).fold(0.0, f64::max);
    let shown = CURVES + problem.observables.len();
    let width = shown + if problem.recovered { target.len() } else { 0 };
    let blank = |_| Solution::new(Method::Spectrum, vec![0.0; times.len() * width]);
    let mut solutions: Vec<_> = schedules.iter().map(blank).collect();
    let mut spectrum = Spectrum::new(problem);
    for (logical, &start) in target.iter().enumerate().filter(|(_, start)| **start != 0.0) {
        let sector = spectrum.sector(logical);
        let mut nodes = sector.nodes(memory, poll)?;
        let readout = readout(problem, &sector, logical, &mut nodes);
        let reduced = reduce(&nodes, start, readout);
        let cancelling: f64 = nodes.iter().map(|node| (node.recovered * node.rate).abs()).sum();
        for (solution, &schedule) in solutions.iter_mut().zip(schedules) {
            let run = reduced.run(schedule, 0.0, times, poll)?;
            for (row, part) in
                solution.values.chunks_exact_mut(width).zip(run.values.chunks_exact(shown + 1))
            {
                row[..shown].iter_mut().zip(part).for_each(|(sum, value)| *sum += value);
                if problem.recovered {
                    row[shown + logical] = part[shown];
                }
            }
            // Rounding shifts the slow decay rate, which matters only while the sector is alive.
            let alive = times
                .iter()
                .zip(run.values.chunks_exact(shown + 1))
                .map(|(time, row)| time * row[shown].abs());
            solution.error =
                solution.error.max(f64::EPSILON * cancelling * alive.fold(0.0, f64::max));
        }
    }
    Ok(solutions)
}
