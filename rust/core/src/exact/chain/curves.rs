//! The Markov chain's master equation, `p_s' = sum_r (rate(r -> s) p_r - rate(s -> r) p_s)`.

use serde::Deserialize;

use super::{Move, totals};
use crate::envelope::Envelope;
use crate::kernel::taylor::{Flow, Series};
use crate::kernel::vector::{LANES, Line, Vector, flat, flat_mut};
use crate::kernel::xor_sum::{Flip, MIN_LINES, XorSum};
use crate::{Packed, Poll, Progress, Result};

#[derive(Deserialize)]
pub struct Curves {
    states: usize,
    syndromes: usize,
    /// Per part of the noise, each error's move and rate.
    errors: Vec<Vec<(u64, f64)>>,
    envelope: Envelope,
    rules: Vec<Move>,
    /// For each column of output in turn, its value in each state.
    readout: Packed<f64>,
    times: Packed<f64>,
}

struct Generator<'a> {
    problem: &'a Curves,
    parts: Vec<XorSum>,
    norms: Vec<f64>,
    totals: Vec<f64>,
    highest: f64,
    poll: Poll<'a>,
}

impl Flow for Generator<'_> {
    fn envelope(&self) -> &Envelope {
        &self.problem.envelope
    }

    fn bound(&self, segment: usize) -> f64 {
        self.envelope().bound(segment, &self.norms) + 2.0 * self.highest
    }

    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        self.parts[part].add(scale, 0, input, out);
    }

    fn add_rest(&mut self, terms: &[Vector], scale: f64, out: &mut [Line]) -> Result<()> {
        let Curves { states, syndromes, rules, .. } = self.problem;
        let (input, out) = (&flat(&terms[terms.len() - 1])[..*states], flat_mut(out));
        for (logical, chances) in input.chunks_exact(*syndromes).enumerate() {
            (self.poll)()?;
            let first = logical * syndromes;
            for ((out, chance), total) in out[first..].iter_mut().zip(chances).zip(&self.totals) {
                *out -= scale * total * chance;
            }
            for rule in rules {
                for ((chance, rate), state) in chances.iter().zip(rule.rates.iter()).zip(first..) {
                    out[state ^ rule.flip] += scale * rate * chance;
                }
            }
        }
        Ok(())
    }
}

/// One row of output per time, starting from no error.
pub fn evolve(problem: &Curves, poll: Poll, progress: Progress) -> Result<Vec<f64>> {
    let compile = |errors: &Vec<(u64, f64)>| {
        let flip = |mask, weight| Flip { mask, signs: 0, weight, twisted: false };
        let flips: Vec<_> =
            errors.iter().flat_map(|&(mask, rate)| [flip(mask, rate), flip(0, -rate)]).collect();
        XorSum::new(&flips, Vec::new)
    };
    let parts: Vec<_> = problem.errors.iter().map(compile).collect();
    let totals = totals(&problem.rules, problem.syndromes);
    let norms = parts.iter().map(|part| part.norm).collect();
    let highest = totals.iter().copied().fold(0.0, f64::max);
    let mut generator = Generator { problem, parts, norms, totals, highest, poll };

    let mut state = vec![Line::ZERO; (problem.states / LANES).max(MIN_LINES)];
    flat_mut(&mut state)[0] = 1.0;
    let mut series = Series::new(state.clone(), 1e-14);
    let mut values = Vec::new();
    let mut read = |state: &Vector| {
        for column in problem.readout.chunks_exact(problem.states) {
            values.push(column.iter().zip(flat(state)).map(|(value, chance)| value * chance).sum());
        }
    };
    let (mut time, end) = (0.0, problem.times[problem.times.len() - 1]);
    let mut outputs = problem.times.iter().peekable();
    while time < end {
        let next = series.expand(&mut generator, time, end)?;
        while let Some(output) = outputs.next_if(|&&output| output < next) {
            series.evaluate(output - time, &mut state);
            read(&state);
        }
        series.advance(next - time);
        time = next;
        progress(time / end);
    }
    for _ in outputs {
        read(series.state());
    }
    Ok(values)
}
