//! The timeline of one batch of shots under a controller.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};
use std::ops::Range;

use fearless_simd::prelude::*;

use super::frames::GaugeFrames;
use super::{ControlledSampler, FOR_THE_CONTROLLER, Pace};
use crate::kernel::dispatch;
use crate::kernel::math::ROUNDER;
use crate::kernel::vector::{Fused, LANES, Line, Vector};
use crate::protocol::steps_by;
use crate::sample::decoding::Oracle;
use crate::sample::diffusive::amplitudes::{Amplitudes, Draws, Workspace};
use crate::sample::diffusive::class_shots::Classes;
use crate::sample::diffusive::low_pass::LowPass;
use crate::sample::diffusive::since_the_step;
use crate::sample::random::{Generators, Key};
use crate::sample::tally::Records;
use crate::{Error, Poll, Result};

/// Eight shots.
struct Group<'a> {
    generators: Generators,
    amplitudes: Amplitudes<'a>,
    frames: Option<Box<Classes<'a>>>,
    low_pass: LowPass,
    /// The sum of the squared angles that it has been turned by, beyond whole flips.
    turned: Line,
}

pub struct Batch<'a> {
    sampler: &'a ControlledSampler<'a>,
    pace: Pace,
    is_doubled: bool,
    shots: Range<u64>,
    /// The lanes of the first group that come before the first shot.
    skipped: usize,
    groups: Vec<Group<'a>>,
    space: Workspace,
    radii: Vec<f64>,
    /// The angle of each control, for each of the groups that take a step together.
    angles: Vector,
    channels: usize,
    /// For each of the groups that take a step together.
    draws: Vec<Draws>,
    watched: Vector,
    /// What the controller is given: the currents of every lane, their watched values, and a footer.
    question: Vec<u64>,
    /// Its answers that have not yet acted, with a row for every lane.
    waiting: VecDeque<Vec<u64>>,
    values: Vec<[Vec<f64>; LANES]>,
    /// The currents and the answers of each step, if they are wanted.
    trace: Option<Vec<[Vec<u64>; 2]>>,
    steps: u64,
    /// Whether a control has done more than flip, which frames cannot follow. The batch then stops.
    has_lost_track: bool,
}

/// The skipped lanes, the first shot, the number of shots, the step, the number of steps, dt and the tag.
const FOOTER: usize = 7;

impl<'a> Batch<'a> {
    pub fn new(
        sampler: &'a ControlledSampler<'a>,
        key: &Key,
        shots: Range<u64>,
        is_doubled: bool,
        traced: bool,
    ) -> Self {
        let (problem, splitting) = (sampler.problem, &sampler.splittings[usize::from(is_doubled)]);
        let pace = problem.doubled.filter(|_| is_doubled).unwrap_or(problem.pace);
        let skipped = shots.start % LANES as u64;
        let group = |first| {
            let mut amplitudes = Amplitudes::new(splitting, key, first);
            let mut frames =
                problem.frames.as_ref().map(|frames| Box::new(frames.start(key, first)));
            *frames.as_mut().map_or(&mut amplitudes.jumps, |frames| &mut frames.jumps) =
                traced.then(Vec::new);
            Group {
                generators: Generators::new(key, first),
                amplitudes,
                frames,
                low_pass: LowPass::new(problem.bandwidth, pace.dt, splitting.channels()),
                turned: Line::ZERO,
            }
        };
        let groups: Vec<_> = (shots.start - skipped..shots.end).step_by(LANES).map(group).collect();
        let asked = groups.len() * LANES * (splitting.channels() + splitting.watched());
        Self {
            sampler,
            pace,
            is_doubled,
            shots,
            skipped: skipped as usize,
            space: splitting.workspace(),
            radii: splitting.radii(),
            angles: vec![Line::ZERO; splitting.groups_in_the_cache() * splitting.radii().len()],
            channels: splitting.channels(),
            draws: vec![splitting.draws(); splitting.groups_in_the_cache()],
            watched: vec![Line::ZERO; splitting.watched()],
            question: vec![0; asked + FOOTER],
            waiting: VecDeque::new(),
            values: vec![Default::default(); groups.len()],
            groups,
            trace: traced.then(Vec::new),
            steps: steps_by(problem.times[problem.times.len() - 1], pace.dt),
            has_lost_track: false,
        }
    }

    pub fn run(mut self, oracle: &Oracle, poll: Poll) -> Result<Self> {
        let (problem, dt, mut done) = (self.sampler.problem, self.pace.dt, 0);
        for &time in problem.times.iter() {
            // An answer acts in the pass that begins the next step, which saves one over the states.
            let mut due = None;
            while done < steps_by(time, dt) && !self.has_lost_track {
                done += 1;
                self.pass(due.as_deref(), Some(done as f64 * dt), poll)?;
                due = self.ask(done)?;
            }
            self.pass(due.as_deref(), None, poll)?;
            for (group, values) in self.groups.iter_mut().zip(&mut self.values) {
                if let (Some(model), Some(frames)) = (&problem.frames, &mut group.frames) {
                    frames.drift(time);
                    model.read(frames, oracle, values)?;
                    continue;
                }
                let unmeasured = since_the_step(time, done, dt);
                if unmeasured > 0.0 {
                    group.amplitudes.drift(time, &mut self.space, poll)?;
                }
                group.amplitudes.read(unmeasured, &mut self.space, values);
            }
        }
        Ok(self)
    }

    /// Applies an answer of the controller to each group, and then takes it to the step at a time.
    ///
    /// Each stage of a step is one long chain of arithmetic. So several groups take it in turn, which lets
    /// the processor overlap their chains.
    fn pass(&mut self, answer: Option<&[u64]>, step: Option<f64>, poll: Poll) -> Result<()> {
        for first in (0..self.groups.len()).step_by(self.draws.len()) {
            poll()?;
            let numbers = first..self.groups.len().min(first + self.draws.len());
            if let Some(answer) = answer {
                let width = answer.len() / self.groups.len();
                let rows = &answer[numbers.start * width..numbers.end * width];
                match &self.sampler.problem.frames {
                    Some(model) => self.flip(model, numbers.clone(), rows),
                    None => dispatch!(simd => self.rotate(simd, numbers.clone(), rows)),
                }
            }
            if let Some(time) = step {
                dispatch!(simd => self.measure(simd, numbers.clone(), time, poll))?;
            }
        }
        Ok(())
    }

    fn flip(&mut self, model: &GaugeFrames, numbers: Range<usize>, rows: &[u64]) {
        let count = rows.len() / (numbers.len() * LANES);
        for (place, &bits) in rows.iter().enumerate().filter(|(_, bits)| *bits << 1 != 0) {
            let (row, angle) = (place / count, f64::from_bits(bits) * self.pace.dt);
            if let Some(frames) = &mut self.groups[numbers.start + row / LANES].frames {
                self.has_lost_track |= !model.flip(frames, row % LANES, place % count, angle);
            }
        }
    }

    #[inline(always)]
    fn rotate<S: Simd>(&mut self, simd: S, numbers: Range<usize>, rows: &[u64]) {
        let count = self.radii.len();
        // The angles are gathered well before they are loaded, as such a load must wait for its stores.
        for (rows, lines) in
            rows.chunks_exact(LANES * count).zip(self.angles.chunks_exact_mut(count))
        {
            for (control, line) in lines.iter_mut().enumerate() {
                line.0 = std::array::from_fn(|lane| {
                    f64::from_bits(rows[lane * count + control]) * self.pace.dt
                });
            }
        }
        for (group, angles) in
            self.groups[numbers].iter_mut().zip(self.angles.chunks_exact_mut(count))
        {
            for (angle, radius) in angles.iter().zip(&self.radii) {
                if self.sampler.problem.doubled.is_some() {
                    let flips = angle.load(simd) * (radius * FRAC_2_PI);
                    let rest = (flips - ((flips + ROUNDER) - ROUNDER)) * FRAC_PI_2;
                    group.turned.store(rest.fused(rest, group.turned.load(simd)));
                }
            }
            group.amplitudes.rotate(simd, angles, &mut self.space);
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        numbers: Range<usize>,
        time: f64,
        poll: Poll,
    ) -> Result<()> {
        let (lanes, groups) = (self.groups.len() * LANES, &mut self.groups[numbers.clone()]);
        for (group, draws) in groups.iter_mut().zip(&mut self.draws) {
            draws.draw(simd, &mut group.generators, self.is_doubled);
            group.amplitudes.begin_step(simd, time, &mut self.space, poll)?;
        }
        for channel in 0..self.channels {
            for (group, draws) in groups.iter_mut().zip(&mut self.draws) {
                group.amplitudes.measure(simd, channel, draws, &mut self.space);
            }
        }
        let (of_currents, of_watched) = self.question.split_at_mut(lanes * self.channels);
        for ((group, draws), number) in groups.iter_mut().zip(&mut self.draws).zip(numbers) {
            group.amplitudes.end_step(simd, draws);
            if let Some(frames) = &mut group.frames {
                frames.drift(time);
                frames.negate(simd, &mut draws.currents);
            }
            if self.sampler.problem.controls.is_none() && self.trace.is_none() {
                continue;
            }
            group.low_pass.apply(simd, &mut draws.currents);
            write_rows(&draws.currents, number, of_currents);
            if !self.watched.is_empty() {
                group.amplitudes.watch(&mut self.watched);
                write_rows(&self.watched, number, of_watched);
            }
        }
        Ok(())
    }

    /// Asks the controller after this many steps, and returns the answer that is due to act.
    fn ask(&mut self, step: u64) -> Result<Option<Vec<u64>>> {
        let (lanes, mut answer) = (self.groups.len() * LANES, Vec::new());
        if let Some(count) = self.sampler.problem.controls {
            let Range { start, end } = self.shots;
            let (skipped, dt) = (self.skipped as u64, self.pace.dt.to_bits());
            let footer: [_; FOOTER] =
                [skipped, start, end - start, step, self.steps, dt, FOR_THE_CONTROLLER];
            *self.question.last_chunk_mut().ok_or(Error::Internal)? = footer;
            answer = self.sampler.hook.ok_or(Error::Internal)?.call(&self.question)?;
            answer.splice(..0, std::iter::repeat_n(0, self.skipped * count));
            answer.resize(lanes * count, 0);
        }
        if let Some(trace) = &mut self.trace {
            trace.push([self.question[..lanes * self.channels].to_vec(), answer.clone()]);
        }
        if answer.is_empty() {
            return Ok(None);
        }
        self.waiting.push_back(answer);
        Ok(if self.waiting.len() > self.pace.delay { self.waiting.pop_front() } else { None })
    }

    /// The group and the lane of the shot with this number within the batch.
    fn place(&self, number: usize) -> (usize, usize) {
        ((self.skipped + number) / LANES, (self.skipped + number) % LANES)
    }

    pub fn row(&self, number: usize, time: usize, width: usize) -> &[f64] {
        let (group, lane) = self.place(number);
        &self.values[group][lane][time * width..][..width]
    }

    /// The mean over the steps, up to 1.
    pub fn turned(&self, number: usize) -> f64 {
        let (group, lane) = self.place(number);
        (self.groups[group].turned.0[lane] / self.steps.max(1) as f64).min(1.0)
    }

    pub fn lost(&self, number: usize) -> f64 {
        let (group, lane) = self.place(number);
        self.groups[group].amplitudes.at_the_edge.0[lane].max(self.has_lost_track.into())
    }

    pub fn record(&self, number: usize, shot: u64, records: &mut Records) {
        let ((group, lane), row) = (self.place(number), self.skipped + number);
        let widths = [self.channels, self.sampler.problem.controls.unwrap_or(0)];
        for (kind, (name, width)) in ["currents", "controls"].into_iter().zip(widths).enumerate() {
            let rows =
                self.trace.iter().flatten().flat_map(|step| &step[kind][row * width..][..width]);
            records.column(name).extend(rows);
        }
        let Group { amplitudes, frames, .. } = &self.groups[group];
        let jumps = frames.as_ref().map_or(&amplitudes.jumps, |frames| &frames.jumps);
        for &(_, time, operator) in jumps.iter().flatten().filter(|jump| jump.0 == lane) {
            records.jump(shot, time, operator);
        }
    }
}

/// Writes one group's lines into an array with a row for each lane.
#[inline(always)]
fn write_rows(lines: &[Line], group: usize, array: &mut [u64]) {
    let rows = &mut array[group * LANES * lines.len()..][..LANES * lines.len()];
    for (column, line) in lines.iter().enumerate() {
        for (lane, value) in line.0.into_iter().enumerate() {
            rows[lane * lines.len() + column] = value.to_bits();
        }
    }
}
