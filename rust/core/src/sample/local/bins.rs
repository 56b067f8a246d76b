//! Rules filed by their present rate, so that the next to fire is drawn in constant time.
//!
//! A rule's *key* is the pattern of its violated checks, or their count, and a table gives the rate
//! of each key. Each distinct rate has a bin. With rates 1 and 1/2, and three rules in the first bin
//! and two in the second, the total is 4, and a uniform mark at 3.7 picks the second bin.
//!
//! Where there are many distinct rates, a bin holds all those up to a power of two, and a rule that
//! is drawn from it fires with the chance of its own rate over that.

use std::hint::select_unpredictable;

use crate::sample::random::{Random, pick};

const MAX_EXACT_BINS: usize = 16;
/// Keys below this are looked up directly, and others by a search.
const DENSE_KEYS: u64 = 1 << 12;

/// What all shots share.
pub struct Rates<'a> {
    tables: &'a [Vec<(u64, f64)>],
    /// The bin of each low key of each table in turn, and where each table's lie.
    dense: Vec<u16>,
    places: Vec<(u32, u16)>,
    /// The rate of each bin, from the highest down. One more bin holds the rules that cannot fire.
    ceilings: Vec<f64>,
    /// Whether each rule has the very rate of its bin.
    are_exact: bool,
}

impl<'a> Rates<'a> {
    /// Each table lists its keys in increasing order, with their positive rates.
    pub fn new(tables: &'a [Vec<(u64, f64)>]) -> Self {
        let distinct = |mut rates: Vec<f64>| {
            rates.sort_by(|a, b| b.total_cmp(a));
            rates.dedup();
            rates
        };
        let mut ceilings = distinct(tables.iter().flatten().map(|&(_, rate)| rate).collect());
        let are_exact = ceilings.len() <= MAX_EXACT_BINS;
        if !are_exact {
            let power_above = |rate: &f64| libm::ldexp(1.0, libm::frexp(*rate).1);
            ceilings = distinct(ceilings.iter().map(power_above).collect());
        }
        let mut rates = Self { tables, dense: Vec::new(), places: Vec::new(), ceilings, are_exact };
        for (table, entries) in tables.iter().enumerate() {
            let highest = entries.last().map_or(0, |&(key, _)| key.min(DENSE_KEYS - 1));
            let size = (highest + 1).next_power_of_two();
            rates.places.push((rates.dense.len() as u32, size as u16));
            for key in 0..size {
                let bin = rates.search(table as u32, key);
                rates.dense.push(bin);
            }
        }
        rates
    }

    fn rate(&self, table: u32, key: u64) -> f64 {
        let entries = &self.tables[table as usize];
        entries
            .binary_search_by_key(&key, |&(known, _)| known)
            .map_or(0.0, |place| entries[place].1)
    }

    /// The bin of a key.
    #[cold]
    fn search(&self, table: u32, key: u64) -> u16 {
        let rate = self.rate(table, key);
        let above = self.ceilings.partition_point(|&ceiling| ceiling >= rate);
        (if rate > 0.0 { above - 1 } else { above }) as u16
    }
}

#[derive(Clone, Copy)]
struct Filed {
    key: u64,
    table: u32,
    /// Where its table starts among the dense ones, and how many keys it has there.
    start: u32,
    keys: u16,
    bin: u16,
    /// Its place in the order.
    slot: u32,
}

/// One shot's rules.
#[derive(Clone)]
pub struct Bins<'a> {
    rates: &'a Rates<'a>,
    rules: Vec<Filed>,
    /// The rules, bin after bin, and where each bin starts.
    order: Vec<u32>,
    starts: Vec<u32>,
}

impl<'a> Bins<'a> {
    /// With no check violated. `tables` says which table each rule has.
    pub fn new(rates: &'a Rates<'a>, tables: &[u32]) -> Self {
        let idle = rates.ceilings.len();
        let unfiled = |(&table, slot)| {
            let (start, keys) = rates.places[table as usize];
            Filed { key: 0, table, start, keys, bin: idle as u16, slot }
        };
        let mut bins = Self {
            rates,
            rules: tables.iter().zip(0..).map(unfiled).collect(),
            order: (0..tables.len() as u32).collect(),
            starts: vec![0; idle + 1],
        };
        for rule in 0..tables.len() as u32 {
            bins.change(rule, |key| key);
        }
        bins
    }

    pub fn reset(&mut self, start: &Self) {
        self.rules.copy_from_slice(&start.rules);
        self.order.copy_from_slice(&start.order);
        self.starts.copy_from_slice(&start.starts);
    }

    /// Gives a rule a new key, and files it anew. It crosses a border by changing places with the
    /// rule next to it, and moving the border.
    #[inline(always)]
    pub fn change(&mut self, rule: u32, new_key: impl FnOnce(u64) -> u64) {
        let filed = &mut self.rules[rule as usize];
        filed.key = new_key(filed.key);
        let bin = if filed.key < u64::from(filed.keys) {
            self.rates.dense[filed.start as usize + filed.key as usize]
        } else {
            self.rates.search(filed.table, filed.key)
        };
        let (old_bin, slot) = (std::mem::replace(&mut filed.bin, bin), filed.slot);
        if let [_, border] = &mut self.starts[..] {
            // Whether it crosses the one border is unpredictable, so this path has no branch.
            let moved = *border + u32::from(old_bin) - u32::from(bin);
            let place = select_unpredictable(bin == old_bin, slot, moved.min(*border));
            *border = moved;
            return self.swap(rule, place);
        }
        for border in usize::from(old_bin) + 1..=usize::from(bin) {
            self.starts[border] -= 1;
            self.swap(rule, self.starts[border]);
        }
        for border in (usize::from(bin) + 1..=usize::from(old_bin)).rev() {
            self.swap(rule, self.starts[border]);
            self.starts[border] += 1;
        }
    }

    #[inline(always)]
    fn swap(&mut self, rule: u32, place: u32) {
        let slot = self.rules[rule as usize].slot;
        let other = std::mem::replace(&mut self.order[place as usize], rule);
        self.order[slot as usize] = other;
        self.rules[other as usize].slot = slot;
        self.rules[rule as usize].slot = place;
    }

    /// The rate at which each bin is drawn from.
    #[inline(always)]
    fn weights(&self) -> impl Iterator<Item = f64> {
        let bins = self.starts.windows(2).zip(&self.rates.ceilings);
        bins.map(|(ends, ceiling)| f64::from(ends[1] - ends[0]) * ceiling)
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        match (&self.starts[..], &self.rates.ceilings[..]) {
            ([_, count], [ceiling]) => f64::from(*count) * ceiling,
            _ => self.weights().sum(),
        }
    }

    /// Draws a rule, and returns it if it fires. `total` must be positive.
    #[inline(always)]
    pub fn draw(&self, total: f64, random: &mut Random) -> Option<u32> {
        let bin = match self.rates.ceilings.len() {
            1 => 0,
            _ => pick(random.uniform() * total, self.weights()),
        };
        let members = &self.order[self.starts[bin] as usize..self.starts[bin + 1] as usize];
        let rule = members[((u128::from(random.bits()) * members.len() as u128) >> 64) as usize];
        if self.rates.are_exact {
            return Some(rule);
        }
        let Filed { table, key, .. } = self.rules[rule as usize];
        (random.uniform() * self.rates.ceilings[bin] < self.rates.rate(table, key)).then_some(rule)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;
    use crate::twins::Draws;

    #[test]
    fn rules_fire_at_the_rates_of_their_keys() {
        for distinct in [2, 3, 40] {
            let mut draws = Draws::new(1);
            let key = |i: u64| i * 301;
            let rate = |i: u64| i as f64 / 7.0;
            let tables = [(1..distinct).map(|i| (key(i), rate(i))).collect()];
            let rates = Rates::new(&tables);
            let mut bins = Bins::new(&rates, &[0; 8]);
            let mut expected = [0.0; 8];
            for _ in 0..1000 {
                let (rule, i) = (draws.below(8), draws.below(distinct));
                bins.change(rule as u32, |_| key(i));
                expected[rule as usize] = rate(i);
            }
            let mut random = Random::new(&[1, 2, 3, 4], 0, Stream::Dynamics);
            let (count, mut found) = (400_000, [0.0; 8]);
            let each = bins.total() / f64::from(count);
            for rule in (0..count).filter_map(|_| bins.draw(bins.total(), &mut random)) {
                found[rule as usize] += each;
            }
            for (found, expected) in found.iter().zip(expected) {
                assert!((found - expected).abs() <= 4.0 * (expected * each).sqrt());
            }
        }
    }
}
