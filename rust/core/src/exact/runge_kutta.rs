//! Dormand and Prince's explicit Runge-Kutta method of order eight, with Hairer's estimate of its error.
//!
//! It applies the generator at twelve times in each step, so an operator that changes in time costs no more
//! than a constant one. On an oscillator, the decay of the highest levels limits the step before accuracy does.

use fearless_simd::{f64x8, prelude::*};

use super::generator::Generator;
use crate::kernel::taylor::{Flow, VANISHED};
use crate::kernel::vector::{Fused, Line, Vector, clear, norm_squared};
use crate::kernel::{dispatch, threads};
use crate::{Error, Result};

const STAGES: usize = 12;
/// A step is at most this many times as long as any later segment that it enters.
const MOST_PIECES: f64 = 8.0;
/// When each stage is taken, as a share of the step. Then come the weights of the earlier slopes in each later
/// stage and in the result, and in the differences from the results of order five and three.
const NODES: [f64; STAGES] = [
    0.0,
    0.05260015195876773,
    0.0789002279381516,
    0.1183503419072274,
    0.2816496580927726,
    0.3333333333333333,
    0.25,
    0.3076923076923077,
    0.6512820512820513,
    0.6,
    0.8571428571428571,
    1.0,
];
#[rustfmt::skip]
const WEIGHTS: [&[f64]; STAGES] = [
    &[0.05260015195876773],
    &[0.0197250569845379, 0.0591751709536137],
    &[0.02958758547680685, 0.0, 0.08876275643042054],
    &[0.2413651341592667, 0.0, -0.8845494793282861, 0.924834003261792],
    &[0.037037037037037035, 0.0, 0.0, 0.17082860872947386, 0.12546768756682242],
    &[0.037109375, 0.0, 0.0, 0.17025221101954405, 0.06021653898045596, -0.017578125],
    &[0.03709200011850479, 0.0, 0.0, 0.17038392571223998, 0.10726203044637328,
      -0.015319437748624402, 0.008273789163814023],
    &[0.6241109587160757, 0.0, 0.0, -3.3608926294469414, -0.868219346841726, 27.59209969944671,
      20.154067550477894, -43.48988418106996],
    &[0.47766253643826434, 0.0, 0.0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
      15.279233632882423, -33.28821096898486, -0.020331201708508627],
    &[-0.9371424300859873, 0.0, 0.0, 5.186372428844064, 1.0914373489967295, -8.149787010746927,
      -18.52006565999696, 22.739487099350505, 2.4936055526796523, -3.0467644718982196],
    &[2.273310147516538, 0.0, 0.0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
      27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303,
      0.6433927460157636],
    &[0.054293734116568765, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
      -5.801203960010585, 0.3111643669578199, -0.1521609496625161, 0.20136540080403034,
      0.04471061572777259],
];
#[rustfmt::skip]
const FIFTH: [f64; STAGES] = [
    0.01312004499419488, 0.0, 0.0, 0.0, 0.0, -1.2251564463762044, -0.4957589496572502,
    1.6643771824549864, -0.35032884874997366, 0.3341791187130175, 0.08192320648511571,
    -0.022355307863886294,
];
#[rustfmt::skip]
const THIRD: [f64; STAGES] = [
    -0.18980075407240762, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
    -5.801203960010585, -0.4226823213237919, -0.1521609496625161, 0.20136540080403034,
    0.02265179219836082,
];

#[derive(Default)]
pub struct RungeKutta {
    /// The length to try next, or zero at the start.
    step: f64,
    /// The error of the last step that was taken, over what was allowed.
    last_excess: f64,
    slopes: [Vector; STAGES],
    stage: Vector,
    error: Vector,
}

/// `out = start + step * sum(weight * slope)`, in one pass.
fn combine(
    start: Option<&[Line]>,
    step: f64,
    weights: &[f64],
    slopes: &[Vector],
    out: &mut Vector,
) {
    let (mut terms, mut count) = ([(0.0, &[][..]); STAGES], 0);
    for (weight, slope) in weights.iter().zip(slopes).filter(|(weight, _)| **weight != 0.0) {
        (terms[count], count) = ((step * weight, &slope[..]), count + 1);
    }
    out.resize(slopes[0].len(), Line::ZERO);
    threads::change(out, |first, out| {
        // The lines of a whole matrix come in eights.
        dispatch!(simd => for (i, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let (place, mut sums) = (first + 8 * i, [f64x8::splat(simd, 0.0); 8]);
            for &(weight, slope) in terms[..count].iter().chain(&start.map(|start| (1.0, start))) {
                for (sum, line) in sums.iter_mut().zip(&slope[place..place + 8]) {
                    *sum = line.load(simd).fused(weight, *sum);
                }
            }
            out.iter_mut().zip(sums).for_each(|(out, sum)| out.store(sum));
        });
    });
}

impl RungeKutta {
    /// Takes one step towards `stop`, and returns where it ends. Any joints on the way must be smooth.
    /// `allowed` is an error per unit of time.
    pub fn advance(
        &mut self,
        generator: &mut Generator,
        state: &mut Vector,
        stop: f64,
        allowed: f64,
    ) -> Result<f64> {
        let (model, from) = (generator.model, generator.time);
        let envelope = model.envelope();
        let first = envelope.segment(from);
        if self.step == 0.0 {
            (self.step, self.last_excess) = (4.0 / generator.bound(first).abs(), 1.0);
        }
        let (mut last, mut stop) = (first, stop);
        while envelope.end(last) < stop.min(from + 2.0 * self.step) {
            last += 1;
            // A function has short pieces where it changes quickly, and the stages must see that.
            let reach = from + MOST_PIECES * envelope.length(last);
            stop = if reach < from + self.step {
                stop.min(reach.max(envelope.starts[last]))
            } else {
                stop
            };
        }
        let rounding = 4.0 * f64::EPSILON * norm_squared(state).max(VANISHED).sqrt();
        // The estimate lies far above the true error, so it is held to the norm of the matrix itself, and not
        // to the bound on its trace norm.
        let (allowed, mut known) = (10.0 * allowed * model.codeword_norm(), 0);
        loop {
            // What is left is cut into equal steps.
            let count = ((stop - from) / self.step).ceil().max(1.0);
            let (step, end) = ((stop - from) / count, from + (stop - from) / count);
            if end == from {
                return Err(Error::too_fast(from));
            }
            for number in known..STAGES {
                if number > 0 {
                    combine(Some(state), step, WEIGHTS[number - 1], &self.slopes, &mut self.stage);
                }
                let (input, slope) =
                    (if number > 0 { &self.stage } else { &*state }, &mut self.slopes[number]);
                clear(slope, state.len());
                let ahead = step * NODES[number];
                let segment = first
                    + envelope.starts[first + 1..=last]
                        .partition_point(|&start| start < from + ahead);
                model.add_at(segment, from - envelope.starts[segment] + ahead, input, slope);
                generator.add_rest(std::slice::from_ref(input), 1.0, slope)?;
            }
            known = 1;
            let [fifth, third] = [&FIFTH, &THIRD].map(|weights| {
                combine(None, step, weights, &self.slopes, &mut self.error);
                norm_squared(&self.error)
            });
            let error = fifth / (fifth + 0.01 * third + f64::MIN_POSITIVE).sqrt();
            let excess = (error / (allowed * step).max(rounding)).max(1e-6);
            if error.is_nan() || excess > 1.0 {
                self.step = step
                    * if error.is_nan() { 0.1 } else { (0.9 * libm::pow(excess, -0.125)).max(0.2) };
                continue;
            }
            // The earlier error damps the swings of the step at the limit of stability.
            let growth = 0.97 * libm::pow(excess, -0.07) * libm::pow(self.last_excess, 0.04);
            // A step that was cut short says little against a longer one.
            let longest = (step * libm::pow(excess, -0.125)).max(step * growth);
            self.step = (self.step * growth).min(longest.max(self.step));
            self.last_excess = excess;
            combine(Some(state), step, WEIGHTS[STAGES - 1], &self.slopes, &mut self.stage);
            std::mem::swap(state, &mut self.stage);
            return Ok(if count == 1.0 { stop } else { end });
        }
    }
}
