//! How flips are sorted into groups, and groups into passes. The parent module has a worked case.

use std::collections::BTreeMap;

use super::Flip;
use crate::kernel::vector::{LANES, Line};
use crate::pauli::{Span, set_bits, sign};

/// The most parities that a group's weight may depend on.
pub const MAX_RANK: usize = 4;
/// Lines of output that are summed in registers together.
pub const MAX_BLOCK: usize = 8;
/// Groups per pass: their classes, a byte each, fill one register.
pub const PASS: usize = 64;
/// The lines of a run, and the logarithm of the runs in a tile: half a megabyte in all.
pub const RUN: usize = 64;
pub const TILE_RANK: usize = 7;

/// Flips with one mask, whose summed weight depends on a few parities of the line number. Those
/// parities are the line's class.
pub struct Group {
    /// The mask, split into its line number and its lane.
    pub lines: usize,
    pub lanes: usize,
    pub twisted: bool,
    /// The masks of those parities.
    pub span: Span,
    /// By the class of a block, where the weights of each of its lines start.
    pub places: [[u8; MAX_BLOCK]; 1 << MAX_RANK],
    /// Whether all the lines of a block have one class.
    pub is_even: bool,
    /// The classes of blocks in which some weight is not zero.
    pub live: u16,
    /// By class of the output line, in the lane order of the input. The rest is padding, so
    /// that any byte is a place within it, and needs no check.
    pub weights: [Line; 256 / LANES + 1],
}

impl Group {
    fn new(span: Span, flips: &[Flip]) -> Self {
        let mask = flips[0].mask as usize;
        let mut weights = [Line::ZERO; 256 / LANES + 1];
        for flip in flips {
            let coordinates = span.split(flip.signs >> 3).0;
            let weight = flip.weight * sign((flip.signs & flip.mask) >> 3);
            let lanes: [f64; LANES] = std::array::from_fn(|i| weight * sign(flip.signs & i as u64));
            for (class, line) in weights.iter_mut().enumerate().take(1 << span.rank()) {
                let factor = sign(coordinates & class as u64);
                for (sum, lane) in line.0.iter_mut().zip(lanes) {
                    *sum += factor * lane;
                }
            }
        }
        let classes: [u8; MAX_BLOCK] =
            std::array::from_fn(|line| span.pull_back(line as u64) as u8);
        let used =
            |class: usize| classes.iter().any(|&c| weights[class ^ c as usize] != Line::ZERO);
        Self {
            lines: mask / LANES,
            lanes: mask % LANES,
            twisted: flips[0].twisted,
            places: std::array::from_fn(|class| classes.map(|c| (class as u8 ^ c) * LANES as u8)),
            is_even: classes == [0; MAX_BLOCK],
            live: (0..1 << span.rank()).map(|class| u16::from(used(class)) << class).sum(),
            weights,
            span,
        }
    }
}

/// Groups that are applied in one sweep over the output, the twisted ones first.
pub struct Pass {
    pub groups: Vec<Group>,
    pub twisted: usize,
    /// For each bit of a line's number or of the context, how it changes each group's class.
    changes: Vec<[u8; PASS]>,
    /// The differences between the numbers of the runs in a tile.
    pub tile: Span,
}

impl Pass {
    fn new(groups: Vec<Group>, mut tile: Span) -> Self {
        for bit in 0..TILE_RANK {
            if tile.rank() < TILE_RANK {
                tile.insert(1 << bit);
            }
        }
        let mut changes = vec![[0; PASS]; 64];
        for (number, group) in groups.iter().enumerate() {
            for (i, mask) in group.span.basis.iter().enumerate() {
                for bit in set_bits(*mask) {
                    changes[bit][number] |= 1 << i;
                }
            }
        }
        Self { twisted: groups.partition_point(|group| group.twisted), groups, changes, tile }
    }

    #[inline(always)]
    pub fn toggle(&self, bits: u64, classes: &mut [u8; PASS]) {
        for bit in set_bits(bits) {
            for (class, change) in classes.iter_mut().zip(&self.changes[bit]) {
                *class ^= change;
            }
        }
    }
}

/// Sorts flips into groups: the twisted ones first, and then by how they move the lanes.
fn group(flips: &[Flip]) -> impl Iterator<Item = Group> {
    let mut by_mask: BTreeMap<_, Vec<(Span, Vec<Flip>)>> = BTreeMap::new();
    for flip in flips {
        let open = by_mask.entry((!flip.twisted, flip.mask % LANES as u64, flip.mask)).or_default();
        let fits = |span: &Span| span.rank() < MAX_RANK || span.split(flip.signs >> 3).1 == 0;
        let position = open.iter().position(|(span, _)| fits(span)).unwrap_or_else(|| {
            open.push((Span::default(), Vec::new()));
            open.len() - 1
        });
        let (span, members) = &mut open[position];
        span.insert(flip.signs >> 3);
        members.push(*flip);
    }
    by_mask.into_values().flatten().map(|(span, flips)| Group::new(span, &flips))
}

/// Puts each group in the first pass that has room for it, and whose tiles can take its mask.
pub fn passes(flips: &[Flip]) -> Vec<Pass> {
    let mut open: Vec<(Vec<Group>, Span)> = Vec::new();
    for group in group(flips) {
        let runs = (group.lines / RUN) as u64;
        let fits = |(groups, tile): &(Vec<Group>, Span)| {
            groups.len() < PASS && (tile.rank() < TILE_RANK || tile.split(runs).1 == 0)
        };
        let position = open.iter().position(fits).unwrap_or_else(|| {
            open.push((Vec::new(), Span::default()));
            open.len() - 1
        });
        let (groups, tile) = &mut open[position];
        tile.insert(runs);
        groups.push(group);
    }
    open.into_iter().map(|(groups, tile)| Pass::new(groups, tile)).collect()
}
