//! Composition and rejection: rules in groups of like rate, so that the next is drawn in constant time.
//!
//! A rule's *key* is the place of its present rate in one long table. Each distinct rate has a group.
//! With rates 1 and 1/2, and three rules in the first group and two in the second, the total is 4, and
//! a uniform mark at 3.7 picks the second group.
//!
//! A rule whose rate changes enters its new group, but is not sought out in the old one. It leaves
//! that when it is next drawn there, and does not fire.
//!
//! Where there are many distinct rates, a group holds a range of them, and a rule that is drawn from
//! it fires with the chance of its own rate over the highest.

use crate::sample::random::{Random, pick, scaled};

const MAX_GROUPS: usize = 24;
/// The group of the rules that cannot fire. Every rule counts as being in it already.
const IDLE: u8 = 31;

/// Keys change this many at a time.
const CHANGES: usize = 3;
pub type Changes = [[u32; 2]; CHANGES];

/// What all shots share.
pub struct Rates {
    by_key: Vec<f64>,
    groups: Vec<u8>,
    /// The highest rate of each group, from the highest down.
    ceilings: Vec<f64>,
    /// Whether each rule has the very rate of its group.
    are_exact: bool,
}

impl Rates {
    pub fn new(by_key: &[f64]) -> Self {
        let mut ceilings: Vec<_> = by_key.iter().copied().filter(|&rate| rate > 0.0).collect();
        ceilings.sort_by(|a, b| b.total_cmp(a));
        ceilings.dedup();
        let are_exact = ceilings.len() <= MAX_GROUPS;
        let mut span = 1.5;
        while ceilings.len() > MAX_GROUPS {
            ceilings.dedup_by(|lower, higher| *lower * span > *higher);
            span *= span;
        }
        let group = |&rate: &f64| match rate > 0.0 {
            true => ceilings.partition_point(|&ceiling| ceiling >= rate) as u8 - 1,
            false => IDLE,
        };
        Self {
            by_key: by_key.to_vec(),
            groups: by_key.iter().map(group).collect(),
            ceilings,
            are_exact,
        }
    }
}

#[derive(Clone, Copy)]
struct Member {
    key: u32,
    /// One bit for each group that it is in.
    groups: u32,
}

/// One shot's rules.
#[derive(Clone)]
pub struct Groups<'a> {
    rates: &'a Rates,
    group_of_key: &'a [u8],
    rules: Vec<Member>,
    /// The members of each group in turn, with room for every rule and one more.
    members: Vec<u32>,
    counts: [u32; IDLE as usize + 1],
}

impl<'a> Groups<'a> {
    pub fn new(rates: &'a Rates, keys: &[u32]) -> Self {
        let mut groups = Self {
            rates,
            group_of_key: &rates.groups,
            rules: keys.iter().map(|&key| Member { key, groups: 1 << IDLE }).collect(),
            members: vec![0; rates.ceilings.len() * (keys.len() + 1)],
            counts: Default::default(),
        };
        for rule in 0..keys.len() as u32 {
            groups.change(rule, |key| key);
        }
        groups
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.rules.copy_from_slice(&other.rules);
        self.counts = other.counts;
        for group in 0..self.rates.ceilings.len() {
            let used = self.start(group)..self.start(group) + self.counts[group] as usize;
            self.members[used.clone()].copy_from_slice(&other.members[used]);
        }
    }

    #[inline(always)]
    fn start(&self, group: usize) -> usize {
        group * (self.rules.len() + 1)
    }

    /// Gives a rule a new key, and sees that it is in that key's group.
    #[inline(always)]
    pub fn change(&mut self, rule: u32, new_key: impl FnOnce(u32) -> u32) {
        let member = &mut self.rules[rule as usize];
        member.key = new_key(member.key);
        let group = usize::from(self.group_of_key[member.key as usize]);
        if (member.groups >> group) & 1 == 0 {
            member.groups |= 1 << group;
            let place = self.start(group) + self.counts[group] as usize;
            self.members[place] = rule;
            self.counts[group] += 1;
        }
    }

    /// Likewise for some rules, each with the bits by which its key changes.
    #[inline(always)]
    pub fn toggle(&mut self, changes: &Changes) {
        for &[rule, bits] in changes {
            self.change(rule, |key| key ^ bits);
        }
    }

    /// The rate at which each group is drawn from.
    #[inline(always)]
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        let groups = self.counts.iter().zip(&self.rates.ceilings);
        groups.map(|(&count, ceiling)| f64::from(count) * ceiling)
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.weights().sum()
    }

    /// Draws a rule, given a uniform `mark` below the total and some random `bits`, and says whether
    /// it fires. One that does has left its group, and must be placed again with [`Groups::change`].
    #[inline(always)]
    pub fn draw(&mut self, mark: f64, bits: u64, random: &mut Random) -> (u32, bool) {
        self.draw_from(pick(mark, self.weights()), bits, random)
    }

    /// Likewise from one group.
    #[inline(always)]
    pub fn draw_from(&mut self, group: usize, bits: u64, random: &mut Random) -> (u32, bool) {
        let Rates { by_key, groups, ceilings, are_exact } = self.rates;
        let place = self.start(group) + scaled(bits, self.counts[group] as usize);
        let rule = self.members[place];
        let key = self.rules[rule as usize].key as usize;
        let belongs = usize::from(groups[key]) == group;
        if belongs && !are_exact && random.uniform() * ceilings[group] >= by_key[key] {
            return (rule, false);
        }
        self.counts[group] -= 1;
        self.members[place] = self.members[self.start(group) + self.counts[group] as usize];
        self.rules[rule as usize].groups ^= 1 << group;
        (rule, belongs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;
    use crate::twins::Draws;

    fn check_rates(keys: u64) {
        let mut draws = Draws::new(1);
        let by_key: Vec<_> = (0..keys).map(|key| key as f64 / 7.0).collect();
        let rates = Rates::new(&by_key);
        let mut groups = Groups::new(&rates, &[0; 8]);
        let mut expected = [0.0; 8];
        for _ in 0..1000 {
            let (rule, key) = (draws.below(8), draws.below(keys));
            groups.change(rule as u32, |_| key as u32);
            expected[rule as usize] = by_key[key as usize];
        }
        let mut random = Random::new(&[1, 2, 3, 4], 0, Stream::Dynamics);
        let (mut time, mut counts) = (0.0, [0.0; 8]);
        for _ in 0..400_000 {
            let (total, bits) = (groups.total(), random.bits());
            time += total.recip();
            let (rule, fires) = groups.draw(random.uniform() * total, bits, &mut random);
            if fires {
                counts[rule as usize] += 1.0;
                groups.change(rule, |key| key);
            }
        }
        for (count, rate) in counts.iter().zip(expected) {
            assert!((count - rate * time).abs() <= 4.0 * (rate * time).sqrt());
        }
    }

    #[test]
    fn rules_fire_at_the_rates_of_their_keys() {
        check_rates(2);
        check_rates(3);
        check_rates(400);
    }
}
