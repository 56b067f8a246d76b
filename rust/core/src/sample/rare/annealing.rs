//! Population annealing, for the chance that one full recovery fails.
//!
//! With `P_j` that chance under the noise of stage `j`, `P_last = P_0 * product(P_(j+1) / P_j)`.
//!
//! The noise is first *heated* until failures are common, and a population of failing errors is drawn.
//! It is then cooled in stages. Each stage weighs the members by how much less likely they have
//! become, draws a new population by those weights, and shuffles each member while it still fails.
//! The product of the mean weights is an unbiased estimate.
//!
//! Heating favours rare errors, whose failures could then crowd out those of the common ones. So the
//! errors come in *bands* of like rates, the commonest first, and each band has its own run. That
//! counts the waits which fail from this band on, and do not fail on the earlier bands alone.
//!
//! A decoder may also fail on a few light errors that no heavier failure leads to. So the caller can
//! have the lightest sets of errors listed, and sum their chances itself. Sampling then leaves out
//! those that fail. It knows each by its *tag*, the XOR of a random word for each of its errors.

use std::ops::Range;

use foldhash::HashSet;
use serde::Deserialize;

use super::population::{Change, Law, Neighbours, resample, subsets};
use crate::pauli::set_bits;
use crate::sample::Hook;
use crate::sample::decoding::{Decoder, Oracle, toggle};
use crate::sample::driver::Sampler;
use crate::sample::frame_readout::FrameReadout;
use crate::sample::random::{Key, Random, Stream};
use crate::sample::tally::{Records, Tally};
use crate::{CURVES, Packed, Poll, Result};

/// At full heat, each error is expected at least this often in a wait.
const HOTTEST: f64 = 2.0;
/// Heating ends when this fraction of waits fail.
const COMMON: f64 = 0.025;
/// Waits are drawn and decoded this many at a time.
const BATCH: usize = 512;
/// A stage leaves at least this share of the population effective.
const EFFECTIVE: f64 = 0.75;

#[derive(Deserialize)]
pub struct Annealing {
    /// Its checks are the logical error.
    readout: FrameReadout,
    decoder: Decoder,
    /// For each error, how often it is expected in a wait, and its row: its frame, what follows
    /// that, and its tag.
    expected: Packed<f64>,
    rows: Packed<u64>,
    /// Where each band ends among the errors.
    bands: Vec<usize>,
    is_wait_random: bool,
    /// The tags of the failures that are left out.
    listed: Packed<u64>,
    task: Task,
}

#[derive(Deserialize)]
enum Task {
    /// Tries every set of up to this many errors. Each that fails is recorded in `"failures"`, as
    /// its errors counted from 1 and filled up with zeros.
    List(usize),
    /// Draws this many waits as they come, and records the `"chance"`.
    Direct(usize),
    /// Finds a schedule with a population of this size, and records its rows as `"schedule"`.
    Plan(usize),
    /// Follows a schedule, and records the `"chance"`.
    Cool { population: usize, schedule: Vec<Stage> },
}

#[derive(Clone, Copy, Deserialize)]
struct Stage {
    band: usize,
    heat: f64,
    /// The first of a band draws this many waits for each member, and others take as many steps.
    work: f64,
}

/// Errors that fail.
#[derive(Clone)]
struct Member {
    errors: Vec<u32>,
    /// Their row; and after the first band, the row of those in earlier bands.
    rows: Vec<u64>,
}

pub struct Annealer<'a> {
    problem: &'a Annealing,
    oracle: Oracle<'a>,
    words: usize,
    neighbours: Neighbours,
    listed: HashSet<u64>,
}

impl<'a> Annealer<'a> {
    pub fn new(problem: &'a Annealing, hook: Option<&'a dyn Hook>) -> Self {
        let words = problem.rows.len() / problem.expected.len();
        let syndrome_words = problem.readout.syndrome_words;
        let bits = |row: &[u64]| {
            let words = (0..).step_by(64).zip(&row[..syndrome_words]);
            words.flat_map(|(at, &word)| set_bits(word).map(move |bit| at + bit as u32)).collect()
        };
        let bits_of_error: Vec<Vec<u32>> = problem.rows.chunks(words).map(bits).collect();
        let mut errors_of_bit = vec![Vec::new(); 64 * syndrome_words];
        for (error, bits) in (0..).zip(&bits_of_error) {
            for &bit in bits {
                errors_of_bit[bit as usize].push(error);
            }
        }
        let neighbours = Neighbours { bits_of_error, errors_of_bit };
        let listed = problem.listed.iter().copied().collect();
        Self { problem, oracle: Oracle::new(hook), words, neighbours, listed }
    }

    /// Heat takes the logarithm of each rate that share of the way to the hottest.
    fn law(&self, errors: Range<usize>, heat: f64) -> Law {
        let heated =
            |&count: &f64| (1.0 - heat) * libm::log(count) + heat * libm::log(count.max(HOTTEST));
        let logs = self.problem.expected[errors].iter().map(heated);
        Law::new(logs.collect(), self.problem.is_wait_random)
    }

    fn row(&self, error: usize) -> &[u64] {
        &self.problem.rows[error * self.words..][..self.words]
    }

    /// Whether a recovery fails on each row, and that failure is not listed.
    fn fail<'r>(&self, rows: impl Iterator<Item = &'r [u64]> + Clone) -> Result<Vec<bool>> {
        let (Annealing { readout, decoder, .. }, tag) = (self.problem, self.words - 1);
        let untagged = rows.clone().map(|row| &row[..tag]);
        let corrections = decoder.corrections(readout, &self.oracle, untagged)?;
        let fails = |(row, correction): (&[u64], &[u64])| {
            row[readout.syndrome_words..][..readout.check_words] != *correction
                && !self.listed.contains(&row[tag])
        };
        Ok(rows.zip(corrections.chunks(readout.check_words)).map(fails).collect())
    }

    fn list(&self, most: usize, failures: &mut Vec<u64>, poll: Poll) -> Result<()> {
        let mut sets = subsets(self.problem.expected.len(), most).peekable();
        while sets.peek().is_some() {
            poll()?;
            let batch: Vec<_> = sets.by_ref().take(8 * BATCH).collect();
            let mut rows = vec![0; batch.len() * self.words];
            for (set, row) in batch.iter().zip(rows.chunks_mut(self.words)) {
                for &error in set {
                    toggle(row, self.row(error));
                }
            }
            let tried = batch.iter().zip(self.fail(rows.chunks(self.words))?);
            for (set, _) in tried.filter(|(_, fails)| *fails) {
                failures.extend((0..most).map(|i| set.get(i).map_or(0, |&error| error as u64 + 1)));
            }
        }
        Ok(())
    }

    fn direct(&self, trials: usize, random: &mut Random, poll: Poll) -> Result<f64> {
        let (law, mut failures) = (self.law(0..self.problem.expected.len(), 0.0), 0);
        for first in (0..trials).step_by(BATCH) {
            poll()?;
            let mut rows = vec![0; BATCH.min(trials - first) * self.words];
            for row in rows.chunks_mut(self.words) {
                let wait = law.wait(None, random);
                law.draw_odd(wait, random, |error| toggle(row, self.row(error as usize)));
            }
            failures += self.fail(rows.chunks(self.words))?.iter().filter(|&&fails| fails).count();
        }
        Ok(failures as f64 / trials as f64)
    }
}

/// One band's run.
struct Run<'a> {
    annealer: &'a Annealer<'a>,
    band: usize,
    random: &'a mut Random,
    poll: Poll<'a>,
    members: Vec<Member>,
}

impl Run<'_> {
    fn law(&self, heat: f64) -> Law {
        self.annealer.law(0..self.annealer.problem.bands[self.band], heat)
    }

    /// The words of a member's rows.
    fn width(&self) -> usize {
        self.annealer.words * if self.band == 0 { 1 } else { 2 }
    }

    fn toggle(&self, rows: &mut [u64], error: u32) {
        let row = self.annealer.row(error as usize);
        toggle(rows, row);
        if self.band > 0 && (error as usize) < self.annealer.problem.bands[self.band - 1] {
            toggle(&mut rows[row.len()..], row);
        }
    }

    /// Whether each of some members' rows fail, and not on the earlier bands alone.
    fn belong(&self, rows: &[u64]) -> Result<Vec<bool>> {
        (self.poll)()?;
        let fail = self.annealer.fail(rows.chunks(self.annealer.words))?;
        Ok(match self.band {
            0 => fail,
            _ => fail.as_chunks().0.iter().map(|&[all, earlier]| all && !earlier).collect(),
        })
    }

    /// Makes members of those that belong among so many waits, and returns their fraction.
    fn populate(&mut self, law: &Law, trials: usize) -> Result<f64> {
        self.members.clear();
        for first in (0..trials).step_by(BATCH) {
            let mut drawn = Vec::new();
            for _ in first..trials.min(first + BATCH) {
                let (mut errors, mut rows) = (Vec::new(), vec![0; self.width()]);
                let wait = law.wait(None, self.random);
                law.draw(wait, self.random, |error| errors.push(error));
                for &error in &errors {
                    self.toggle(&mut rows, error);
                }
                drawn.push(Member { errors, rows });
            }
            let rows: Vec<_> = drawn.iter().flat_map(|member| &member.rows).copied().collect();
            let belong = self.belong(&rows)?;
            let kept = drawn.into_iter().zip(belong).filter(|(_, belongs)| *belongs);
            self.members.extend(kept.map(|(member, _)| member));
        }
        Ok(self.members.len() as f64 / trials as f64)
    }

    /// The members' weights from one law to another, and the logarithm of their unit.
    fn weights(&self, from: &Law, to: &Law) -> (Vec<f64>, f64) {
        let log = |member: &Member| to.log_chance(&member.errors) - from.log_chance(&member.errors);
        let logs: Vec<_> = self.members.iter().map(log).collect();
        let unit = logs.iter().copied().fold(f64::MIN, f64::max);
        (logs.iter().map(|log| libm::exp(log - unit)).collect(), unit)
    }

    /// Draws a population for the next law, and returns the mean weight.
    fn reweigh(&mut self, from: &Law, to: &Law, population: usize) -> f64 {
        let (weights, unit) = self.weights(from, to);
        let chosen = resample(&weights, population, self.random);
        self.members = chosen.into_iter().map(|place| self.members[place].clone()).collect();
        libm::exp(unit) * weights.iter().sum::<f64>() / weights.len() as f64
    }

    fn shuffle(&mut self, law: &Law, steps: usize) -> Result<()> {
        let (mut changes, mut rows, width) = (Vec::new(), Vec::new(), self.width());
        for _ in 0..steps {
            rows.clear();
            for (number, member) in self.members.iter().enumerate() {
                let near = &self.annealer.neighbours;
                let Some(change) = law.propose(&member.errors, near, self.random) else { continue };
                let start = rows.len();
                rows.extend(&member.rows);
                let removed = change.removed.map(|place| member.errors[place]);
                for error in removed.into_iter().chain(change.added) {
                    self.toggle(&mut rows[start..], error);
                }
                changes.push((number, change));
            }
            let tried = changes.drain(..).zip(rows.chunks(width)).zip(self.belong(&rows)?);
            for (((number, Change { removed, added }), rows), _) in tried.filter(|tried| tried.1) {
                let member = &mut self.members[number];
                member.rows.copy_from_slice(rows);
                member.errors.extend(added);
                if let Some(place) = removed {
                    member.errors.swap_remove(place);
                }
            }
        }
        Ok(())
    }

    /// The fraction of members that go on failing as the errors of each later band are added.
    fn survival(&mut self, law: &Law) -> Result<f64> {
        let (annealer, count) = (self.annealer, self.members.len());
        let mut alive: Vec<_> = (self.members.drain(..))
            .map(|member| (law.wait(Some(&member.errors), self.random), member.rows))
            .collect();
        for ends in annealer.problem.bands[self.band..].windows(2) {
            let later = annealer.law(ends[0]..ends[1], 0.0);
            for (wait, row) in &mut alive {
                let add = |error| toggle(row, annealer.row(ends[0] + error as usize));
                later.draw_odd(*wait, self.random, add);
            }
            let rows = alive.iter().map(|(_, rows)| &rows[..annealer.words]);
            let mut fail = annealer.fail(rows)?.into_iter();
            alive.retain(|_| fail.next() == Some(true));
        }
        Ok(alive.len() as f64 / count as f64)
    }

    /// The band's share of the chance of failure.
    fn cool(&mut self, stages: &[Stage], population: usize) -> Result<f64> {
        let mut law = self.law(stages[0].heat);
        let mut chance = self.populate(&law, (stages[0].work * population as f64) as usize)?;
        if self.members.is_empty() {
            return Ok(0.0);
        }
        for stage in &stages[1..] {
            let next = self.law(stage.heat);
            chance *= self.reweigh(&law, &next, population);
            self.shuffle(&next, stage.work as usize)?;
            law = next;
        }
        Ok(chance * self.survival(&law)?)
    }

    /// The change of heat that multiplies the band's rarest error by e.
    fn unit_of_heat(&self) -> f64 {
        let rarest = self.annealer.problem.expected[self.annealer.problem.bands[self.band] - 1];
        libm::log(HOTTEST / rarest).max(1.0).recip()
    }

    /// The lowest heat at which failures are common, or else that at which they are commonest.
    fn first_heat(&mut self) -> Result<f64> {
        let steps = (5.0 / self.unit_of_heat()).ceil();
        let mut best = (0.0, 1.0);
        for heat in (0..=steps as u32).map(|step| f64::from(step) / steps) {
            let fraction = self.populate(&self.law(heat), BATCH)?;
            if fraction >= COMMON {
                return Ok(heat);
            } else if fraction > best.0 {
                best = (fraction, heat);
            }
        }
        Ok(best.1)
    }

    /// The lowest heat that one stage can reach from `heat`.
    fn next_heat(&self, law: &Law, heat: f64) -> f64 {
        // Members need the time to shed errors, even when they all have the same number.
        let mut step = heat.min(self.unit_of_heat() * if law.is_sparse() { 8.0 } else { 1.0 });
        loop {
            let (weights, _) = self.weights(law, &self.law(heat - step));
            let (sum, squares) = weights.iter().fold((0.0, 0.0), |(a, b), w| (a + w, b + w * w));
            if sum * sum >= EFFECTIVE * squares * weights.len() as f64 {
                return heat - step;
            }
            step *= 0.85;
        }
    }

    /// Records no stage if nothing of this band is seen to fail.
    fn plan(&mut self, population: usize, records: &mut Records) -> Result<()> {
        let band = self.band as f64;
        let mut heat = self.first_heat()?;
        let mut law = self.law(heat);
        let mut fraction = self.populate(&law, 10 * population)?;
        if fraction < COMMON / 2.0 {
            fraction = self.populate(&law, 100 * population)?;
        }
        if self.members.is_empty() {
            return Ok(());
        }
        records.extend_reals("schedule", [band, heat, fraction.recip().min(100.0)]);
        while heat > 0.0 {
            heat = self.next_heat(&law, heat);
            let next = self.law(heat);
            self.reweigh(&law, &next, population);
            let errors: usize = self.members.iter().map(|member| member.errors.len()).sum();
            let steps = if heat > 0.0 { 3 * errors / population + 8 } else { 0 };
            self.shuffle(&next, steps)?;
            records.extend_reals("schedule", [band, heat, steps as f64]);
            law = next;
        }
        Ok(())
    }
}

impl Sampler for Annealer<'_> {
    fn shape(&self) -> (usize, usize) {
        (1, CURVES)
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        for shot in shots {
            let random = &mut Random::new(key, shot, Stream::Dynamics);
            let mut run = Run { annealer: self, band: 0, random, poll, members: Vec::new() };
            match &self.problem.task {
                &Task::List(most) => self.list(most, tally.records.column("failures"), poll)?,
                &Task::Direct(trials) => {
                    tally.records.extend_reals("chance", [self.direct(trials, random, poll)?]);
                }
                &Task::Plan(population) => {
                    for band in 0..self.problem.bands.len() {
                        run.band = band;
                        run.plan(population, &mut tally.records)?;
                    }
                }
                Task::Cool { population, schedule } => {
                    let mut chance = 0.0;
                    for stages in schedule.chunk_by(|a, b| a.band == b.band) {
                        run.band = stages[0].band;
                        chance += run.cool(stages, *population)?;
                    }
                    tally.records.extend_reals("chance", [chance]);
                }
            }
        }
        Ok(())
    }
}
