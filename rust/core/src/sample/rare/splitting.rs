//! Weighted-ensemble splitting of regeneration cycles, for the failures of local rules.
//!
//! The process keeps coming back to a *regeneration set*: no violated check, or on a large noisy lattice a
//! usual value of the [order parameter](super::order_parameter). A *cycle* runs from one return to the
//! next, and fails if it ends in the set of another logical error. A crossing that falls back is
//! therefore not counted. For short cycles, `rate = P(a cycle fails) / E[its length]`.
//!
//! Each cycle is followed by walkers with weights. States are sorted into *bins* by their order parameter
//! and their violated checks. A walker that is heavy for its bin is split, and a light one undergoes
//! Russian roulette, so that rare bins are visited as often as common ones. No mean changes.

use std::ops::Range;

use serde::Deserialize;

use super::order_parameter::{Cluster, Layout};
use crate::sample::Hook;
use crate::sample::driver::Sampler;
use crate::sample::local::lattice::{Dynamics, Kind, Lattice};
use crate::sample::random::{Key, Random, Stream, pick};
use crate::sample::tally::{Records, Tally};
use crate::{CURVES, Error, Packed, Poll, Result};

/// The weights of cycles are summed with this many powers of their length: `t^j / j!` from `j = 0`.
pub const POWERS: usize = 12;
/// Failures are told apart by the lowest bits of their logical error.
pub const KINDS: usize = 16;
/// Where an error, or a firing at some rate, comes next with less than this chance, a light walker
/// is sent after it this often.
const UNLIKELY: f64 = 0.05;
const BRANCHING: f64 = 0.25;
/// A walker is left alone between these multiples of its bin's weight.
const WINDOW: Range<f64> = 0.125..3.0;
const MOST_COPIES: f64 = 8.0;
const EVENTS_PER_POLL: u64 = 1 << 12;

#[derive(Deserialize)]
pub struct Splitting {
    /// Its errors have the total rate 1.
    dynamics: Dynamics,
    layout: Layout,
    /// For a repetition code: the degree of all its flips together, and their logical bits.
    mirror: Option<(u32, u64)>,
    task: Task,
}

#[derive(Deserialize)]
enum Task {
    /// Follows one shot for so many events. Records `"survey"`: the order parameter and
    /// the violated checks after each.
    Survey(u64),
    Split(Split),
}

#[derive(Deserialize)]
struct Split {
    /// Without it, the regeneration set is where no check is violated.
    regeneration: Option<Regeneration>,
    /// For each value of the order parameter and number of violated checks, its share of a bin's number.
    bins: [Packed<u32>; 2],
    /// By bin, the weight of its visits in so many earlier `cycles`.
    visits: Packed<f64>,
    earlier_cycles: f64,
    /// Each bin is to get this many visits in a cycle, unless it has less weight than `floor`.
    quota: f64,
    floor: f64,
    /// It stops after this many cycles, or when one ends after this many events in all.
    cycles: u64,
    events: u64,
    /// The most events in one cycle of one walker, and the most walkers that may wait.
    longest: u64,
    most_waiting: usize,
    keep_visits: bool,
}

#[derive(Deserialize)]
struct Regeneration {
    order: u32,
    /// The decoder is asked where a walker is only when it violates at most this many checks.
    violated: u32,
    /// The events before the first cycle that counts.
    warm_up: u64,
}

#[derive(Clone)]
struct Walker<'a> {
    lattice: Lattice<'a>,
    cluster: Cluster<'a>,
    course: Course,
}

#[derive(Clone, Copy)]
struct Course {
    weight: f64,
    time: f64,
    events: u64,
    has_left: bool,
    /// The decoder is not asked again before this many events.
    next_look: u64,
}

impl Course {
    const START: Self = Self { weight: 1.0, time: 0.0, events: 0, has_left: false, next_look: 0 };
}

impl<'a> Walker<'a> {
    fn new(problem: &'a Splitting) -> Self {
        let (lattice, cluster) = (Lattice::new(&problem.dynamics), Cluster::new(&problem.layout));
        Self { lattice, cluster, course: Course::START }
    }

    fn copy_from(&mut self, other: &Self) {
        self.lattice.copy_from(&other.lattice);
        self.cluster.copy_from(&other.cluster);
        self.course = other.course;
    }

    /// Draws the wait for the next event, and returns the chance that it is an error.
    #[inline(always)]
    fn wait(&mut self, random: &mut Random) -> f64 {
        let of_error = (1.0 + self.lattice.rate_of_rules()).recip();
        self.course.time += random.exponential() * of_error;
        self.course.events += 1;
        of_error
    }

    #[inline(always)]
    fn act(&mut self, kind: Kind, random: &mut Random) {
        if let Some(pauli) = self.lattice.act(kind, random) {
            self.cluster.apply(pauli);
        }
    }

    #[inline(always)]
    fn step(&mut self, random: &mut Random) {
        let is_error = self.wait(random) > random.uniform();
        self.act(if is_error { Kind::Error } else { Kind::Rule }, random);
    }
}

/// Walkers that are yet to be followed. Those past `count` are spare, and keep their memory.
struct Waiting<'a> {
    /// Each with the number of times that it is to be followed.
    walkers: Vec<(Walker<'a>, u32)>,
    count: usize,
}

impl<'a> Waiting<'a> {
    fn push(&mut self, walker: &Walker<'a>, times: u32) -> &mut Walker<'a> {
        match self.walkers.get_mut(self.count) {
            Some(spare) => spare.0.copy_from(walker),
            None => self.walkers.push((walker.clone(), 0)),
        }
        self.count += 1;
        let last = &mut self.walkers[self.count - 1];
        last.1 = times;
        &mut last.0
    }

    /// Makes `walker` the next one, if there is one.
    fn pop(&mut self, walker: &mut Walker<'a>) -> bool {
        let Some((last, times)) = self.walkers[..self.count].last_mut() else { return false };
        *times -= 1;
        if *times > 0 {
            walker.copy_from(last);
        } else {
            std::mem::swap(walker, last);
            self.count -= 1;
        }
        true
    }
}

struct Repeat<'a> {
    splitter: &'a Splitter<'a>,
    task: &'a Split,
    random: Random,
    poll: Poll<'a>,
    waiting: Waiting<'a>,
    visits: Vec<f64>,
    /// Room for the chance of each kind of event.
    chances: Vec<f64>,
    cycles: u64,
    events: u64,
    /// The sums for the cycles that end well, and then for each kind of failure.
    sums: [[f64; POWERS]; 1 + KINDS],
    /// The sum of the squares of each cycle's failed weight.
    squares: f64,
    /// Whether some walker never came back.
    is_lost: bool,
}

impl<'a> Repeat<'a> {
    /// The logical error that a walker has settled at, if it is in a regeneration set.
    #[inline(always)]
    fn arrival(&self, walker: &mut Walker) -> Result<Option<u64>> {
        let Walker { cluster, course, .. } = walker;
        let Some(regeneration) = &self.task.regeneration else {
            return Ok((cluster.violated == 0 && course.events > 0).then_some(cluster.logical));
        };
        if cluster.order() <= regeneration.order {
            return Ok(course.has_left.then_some(0));
        } else if !std::mem::replace(&mut course.has_left, true) {
            course.next_look = course.events + 4 * cluster.flips.len() as u64;
        }
        if let Some((all, logical)) = self.splitter.problem.mirror {
            return Ok(
                (all - cluster.degree - cluster.violated <= regeneration.order).then_some(logical)
            );
        } else if course.events < course.next_look || cluster.violated > regeneration.violated {
            return Ok(None);
        }
        course.next_look = course.events + course.events / 4;
        let flips: Vec<_> = cluster.flips.iter().map(|&flip| u64::from(flip)).collect();
        let answer = self.splitter.hook.ok_or(Error::Internal)?.call(&flips)?;
        let [degree, logical] = answer[..] else { return Err(Error::Internal) };
        Ok((degree <= u64::from(regeneration.order + cluster.violated)).then_some(logical))
    }

    /// Counts an event, and says whether the walker may go on.
    #[inline(always)]
    fn count(&mut self, walker: &Walker) -> Result<bool> {
        self.events += 1;
        if self.events.is_multiple_of(EVENTS_PER_POLL) {
            (self.poll)()?;
        }
        self.is_lost |= walker.course.events > self.task.longest;
        Ok(!self.is_lost)
    }

    /// Splits a walker or plays roulette with it, and says whether it lives.
    #[inline(always)]
    fn balance(&mut self, walker: &mut Walker<'a>) -> bool {
        let Split { bins, earlier_cycles, quota, floor, most_waiting, .. } = self.task;
        let bin =
            bins[0][walker.cluster.order() as usize] + bins[1][walker.cluster.violated as usize];
        let (weight, visits) = (walker.course.weight, &mut self.visits[bin as usize]);
        *visits += weight;
        let cycles = earlier_cycles + self.cycles as f64;
        let usual = (visits.max(floor * cycles) / (quota * cycles)).min(1.0);
        if weight < WINDOW.start * usual {
            walker.course.weight = 0.5 * usual;
            return self.random.uniform() * walker.course.weight < weight;
        }
        if weight > WINDOW.end * usual && self.waiting.count < *most_waiting {
            let copies = (weight / usual).min(MOST_COPIES).floor();
            walker.course.weight /= copies;
            self.waiting.push(walker, copies as u32 - 1);
        }
        true
    }

    /// Follows a walker until it regenerates, or is dropped. Returns its weight if it failed.
    fn follow(&mut self, walker: &mut Walker<'a>) -> Result<f64> {
        while self.count(walker)? {
            if let Some(logical) = self.arrival(walker)? {
                let Course { mut weight, time, .. } = walker.course;
                let row = if logical == 0 { 0 } else { 1 + logical as usize % KINDS };
                for (power, sum) in (1..).zip(&mut self.sums[row]) {
                    *sum += weight;
                    weight *= time / f64::from(power);
                }
                return Ok(if logical == 0 { 0.0 } else { walker.course.weight });
            }
            let is_away = walker.course.has_left || self.task.regeneration.is_none();
            if is_away && !self.balance(walker) {
                break;
            }
            match self.task.regeneration {
                Some(_) => walker.step(&mut self.random),
                None => self.step_by_importance(walker),
            }
        }
        Ok(0.0)
    }

    /// Importance sampling: the walker takes one of the likely events, and loses the weight of the
    /// others. Copies of it, with that weight on average, take those.
    #[inline(always)]
    fn step_by_importance(&mut self, walker: &mut Walker<'a>) {
        let of_error = walker.wait(&mut self.random);
        self.chances.clear();
        self.chances.push(of_error);
        self.chances.extend(walker.lattice.rates_of_groups().map(|rate| rate * of_error));
        let kind = |place: usize| place.checked_sub(1).map_or(Kind::Error, Kind::Group);
        // With many groups, none need be likely.
        let likely = UNLIKELY.min(self.chances.iter().copied().fold(0.0, f64::max));
        for (place, chance) in self.chances.iter_mut().enumerate() {
            if 0.0 < *chance && *chance < likely {
                if self.random.uniform() < BRANCHING {
                    let copy = self.waiting.push(walker, 1);
                    copy.course.weight *= *chance / BRANCHING;
                    copy.act(kind(place), &mut self.random);
                }
                *chance = 0.0;
            }
        }
        let left: f64 = self.chances.iter().sum();
        walker.course.weight *= left;
        let place = pick(self.random.uniform() * left, self.chances.iter().copied());
        walker.act(kind(place), &mut self.random);
    }

    /// Moves `start` on by a plain cycle, unless that fails.
    fn advance(&mut self, start: &mut Walker<'a>, spare: &mut Walker<'a>) -> Result<()> {
        spare.copy_from(start);
        while self.count(spare)? {
            spare.step(&mut self.random);
            if let Some(logical) = self.arrival(spare)? {
                if logical == 0 && spare.cluster.order() <= self.task.usual_order() {
                    spare.course = Course::START;
                    std::mem::swap(start, spare);
                }
                break;
            }
        }
        Ok(())
    }

    fn run(mut self, records: &mut Records) -> Result<()> {
        let mut start = Walker::new(self.splitter.problem);
        let mut walker = start.clone();
        let warm_up =
            self.task.regeneration.as_ref().map_or(0, |regeneration| regeneration.warm_up);
        while self.events < warm_up && !self.is_lost {
            self.advance(&mut start, &mut walker)?;
        }
        self.events = 0;
        while self.cycles < self.task.cycles && self.events < self.task.events && !self.is_lost {
            self.cycles += 1;
            walker.copy_from(&start);
            let mut failed = self.follow(&mut walker)?;
            while self.waiting.pop(&mut walker) {
                failed += self.follow(&mut walker)?;
            }
            self.squares += failed * failed;
            if self.task.regeneration.is_some() {
                self.advance(&mut start, &mut walker)?;
            }
        }
        let (cycles, events) = (self.cycles as f64, self.events as f64);
        records.extend_reals("counts", [cycles, events, self.squares, f64::from(self.is_lost)]);
        records.extend_reals("sums", self.sums.into_iter().flatten());
        if self.task.keep_visits {
            let pairs = self.visits.iter().zip(self.task.visits.iter());
            records.extend_reals("visits", pairs.map(|(all, earlier)| all - earlier));
        }
        Ok(())
    }
}

impl Split {
    fn usual_order(&self) -> u32 {
        self.regeneration.as_ref().map_or(0, |regeneration| regeneration.order)
    }
}

pub struct Splitter<'a> {
    pub problem: &'a Splitting,
    /// From the flips of an error, to the degree of its correction and the logical error left.
    pub hook: Option<&'a dyn Hook>,
}

impl Splitter<'_> {
    fn survey(
        &self,
        events: u64,
        random: &mut Random,
        out: &mut Vec<u64>,
        poll: Poll,
    ) -> Result<()> {
        let start = Walker::new(self.problem);
        let mut walker = start.clone();
        for event in 0..events {
            if event.is_multiple_of(EVENTS_PER_POLL) {
                poll()?;
            }
            walker.step(random);
            let Cluster { degree, violated, .. } = walker.cluster;
            let nearest = self.problem.mirror.map_or(degree, |(all, _)| degree.min(all - degree));
            out.extend([nearest - violated, violated].map(u64::from));
            if violated == 0 && degree > 0 {
                walker.copy_from(&start);
            }
        }
        Ok(())
    }
}

impl Sampler for Splitter<'_> {
    fn shape(&self) -> (usize, usize) {
        (1, CURVES)
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        for shot in shots {
            let mut random = Random::new(key, shot, Stream::Dynamics);
            match &self.problem.task {
                &Task::Survey(events) => {
                    self.survey(events, &mut random, tally.records.column("survey"), poll)?;
                }
                Task::Split(task) => {
                    let repeat = Repeat {
                        splitter: self,
                        task,
                        random,
                        poll,
                        waiting: Waiting { walkers: Vec::new(), count: 0 },
                        visits: task.visits.to_vec(),
                        chances: Vec::new(),
                        cycles: 0,
                        events: 0,
                        sums: Default::default(),
                        squares: 0.0,
                        is_lost: false,
                    };
                    repeat.run(&mut tally.records)?;
                }
            }
        }
        Ok(())
    }
}
