//! Sums of signed index flips: how a Pauli sum acts on a state, or a Lindbladian on a Pauli vector.
//!
//! A [`Flip`] sends entry `v` to `v ^ mask`, with a weight and a sign. Applying flips one by one would
//! read the vector once for each. Instead, flips with one mask are added up first, and each line of
//! eight entries is then multiplied once by eight summed weights.
//!
//! Take 32 entries, so that an index is two bits of line and three of lane, and these two flips:
//!
//! ```text
//! mask 01_001, signs 00_000, weight 2
//! mask 01_001, signs 10_010, weight 3
//! ```
//!
//! Both send line `l` to `l ^ 1` and lane `i` to `i ^ 1`, so they form one [`Group`]. Its weight is
//! 2 + 3 or 2 - 3, by bit 1 of the lane and bit 1 of the line:
//!
//! ```text
//! lines 0 and 1 (class 0):   5  5 -1 -1  5  5 -1 -1
//! lines 2 and 3 (class 1):  -1 -1  5  5 -1 -1  5  5
//! ```
//!
//! However long the vector is, these two rows are all that is stored. The parities of a line's
//! number that pick its row are its *class*. A [`Pass`] applies many groups to one block of output
//! lines while that stays in registers.
//!
//! A vector that outgrows the cache is cut into *runs* of lines, and those are gathered into *tiles*
//! that the masks of one pass do not lead out of. Each pass then reads memory once, and not once for
//! each of its groups.
//!
//! Two more signs can enter. The *context* is a number that the caller gives with each application,
//! and that sign masks see as further bits of the index. The *twist* is a stored sign for each
//! entry, for what is not a parity of the index.

mod groups;

use fearless_simd::{f64x8, mask64x8, prelude::*, u8x64};

use self::groups::{Group, MAX_BLOCK, MAX_RANK, PASS, Pass, RUN, TILE_RANK, passes};
use super::vector::{Fused, LANES, Line, flat};
use super::{dispatch, threads};

/// Vectors are padded to at least this many lines.
pub const MIN_LINES: usize = 4;
/// Sign masks see the caller's context from this bit up.
pub const CONTEXT_SHIFT: u32 = 36;

/// `out[v ^ mask] += weight * (-1)^(signs.v) * input[v]`.
#[derive(Clone, Copy, Debug)]
pub struct Flip {
    pub mask: u64,
    pub signs: u64,
    pub weight: f64,
    /// Whether the sum's twist, one more sign for each entry of `out`, applies.
    pub twisted: bool,
}

pub struct XorSum {
    passes: Vec<Pass>,
    /// One bit per entry, set where twisted flips change sign.
    twist: Vec<u8>,
    /// An upper bound on the operator norm.
    pub norm: f64,
}

impl XorSum {
    /// `twist` is called only if some flip needs it.
    pub fn new(flips: &[Flip], twist: impl FnOnce() -> Vec<u8>) -> Self {
        Self {
            passes: passes(flips),
            twist: if flips.iter().any(|flip| flip.twisted) { twist() } else { Vec::new() },
            norm: flips.iter().map(|flip| flip.weight.abs()).sum(),
        }
    }

    /// Multiplications per entry. Blocks in which a group has no weight are skipped.
    pub fn cost(&self) -> f64 {
        let groups = self.passes.iter().flat_map(|pass| &pass.groups);
        groups
            .map(|group| f64::from(group.live.count_ones()) / f64::from(1 << group.span.rank()))
            .sum()
    }

    /// `out += scale * self * input`.
    pub fn add(&self, scale: f64, context: u64, input: &[Line], out: &mut [Line]) {
        for pass in &self.passes {
            let add_to = |first: usize, out: &mut [Line]| {
                let mut classes = [0; PASS];
                pass.toggle((context << CONTEXT_SHIFT >> 3) | first as u64, &mut classes);
                if input.len() < MAX_BLOCK {
                    dispatch!(simd => self.run::<_, MIN_LINES>(simd, pass, classes, scale, input, (first, out)));
                } else {
                    dispatch!(simd => self.run::<_, MAX_BLOCK>(simd, pass, classes, scale, input, (first, out)));
                }
            };
            if out.len() <= RUN << TILE_RANK {
                add_to(0, out);
                continue;
            }
            let mut runs: Vec<_> = out.chunks_mut(RUN).enumerate().collect();
            runs.sort_by_cached_key(|&(number, _)| pass.tile.split(number as u64).1);
            threads::map(threads::count(input.len()), runs.chunks_mut(1 << TILE_RANK), |tile| {
                for (number, run) in tile {
                    add_to(*number * RUN, run);
                }
            });
        }
    }

    /// `out` is a piece of the output, from the line `first`.
    #[inline(always)]
    fn run<S: Simd, const BLOCK: usize>(
        &self,
        simd: S,
        pass: &Pass,
        mut classes: [u8; PASS],
        scale: f64,
        input: &[Line],
        (first, out): (usize, &mut [Line]),
    ) {
        let input = input.as_chunks::<BLOCK>().0;
        let (twisted, plain) = pass.groups.split_at(pass.twisted);
        for (block, out) in out.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            // The classes follow the bits in which this block's number differs from the last one's.
            pass.toggle(((block ^ block.saturating_sub(1)) * BLOCK) as u64, &mut classes);
            let block = first / BLOCK + block;
            let mut sums = [f64x8::splat(simd, 0.0); BLOCK];
            if !twisted.is_empty() {
                gather(simd, twisted, &classes, block, input, &mut sums);
                for (sum, &bits) in sums.iter_mut().zip(&self.twist[block * BLOCK..][..BLOCK]) {
                    *sum = mask64x8::from_bitmask(simd, bits.into()).select(-*sum, *sum);
                }
            }
            gather(simd, plain, &classes[twisted.len()..], block, input, &mut sums);
            for (out, sum) in out.iter_mut().zip(sums) {
                out.store(sum.fused(scale, out.load(simd)));
            }
        }
    }
}

/// Adds the groups to one block. The sums are shuffled to each group's lane order, so that the
/// input never has to be.
#[inline(always)]
fn gather<S: Simd, const BLOCK: usize>(
    simd: S,
    groups: &[Group],
    classes: &[u8],
    block: usize,
    input: &[[Line; BLOCK]],
    sums: &mut [f64x8<S>; BLOCK],
) {
    let mut lanes = 0;
    for (group, &class) in groups.iter().zip(classes) {
        if group.live >> (class % 16) & 1 == 0 {
            continue;
        }
        if group.lanes != lanes {
            shuffle(simd, sums, group.lanes ^ lanes);
            lanes = group.lanes;
        }
        let source = &input[block ^ (group.lines / BLOCK)];
        // Fixing the order of the block's lines when compiling leaves no address to compute.
        match group.lines % BLOCK {
            0 => accumulate::<S, BLOCK, 0>(simd, group, class, source, sums),
            1 => accumulate::<S, BLOCK, 1>(simd, group, class, source, sums),
            2 => accumulate::<S, BLOCK, 2>(simd, group, class, source, sums),
            3 => accumulate::<S, BLOCK, 3>(simd, group, class, source, sums),
            4 => accumulate::<S, BLOCK, 4>(simd, group, class, source, sums),
            5 => accumulate::<S, BLOCK, 5>(simd, group, class, source, sums),
            6 => accumulate::<S, BLOCK, 6>(simd, group, class, source, sums),
            _ => accumulate::<S, BLOCK, 7>(simd, group, class, source, sums),
        }
    }
    shuffle(simd, sums, lanes);
}

#[inline(always)]
fn accumulate<S: Simd, const BLOCK: usize, const ORDER: usize>(
    simd: S,
    group: &Group,
    class: u8,
    source: &[Line; BLOCK],
    sums: &mut [f64x8<S>; BLOCK],
) {
    let places = &group.places[usize::from(class) % (1 << MAX_RANK)];
    let weights = |line: usize| {
        f64x8::from_slice(simd, &flat(&group.weights)[places[line].into()..][..LANES])
    };
    if group.is_even {
        let weights = weights(0);
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = weights.fused(source[(i ^ ORDER) % BLOCK].load(simd), *sum);
        }
        return;
    }
    for (i, sum) in sums.iter_mut().enumerate() {
        *sum = weights(i).fused(source[(i ^ ORDER) % BLOCK].load(simd), *sum);
    }
}

/// Moves lane `i` to lane `i ^ lanes`.
#[inline(always)]
fn shuffle<S: Simd, const BLOCK: usize>(simd: S, sums: &mut [f64x8<S>; BLOCK], lanes: usize) {
    let bytes = u8x64::from_fn(simd, |byte| byte as u8) ^ (8 * lanes) as u8;
    if S::f64s::LEN == LANES {
        for sum in sums.iter_mut() {
            *sum = sum.swizzle_dyn(bytes);
        }
        return;
    }
    // Narrower registers shuffle freely only within 16 bytes.
    for sum in sums.iter_mut() {
        let (mut low, mut high) = sum.swizzle_dyn_within_blocks(bytes & 15).split();
        if lanes & 2 != 0 {
            (low, high) = (low.slide::<2>(low), high.slide::<2>(high));
        }
        *sum = if lanes & 4 != 0 { high.combine(low) } else { low.combine(high) };
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::kernel::vector::flat_mut;
    use crate::pauli::sign;

    #[test]
    fn random_sums_match_their_definition() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for size in [32u64, 64, 1024, 1 << 19] {
            let flips: Vec<_> = (0..200)
                .map(|_| Flip {
                    mask: rng.random_range(0..24u64).pow(5) * 43 % size,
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
            for (u, found) in flat(&out).iter().enumerate().step_by(1 + size as usize / 2500) {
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
