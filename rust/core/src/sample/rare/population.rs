//! Sets of errors that make a recovery fail, and the Metropolis moves among them.

use rand_distr::weighted::WeightedAliasIndex;

use crate::sample::random::{Random, scaled};

/// The chance of each list of errors in one wait, at some heat.
///
/// Error `i` is expected `a_i` times in a mean wait, and `A` is the sum. A list of `w` errors has the
/// product of their `a_i`, times `exp(-A) / w!` for a fixed wait or `(1 + A)^-(w + 1)` for a random one.
pub struct Law {
    is_wait_random: bool,
    logs: Vec<f64>,
    total: f64,
    choice: WeightedAliasIndex<f64>,
}

/// A change to a list: the place of an error to remove, and an error to add.
#[derive(Clone, Copy)]
pub struct Change {
    pub removed: Option<usize>,
    pub added: Option<u32>,
}

/// Which errors trip which syndrome bits.
pub struct Neighbours {
    pub bits_of_error: Vec<Vec<u32>>,
    pub errors_of_bit: Vec<Vec<u32>>,
}

impl Law {
    /// From the logarithm of each `a_i`.
    pub fn new(logs: Vec<f64>, is_wait_random: bool) -> Self {
        let expected: Vec<_> = logs.iter().map(|&log| libm::exp(log)).collect();
        let total = expected.iter().sum();
        let choice = WeightedAliasIndex::new(expected).expect("errors have positive rates");
        Self { is_wait_random, logs, total, choice }
    }

    /// Whether a wait seldom has any error.
    pub fn is_sparse(&self) -> bool {
        self.total < 0.01
    }

    /// A wait, in units of the mean, given the errors that came in it if they are known.
    pub fn wait(&self, errors: Option<&[u32]>, random: &mut Random) -> f64 {
        match errors {
            _ if !self.is_wait_random => 1.0,
            None => random.exponential(),
            Some(errors) => {
                (0..=errors.len()).map(|_| random.exponential()).sum::<f64>() / (1.0 + self.total)
            }
        }
    }

    /// Shows each error of one wait to `take`.
    pub fn draw(&self, wait: f64, random: &mut Random, mut take: impl FnMut(u32)) {
        let mut left = wait * self.total - random.exponential();
        while left > 0.0 {
            take(random.draw(&self.choice) as u32);
            left -= random.exponential();
        }
    }

    /// Likewise, but pairs that cancel may be left out. That bounds the work at any rate.
    pub fn draw_odd(&self, wait: f64, random: &mut Random, mut take: impl FnMut(u32)) {
        if wait * self.total < self.logs.len() as f64 {
            return self.draw(wait, random, take);
        }
        for (error, &log) in (0..).zip(&self.logs) {
            if 2.0 * random.uniform() < -libm::expm1(-2.0 * wait * libm::exp(log)) {
                take(error);
            }
        }
    }

    /// The logarithm of a list's chance, less what is the same at every heat.
    pub fn log_chance(&self, errors: &[u32]) -> f64 {
        let product: f64 = errors.iter().map(|&error| self.logs[error as usize]).sum();
        match self.is_wait_random {
            true => product - (errors.len() + 1) as f64 * libm::log1p(self.total),
            false => product - self.total,
        }
    }

    /// How much likelier `count + 1` errors are than `count`.
    fn odds_of_one_more(&self, count: usize) -> f64 {
        self.total / if self.is_wait_random { 1.0 + self.total } else { (count + 1) as f64 }
    }

    /// One Metropolis step that keeps this law. `None` leaves the list, which is not empty, as it is.
    pub fn propose(
        &self,
        errors: &[u32],
        near: &Neighbours,
        random: &mut Random,
    ) -> Option<Change> {
        let place = scaled(random.bits(), errors.len());
        let (odds, removed, added) = match random.below(8) {
            0 | 1 => (self.odds_of_one_more(errors.len()), None, Some(self.any(random))),
            2 | 3 => (self.odds_of_one_more(errors.len() - 1).recip(), Some(place), None),
            4 => (1.0, Some(place), Some(self.any(random))),
            _ => {
                // An error that shares a check is far likelier to keep up the failure.
                let old = errors[place] as usize;
                let bit = *member(&near.bits_of_error[old], random)?;
                let new = *member(&near.errors_of_bit[bit as usize], random)? as usize;
                let log = self.logs.get(new).filter(|_| new != old)? - self.logs[old];
                let ways = |error: usize| near.bits_of_error[error].len() as f64;
                (libm::exp(log) * ways(old) / ways(new), Some(place), Some(new as u32))
            }
        };
        (random.uniform() < odds).then_some(Change { removed, added })
    }

    fn any(&self, random: &mut Random) -> u32 {
        random.draw(&self.choice) as u32
    }
}

fn member<'a>(list: &'a [u32], random: &mut Random) -> Option<&'a u32> {
    list.get(scaled(random.bits(), list.len()))
}

/// `count` places, each chosen in proportion to its weight, with as little scatter as can be.
pub fn resample(weights: &[f64], count: usize, random: &mut Random) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let (mut mark, mut chosen) = (random.uniform() * spacing, Vec::with_capacity(count));
    for (place, weight) in weights.iter().enumerate() {
        mark -= weight;
        while mark < 0.0 {
            chosen.push(place);
            mark += spacing;
        }
    }
    chosen
}

/// The sets of 1 to `most` of the numbers below `count`, in the order of a dictionary.
pub fn subsets(count: usize, most: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors(Some(vec![0]), move |set| {
        let mut next = set.clone();
        let mut last = next[next.len() - 1];
        if next.len() == most || last + 1 == count {
            while last + 1 == count || next.len() == set.len() {
                last = next.pop()?;
            }
        }
        next.push(last + 1);
        Some(next)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;

    #[test]
    fn every_small_set_is_listed_once() {
        let sets: Vec<_> = subsets(3, 2).collect();
        assert_eq!(sets, [&[0][..], &[0, 1], &[0, 2], &[1], &[1, 2], &[2]]);
        assert_eq!(subsets(9, 4).count(), 9 + 36 + 84 + 126);
        assert_eq!(subsets(1, 3).count(), 1);
    }

    /// With the empty list barred, the moves must keep the law of the others.
    #[test]
    fn moves_keep_the_law() {
        let expected = [0.9, 0.3, 0.1];
        let near = Neighbours {
            bits_of_error: vec![vec![0], vec![0, 1], vec![1]],
            errors_of_bit: vec![vec![0, 1], vec![1, 2]],
        };
        for (is_wait_random, empty) in [(false, (-1.3f64).exp()), (true, 1.0 / 2.3)] {
            let law = Law::new(expected.map(f64::ln).to_vec(), is_wait_random);
            let mut random = Random::new(&[1, 2, 3, 4], 0, Stream::Dynamics);
            let (mut errors, mut counts, steps) = (vec![0], [0.0; 3], 2_000_000);
            for _ in 0..steps {
                if let Some(Change { removed, added }) = law.propose(&errors, &near, &mut random)
                    && (added.is_some() || errors.len() > 1)
                {
                    errors.extend(added);
                    removed.map(|place| errors.swap_remove(place));
                }
                for &error in &errors {
                    counts[error as usize] += (1.0 - empty) / f64::from(steps);
                }
            }
            for (found, expected) in counts.iter().zip(expected) {
                assert!((found / expected - 1.0).abs() < 0.03);
            }
        }
    }
}
