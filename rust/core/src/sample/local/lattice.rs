//! The state of a code's rules, and the events that change it.
//!
//! Under Toom's rule, an error on one spin violates its four checks. That makes its own rule's
//! pattern `11`, and it enters the one group. When it fires, the same four checks toggle back.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Deserializer};

use super::groups::{Changes, Groups, Rates};
use crate::Packed;
use crate::sample::error_process::ErrorProcess;
use crate::sample::random::{Random, scaled};

/// What applying a Pauli does to the rules.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct Move {
    /// Which of the distinct Paulis it applies.
    pauli: u32,
    /// Its place among the [`Further`], from 1, if it does more than this.
    further: u32,
    changes: Changes,
}

#[derive(Deserialize)]
struct Further {
    changes: Vec<Changes>,
    /// The counted checks that toggle.
    checks: Vec<u32>,
    /// One of those, a rule that counts it, and what its violation adds to the rule's key.
    counts: Vec<(u32, u32, i32)>,
}

/// The errors and the rules.
#[derive(Deserialize)]
pub struct Dynamics {
    process: ErrorProcess,
    /// One for each rule, and then one for each error whose Pauli no rule applies.
    moves: Packed<Move>,
    further: Vec<Further>,
    move_of_error: Packed<u32>,
    counted_checks: usize,
    /// The key of each rule, where no check is violated.
    keys: Packed<u32>,
    #[serde(deserialize_with = "rates_by_key")]
    rates: Rates,
}

fn rates_by_key<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Rates, D::Error> {
    Packed::<f64>::deserialize(deserializer).map(|by_key| Rates::new(&by_key))
}

#[derive(Clone, Copy)]
pub struct Event {
    pub time: f64,
    /// The number of an error, or of a rule counted on from the errors.
    pub cause: usize,
    pub pauli: usize,
    /// Otherwise a rule was drawn and did not fire, and nothing has changed.
    pub happened: bool,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Error,
    Rule,
    /// A rule of this group.
    Group(usize),
}

#[derive(Clone)]
pub struct Lattice<'a> {
    dynamics: &'a Dynamics,
    groups: Groups<'a>,
    violated: Vec<bool>,
    pub time: f64,
    /// Errors that all have one steady rate are drawn together with the rules, at this total rate.
    /// Others are drawn ahead, one at a time, and this is zero.
    even_rate: f64,
    next_error: (f64, usize),
}

impl<'a> Lattice<'a> {
    /// With no check violated.
    pub fn new(dynamics: &'a Dynamics) -> Self {
        Self {
            dynamics,
            groups: Groups::new(&dynamics.rates, &dynamics.keys),
            violated: vec![false; dynamics.counted_checks],
            time: 0.0,
            even_rate: dynamics.process.even_rate().unwrap_or(0.0),
            next_error: (f64::INFINITY, 0),
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.groups.copy_from(&other.groups);
        self.violated.copy_from_slice(&other.violated);
        self.time = other.time;
    }

    /// Must come before the first [`Lattice::run`] of a shot.
    pub fn begin(&mut self, random: &mut Random) {
        if self.even_rate == 0.0 {
            self.next_error = self.dynamics.process.next(self.time, random);
        }
    }

    /// The rate at which rules are drawn.
    #[inline(always)]
    pub fn rate_of_rules(&self) -> f64 {
        self.groups.total()
    }

    /// The rate at which each group of rules is drawn from.
    #[inline(always)]
    pub fn rates_of_groups(&self) -> impl Iterator<Item = f64> {
        self.groups.weights()
    }

    /// Draws an event of one kind, with no regard to time. Returns its Pauli, if it was applied.
    #[inline(always)]
    pub fn act(&mut self, kind: Kind, random: &mut Random) -> Option<usize> {
        let Dynamics { process, move_of_error, .. } = self.dynamics;
        let (number, happened) = match kind {
            Kind::Error => (move_of_error[process.any(random)], true),
            Kind::Rule => {
                self.groups.draw(random.uniform() * self.groups.total(), random.bits(), random)
            }
            Kind::Group(group) => self.groups.draw_from(group, random.bits(), random),
        };
        happened.then(|| self.apply(number))
    }

    /// Shows each event to `goes_on`, until that says no or the time is `end`. Returns whether it is.
    #[inline(never)]
    pub fn run(
        &mut self,
        end: f64,
        shared_random: &mut Random,
        mut goes_on: impl FnMut(Event) -> bool,
    ) -> bool {
        let Dynamics { process, move_of_error, .. } = self.dynamics;
        // A copy can stay in registers.
        let mut random = shared_random.clone();
        // Events are sequential, so the random numbers of each are drawn during the one before.
        let draw = |random: &mut Random| (random.exponential(), random.uniform(), random.bits());
        let mut ahead = draw(&mut random);
        let has_ended = loop {
            let (exponential, uniform, bits) = std::mem::replace(&mut ahead, draw(&mut random));
            let of_rules = self.groups.total();
            let (total, errors) = (of_rules + self.even_rate, move_of_error.len());
            self.time += exponential / total;
            let (cause, number, happened) = if self.is_error_due(end) {
                let error;
                (self.time, error) = self.next_error;
                self.next_error = process.next(self.time, &mut random);
                (error, move_of_error[error], true)
            } else if self.time >= end || self.time.is_nan() {
                self.time = end;
                break true;
            } else if uniform * total < of_rules {
                let (rule, fires) = self.groups.draw(uniform * total, bits, &mut random);
                (errors + rule as usize, rule, fires)
            } else {
                (scaled(bits, errors), move_of_error[scaled(bits, errors)], true)
            };
            let pauli = if happened { self.apply(number) } else { 0 };
            if !goes_on(Event { time: self.time, cause, pauli, happened }) {
                break false;
            }
        };
        *shared_random = random;
        has_ended
    }

    /// Whether the error that was drawn ahead comes by `end`, and before the time just drawn.
    #[inline(always)]
    fn is_error_due(&self, end: f64) -> bool {
        self.next_error.0 <= self.time.min(end).min(f64::MAX)
    }

    /// Makes a move, and returns its Pauli.
    #[inline(always)]
    fn apply(&mut self, number: u32) -> usize {
        let made = self.dynamics.moves[number as usize];
        self.groups.toggle(&made.changes);
        if made.further > 0 {
            self.apply_further(made.further);
        }
        made.pauli as usize
    }

    #[inline(always)]
    fn apply_further(&mut self, place: u32) {
        let Further { changes, checks, counts } = &self.dynamics.further[place as usize - 1];
        for changes in changes {
            self.groups.toggle(changes);
        }
        for &check in checks {
            self.violated[check as usize] ^= true;
        }
        for &(check, rule, step) in counts {
            let step = select_unpredictable(self.violated[check as usize], step, -step);
            self.groups.change(rule, |key| key.wrapping_add_signed(step));
        }
    }
}
