//! Sums of signed index flips: how a Pauli sum acts on a state, or a Lindbladian on a Pauli vector.

use std::collections::BTreeMap;

use fearless_simd::{dispatch, f64x8, mask64x8, prelude::*};

use super::level;
use super::vector::{LANES, Line};
use crate::pauli::{Span, parity, sign};

/// Vectors are padded to at least this many lines.
pub const MIN_LINES: usize = 4;
/// Sign masks see the caller's context from this bit up.
pub const CONTEXT_SHIFT: u32 = 36;

const MAX_RANK: usize = 4;
const MAX_BLOCK: usize = 8;

/// `out[v ^ mask] += weight * (-1)^(signs.v) * input[v]`.
#[derive(Clone, Copy, Debug)]
pub struct Flip {
    pub mask: u64,
    pub signs: u64,
    pub weight: f64,
    /// Whether the sum's twist, one more sign for each entry of `out`, applies.
    pub twisted: bool,
}

/// Flips with one mask, whose summed weight depends on a few parities of the line number.
struct Group {
    lines: usize,
    lanes: usize,
    parities: [u64; MAX_RANK],
    rank: usize,
    /// The class of each line within a block, to be XORed with the class of the block.
    classes: [u8; MAX_BLOCK],
    /// The classes of blocks in which some weight is not zero.
    live: u16,
    /// By class of the output line, in the lane order of the input.
    weights: [Line; 1 << MAX_RANK],
}

impl Group {
    fn new(span: &Span, flips: &[Flip]) -> Self {
        let mask = flips[0].mask as usize;
        let mut weights = [Line::ZERO; 1 << MAX_RANK];
        for flip in flips {
            let coordinates = span.split(flip.signs >> 3).0;
            let weight = flip.weight * sign((flip.signs & flip.mask) >> 3);
            let lanes: [f64; LANES] = std::array::from_fn(|i| weight * sign(flip.signs & i as u64));
            for (class, line) in weights.iter_mut().enumerate().take(1 << span.rank()) {
                let factor = sign(coordinates & class as u64);
                line.0.iter_mut().zip(lanes).for_each(|(sum, lane)| *sum += factor * lane);
            }
        }
        let classes = std::array::from_fn(|line| span.pull_back(line as u64) as u8);
        let used =
            |class: usize| classes.iter().any(|&c| weights[class ^ c as usize] != Line::ZERO);
        Self {
            lines: mask / LANES,
            lanes: mask % LANES,
            parities: std::array::from_fn(|i| span.basis.get(i).copied().unwrap_or(0)),
            rank: span.rank(),
            classes,
            live: (0..1 << span.rank()).map(|class| u16::from(used(class)) << class).sum(),
            weights,
        }
    }
}

pub struct XorSum {
    plain: Vec<Group>,
    twisted: Vec<Group>,
    /// One bit per entry, set where twisted flips change sign.
    twist: Vec<u8>,
    /// An upper bound on the operator norm.
    pub norm: f64,
}

impl XorSum {
    /// `twist` is called only if some flip needs it.
    pub fn new(flips: &[Flip], twist: impl FnOnce() -> Vec<u8>) -> Self {
        let twisted = group(flips.iter().filter(|flip| flip.twisted));
        Self {
            plain: group(flips.iter().filter(|flip| !flip.twisted)),
            twist: if twisted.is_empty() { Vec::new() } else { twist() },
            twisted,
            norm: flips.iter().map(|flip| flip.weight.abs()).sum(),
        }
    }

    /// Multiplications per entry, at most.
    pub fn cost(&self) -> usize {
        self.plain.len() + self.twisted.len()
    }

    /// `out += scale * self * input`.
    pub fn add(&self, scale: f64, context: u64, input: &[Line], out: &mut [Line]) {
        let context = context << CONTEXT_SHIFT >> 3;
        if input.len() < MAX_BLOCK {
            dispatch!(level(), simd => self.run::<_, MIN_LINES>(simd, scale, context, input, out));
        } else {
            dispatch!(level(), simd => self.run::<_, MAX_BLOCK>(simd, scale, context, input, out));
        }
    }

    #[inline(always)]
    fn run<S: Simd, const BLOCK: usize>(
        &self,
        simd: S,
        scale: f64,
        context: u64,
        input: &[Line],
        out: &mut [Line],
    ) {
        let input = input.as_chunks::<BLOCK>().0;
        for (block, out) in out.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let mut sums = [f64x8::splat(simd, 0.0); BLOCK];
            if !self.twisted.is_empty() {
                gather(simd, &self.twisted, context, block, input, &mut sums);
                for (sum, &bits) in sums.iter_mut().zip(&self.twist[block * BLOCK..][..BLOCK]) {
                    *sum = mask64x8::from_bitmask(simd, bits.into()).select(-*sum, *sum);
                }
            }
            gather(simd, &self.plain, context, block, input, &mut sums);
            for (out, sum) in out.iter_mut().zip(sums) {
                out.store(out.load(simd) + sum * scale);
            }
        }
    }
}

fn group<'a>(flips: impl Iterator<Item = &'a Flip>) -> Vec<Group> {
    let mut by_mask: BTreeMap<_, Vec<(Span, Vec<Flip>)>> = BTreeMap::new();
    for flip in flips {
        let open = by_mask.entry((flip.mask % LANES as u64, flip.mask)).or_default();
        let fits = |span: &Span| span.rank() < MAX_RANK || span.split(flip.signs >> 3).1 == 0;
        let position = open.iter().position(|(span, _)| fits(span)).unwrap_or_else(|| {
            open.push(Default::default());
            open.len() - 1
        });
        open[position].0.insert(flip.signs >> 3);
        open[position].1.push(*flip);
    }
    by_mask.values().flatten().map(|(span, flips)| Group::new(span, flips)).collect()
}

/// Adds the groups to one block. The sums are shuffled to each group's lane order, so that the
/// input never has to be.
#[inline(always)]
fn gather<S: Simd, const BLOCK: usize>(
    simd: S,
    groups: &[Group],
    context: u64,
    block: usize,
    input: &[[Line; BLOCK]],
    sums: &mut [f64x8<S>; BLOCK],
) {
    let position = context | (block * BLOCK) as u64;
    let mut lanes = 0;
    for group in groups {
        let mut class = 0;
        for (i, mask) in group.parities.iter().enumerate().take(group.rank) {
            class |= usize::from(parity(mask & position)) << i;
        }
        if group.live >> class & 1 == 0 {
            continue;
        }
        if group.lanes != lanes {
            shuffle(simd, sums, group.lanes ^ lanes);
            lanes = group.lanes;
        }
        let source = &input[block ^ (group.lines / BLOCK)];
        for (i, sum) in sums.iter_mut().enumerate() {
            let weights = &group.weights[(class ^ group.classes[i] as usize) % (1 << MAX_RANK)];
            *sum += weights.load(simd) * source[(i ^ group.lines) % BLOCK].load(simd);
        }
    }
    shuffle(simd, sums, lanes);
}

#[inline(always)]
fn shuffle<S: Simd, const BLOCK: usize>(simd: S, sums: &mut [f64x8<S>; BLOCK], lanes: usize) {
    for bit in [1, 2, 4] {
        if lanes & bit != 0 {
            for sum in sums.iter_mut() {
                let v = sum.to_array();
                let swapped = match bit {
                    1 => [v[1], v[0], v[3], v[2], v[5], v[4], v[7], v[6]],
                    2 => [v[2], v[3], v[0], v[1], v[6], v[7], v[4], v[5]],
                    _ => [v[4], v[5], v[6], v[7], v[0], v[1], v[2], v[3]],
                };
                *sum = f64x8::load_array(simd, swapped);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::kernel::vector::{flat, flat_mut};

    #[test]
    fn random_sums_match_their_definition() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for size in [32u64, 64, 1024] {
            let flips: Vec<_> = (0..200)
                .map(|_| Flip {
                    mask: rng.random_range(0..24) * 43 % size,
                    signs: rng.random_range(0..size) | rng.random_range(0..4u64) << CONTEXT_SHIFT,
                    weight: rng.random(),
                    twisted: rng.random(),
                })
                .collect();
            let twist: Vec<u8> = (0..size / 8).map(|_| rng.random()).collect();
            let mut input = vec![Line::ZERO; twist.len()];
            let mut out = input.clone();
            flat_mut(&mut input).fill_with(|| rng.random());
            XorSum::new(&flips, || twist.clone()).add(2.0, 2, &input, &mut out);
            for (u, found) in flat(&out).iter().enumerate() {
                let term = |flip: &Flip| {
                    let v = u as u64 ^ flip.mask;
                    let twisted = u64::from(flip.twisted) & u64::from(twist[u / 8] >> (u % 8));
                    let signs = sign(flip.signs & (v | 2 << CONTEXT_SHIFT)) * sign(twisted);
                    2.0 * flip.weight * signs * flat(&input)[v as usize]
                };
                assert!((flips.iter().map(term).sum::<f64>() - found).abs() < 1e-12);
            }
        }
    }
}
