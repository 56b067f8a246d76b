//! The state of a code's rules, and the events that change it.
//!
//! Under Toom's rule, an error on one spin violates its four checks. That makes its own rule's
//! pattern `11`, and it enters the one group. When it fires, the same four checks toggle back.

use std::hint::{black_box, select_unpredictable};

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

/// The random numbers of one event.
#[derive(Clone, Copy)]
struct Luck {
    exponential: f64,
    uniform: f64,
    bits: u64,
    /// With a single group, the event is a rule's if the group has more members than this.
    threshold: u32,
    /// The error that it is otherwise, and its move.
    error: usize,
    move_of_error: u32,
}

impl Luck {
    /// Errors come as often as the firings of `errors_in_rules` rules.
    #[inline(always)]
    fn draw(errors_in_rules: f64, move_of_error: &[u32], random: &mut Random) -> Self {
        let (exponential, uniform, bits) = (random.exponential(), random.uniform(), random.bits());
        // The hint keeps the compiler from putting off the division until it is waited for.
        let threshold = black_box((errors_in_rules * uniform / (1.0 - uniform)) as u32);
        let error = scaled(bits, move_of_error.len());
        let move_of_error = move_of_error.get(error).copied().unwrap_or(0);
        Self { exponential, uniform, bits, threshold, error, move_of_error }
    }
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
        let Dynamics { process, moves, move_of_error, .. } = self.dynamics;
        let (number, happened) = match kind {
            Kind::Error => (move_of_error[process.any(random)], true),
            Kind::Rule => {
                self.groups.draw(random.uniform() * self.groups.total(), random.bits(), random)
            }
            Kind::Group(group) => self.groups.draw_from(group, random.bits(), random),
        };
        let made = happened.then(|| moves[number as usize])?;
        self.groups.toggle::<false>(&made.changes, u32::MAX);
        if made.further > 0 {
            self.apply_further::<false>(made.further);
        }
        Some(made.pauli as usize)
    }

    /// Shows each event to `goes_on`, until that says no or the time is `end`. Returns whether it is.
    #[inline(always)]
    pub fn run(
        &mut self,
        end: f64,
        random: &mut Random,
        goes_on: impl FnMut(Event) -> bool,
    ) -> bool {
        match self.dynamics.rates.single() {
            Some(rate) if self.even_rate > 0.0 => self.events::<true>(rate, end, random, goes_on),
            _ => self.events::<false>(1.0, end, random, goes_on),
        }
    }

    /// Each event waits for the last, so what does not depend on that is done an event ahead.
    #[inline(never)]
    fn events<const SINGLE: bool>(
        &mut self,
        rate: f64,
        end: f64,
        shared_random: &mut Random,
        mut goes_on: impl FnMut(Event) -> bool,
    ) -> bool {
        let Dynamics { process, moves, move_of_error, .. } = self.dynamics;
        let (moves, move_of_error) = (&moves[..], &move_of_error[..]);
        let (even_rate, errors_in_rules) = (self.even_rate, self.even_rate / rate);
        // A copy can stay in registers.
        let mut random = shared_random.clone();
        let mut ahead = Luck::draw(errors_in_rules, move_of_error, &mut random);
        let has_ended = loop {
            let luck = ahead;
            ahead = Luck::draw(errors_in_rules, move_of_error, &mut random);
            let of_rules = match SINGLE {
                true => f64::from(self.groups.count()) * rate,
                false => self.groups.total(),
            };
            self.time += luck.exponential / (of_rules + even_rate);
            let (mut error, mut of_error) = (luck.error, luck.move_of_error);
            let (is_rule, (rule, fires)) = if !SINGLE && self.is_error_due(end) {
                (self.time, error) = self.next_error;
                of_error = move_of_error[error];
                self.next_error = process.next(self.time, &mut random);
                (false, (0, false))
            } else if self.time >= end || (!SINGLE && self.time.is_nan()) {
                self.time = end;
                break true;
            } else if SINGLE {
                let is_rule = self.groups.count() > luck.threshold;
                (is_rule, self.groups.draw_single(luck.bits, is_rule))
            } else {
                match luck.uniform * (of_rules + even_rate) {
                    mark if mark < of_rules => {
                        (true, self.groups.draw(mark, luck.bits, &mut random))
                    }
                    _ => (false, (0, false)),
                }
            };
            let made = moves[select_unpredictable(is_rule, rule, of_error) as usize];
            let happened = fires | !is_rule;
            // Going through the motions is cheaper than a branch on whether it happened.
            self.groups.toggle::<SINGLE>(&made.changes, u32::from(happened).wrapping_neg());
            if made.further > 0 && happened {
                self.apply_further::<SINGLE>(made.further);
            }
            let cause = select_unpredictable(is_rule, move_of_error.len() + rule as usize, error);
            if !goes_on(Event { time: self.time, cause, pauli: made.pauli as usize, happened }) {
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

    #[inline(always)]
    fn apply_further<const SINGLE: bool>(&mut self, place: u32) {
        let Further { changes, checks, counts } = &self.dynamics.further[place as usize - 1];
        for changes in changes {
            self.groups.toggle::<SINGLE>(changes, u32::MAX);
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
