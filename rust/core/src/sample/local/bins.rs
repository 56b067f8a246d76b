//! Rules filed by their present rate, so that the next to fire is drawn in constant time.
//!
//! A rule's *key* is the place of its present rate in one long table. Each distinct rate has a bin.
//! With rates 1 and 1/2, and three rules in the first bin and two in the second, the total is 4, and
//! a uniform mark at 3.7 picks the second bin.
//!
//! A rule whose rate changes enters its new bin, but is not sought out in the old one. It leaves
//! that when it is next drawn there, and does not fire.
//!
//! Where there are many distinct rates, a bin holds a range of them, and a rule that is drawn from
//! it fires with the chance of its own rate over the highest.

use std::hint::select_unpredictable;

use crate::sample::random::{Random, pick, scaled};

const MAX_BINS: usize = 24;
/// The bin of the rules that cannot fire. Every rule counts as being in it already.
const IDLE: u8 = 31;

/// Keys change this many at a time.
const CHANGES: usize = 3;
pub type Changes = [[u32; 2]; CHANGES];

/// What all shots share.
pub struct Rates {
    by_key: Vec<f64>,
    bins: Vec<u8>,
    /// The highest rate of each bin, from the highest down.
    ceilings: Vec<f64>,
    /// Whether each rule has the very rate of its bin.
    are_exact: bool,
}

impl Rates {
    pub fn new(by_key: &[f64]) -> Self {
        let mut ceilings: Vec<_> = by_key.iter().copied().filter(|&rate| rate > 0.0).collect();
        ceilings.sort_by(|a, b| b.total_cmp(a));
        ceilings.dedup();
        let are_exact = ceilings.len() <= MAX_BINS;
        let mut span = 1.5;
        while ceilings.len() > MAX_BINS {
            ceilings.dedup_by(|lower, higher| *lower * span > *higher);
            span *= span;
        }
        let bin = |&rate: &f64| match rate > 0.0 {
            true => ceilings.partition_point(|&ceiling| ceiling >= rate) as u8 - 1,
            false => IDLE,
        };
        Self {
            by_key: by_key.to_vec(),
            bins: by_key.iter().map(bin).collect(),
            ceilings,
            are_exact,
        }
    }

    /// The rate of all the rules that can fire, if they have but one. The methods of [`Bins`] may
    /// then be told so, as `SINGLE`, and take no branch that depends on chance.
    pub fn single(&self) -> Option<f64> {
        (self.ceilings.len() == 1 && self.are_exact).then(|| self.ceilings[0])
    }
}

#[derive(Clone, Copy)]
struct Filed {
    key: u32,
    /// One bit for each bin that it is in.
    bins: u32,
}

/// One shot's rules.
#[derive(Clone)]
pub struct Bins<'a> {
    rates: &'a Rates,
    bin_of_key: &'a [u8],
    rules: Vec<Filed>,
    /// The members of each bin in turn, with room for every rule and one more.
    members: Vec<u32>,
    counts: [u32; IDLE as usize + 1],
}

impl<'a> Bins<'a> {
    pub fn new(rates: &'a Rates, keys: &[u32]) -> Self {
        let mut bins = Self {
            rates,
            bin_of_key: &rates.bins,
            rules: keys.iter().map(|&key| Filed { key, bins: 1 << IDLE }).collect(),
            members: vec![0; rates.ceilings.len() * (keys.len() + 1)],
            counts: Default::default(),
        };
        for rule in 0..keys.len() as u32 {
            bins.change(rule, |key| key);
        }
        bins
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.rules.copy_from_slice(&other.rules);
        self.counts = other.counts;
        for bin in 0..self.rates.ceilings.len() {
            let used = self.start(bin)..self.start(bin) + self.counts[bin] as usize;
            self.members[used.clone()].copy_from_slice(&other.members[used]);
        }
    }

    #[inline(always)]
    fn start(&self, bin: usize) -> usize {
        bin * (self.rules.len() + 1)
    }

    /// Gives a rule a new key, and sees that it is in that key's bin.
    #[inline(always)]
    pub fn change(&mut self, rule: u32, new_key: impl FnOnce(u32) -> u32) {
        let filed = &mut self.rules[rule as usize];
        filed.key = new_key(filed.key);
        let bin = usize::from(self.bin_of_key[filed.key as usize]);
        if (filed.bins >> bin) & 1 == 0 {
            filed.bins |= 1 << bin;
            let place = self.start(bin) + self.counts[bin] as usize;
            self.members[place] = rule;
            self.counts[bin] += 1;
        }
    }

    /// Likewise for some rules, each with the bits by which its key changes, under a mask.
    #[inline(always)]
    pub fn toggle<const SINGLE: bool>(&mut self, changes: &Changes, mask: u32) {
        if !SINGLE {
            for &[rule, bits] in changes {
                self.change(rule, |key| key ^ (bits & mask));
            }
            return;
        }
        // All are read before any enters, so that no load waits for the place of a store.
        let mut entering = [0; CHANGES];
        for (enters, &[rule, bits]) in entering.iter_mut().zip(changes) {
            let filed = &mut self.rules[rule as usize];
            filed.key ^= bits & mask;
            *enters = !(filed.bins | u32::from(self.bin_of_key[filed.key as usize])) & 1;
            filed.bins |= *enters;
        }
        for (enters, rule) in entering.into_iter().zip(changes.map(|[rule, _]| rule)) {
            self.members[self.counts[0] as usize] = rule;
            self.counts[0] += enters;
        }
    }

    /// The rate at which each bin is drawn from.
    #[inline(always)]
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        let bins = self.counts.iter().zip(&self.rates.ceilings);
        bins.map(|(&count, ceiling)| f64::from(count) * ceiling)
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.weights().sum()
    }

    /// The number of rules in the first bin.
    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.counts[0]
    }

    /// Draws a rule, given a uniform `mark` below the total and some random `bits`, and says whether
    /// it fires. One that does has left its bin, and must be filed again with [`Bins::change`].
    #[inline(always)]
    pub fn draw(&mut self, mark: f64, bits: u64, random: &mut Random) -> (u32, bool) {
        self.draw_from(pick(mark, self.weights()), bits, random)
    }

    /// Likewise from one bin.
    #[inline(always)]
    pub fn draw_from(&mut self, bin: usize, bits: u64, random: &mut Random) -> (u32, bool) {
        let Rates { by_key, bins, ceilings, are_exact } = self.rates;
        let place = self.start(bin) + scaled(bits, self.counts[bin] as usize);
        let rule = self.members[place];
        let key = self.rules[rule as usize].key as usize;
        let belongs = usize::from(bins[key]) == bin;
        if belongs && !are_exact && random.uniform() * ceilings[bin] >= by_key[key] {
            return (rule, false);
        }
        self.counts[bin] -= 1;
        self.members[place] = self.members[self.start(bin) + self.counts[bin] as usize];
        self.rules[rule as usize].bins ^= 1 << bin;
        (rule, belongs)
    }

    /// Likewise from a single bin. Unless it `is_wanted`, nothing changes and the answer is void.
    #[inline(always)]
    pub fn draw_single(&mut self, bits: u64, is_wanted: bool) -> (u32, bool) {
        let place = scaled(bits, self.counts[0] as usize);
        self.counts[0] -= u32::from(is_wanted);
        let (rule, last) = (self.members[place], self.members[self.counts[0] as usize]);
        self.members[place] = select_unpredictable(is_wanted, last, rule);
        let filed = &mut self.rules[rule as usize];
        let fires = self.bin_of_key[filed.key as usize] == 0;
        filed.bins ^= u32::from(is_wanted);
        (rule, fires)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;
    use crate::twins::Draws;

    fn check_rates<const SINGLE: bool>(keys: u64) {
        let mut draws = Draws::new(1);
        let by_key: Vec<_> = (0..keys).map(|key| key as f64 / 7.0).collect();
        let rates = Rates::new(&by_key);
        assert_eq!(rates.single().is_some(), SINGLE);
        let mut bins = Bins::new(&rates, &[0; 8]);
        let mut expected = [0.0; 8];
        for _ in 0..1000 {
            let (rule, key) = (draws.below(8), draws.below(keys));
            bins.change(rule as u32, |_| key as u32);
            expected[rule as usize] = by_key[key as usize];
        }
        let mut random = Random::new(&[1, 2, 3, 4], 0, Stream::Dynamics);
        let (mut time, mut counts) = (0.0, [0.0; 8]);
        for _ in 0..400_000 {
            let (total, bits) = (bins.total(), random.bits());
            time += total.recip();
            let (rule, fires) = match SINGLE {
                true => bins.draw_single(bits, true),
                false => bins.draw(random.uniform() * total, bits, &mut random),
            };
            if fires {
                counts[rule as usize] += 1.0;
                bins.change(rule, |key| key);
            }
        }
        for (count, rate) in counts.iter().zip(expected) {
            assert!((count - rate * time).abs() <= 4.0 * (rate * time).sqrt());
        }
    }

    #[test]
    fn rules_fire_at_the_rates_of_their_keys() {
        check_rates::<true>(2);
        check_rates::<false>(3);
        check_rates::<false>(400);
    }
}
