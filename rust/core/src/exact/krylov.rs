//! The reduced model of any noise under recoveries.
//!
//! A recovery leads to the codewords of the logical Paulis. So the state is a sum of what the noise
//! has since made of each, and lies in their Krylov spaces under the noise alone. Those serve every
//! kappa and every start. Each is a *chain* with a basis of its own, and joins only once the evolution
//! gets there.
//!
//! Take the bit-flip code in `|000>` under flips. There are two chains, from the codewords of the
//! logical `I` and `Z`. Applying the noise to each adds one vector, the even mixture of its three
//! single flips, and after that nothing is new. Four numbers then stand for the whole state. Most
//! noise never closes, so the chains grow until the flow out of them is below the tolerance.

mod reduction;

use super::arnoldi::{Basis, LOOSE_SIZE};
use super::reduced::{Run, Schedule, Stretch};
use super::{Model, Starts, direct};
use crate::kernel::vector::{LANES, Vector, norm_squared};
use crate::{Poll, Progress, Result};

/// Past this many vectors, exponentiating the model is itself too slow.
const MAX_VECTORS: usize = 2500;
/// The first model is tried by the time that chains have this length, whatever is forecast.
const FIRST_DEPTH: usize = 16;
/// Few chains are shorter. A sector that the noise has touched is expected to need so many vectors.
const LEAST_DEPTH: usize = 4;
/// Vectors of this size take new memory from the system, at about so many multiplications an entry.
const FRESH_SIZE: usize = 1 << 18;
const FRESH_COST: f64 = 50.0;

struct Chain {
    /// That of its first vector, if that is a codeword. Otherwise it holds the rest of the start.
    sector: Option<usize>,
    basis: Basis,
    /// The readout, and the logical state after recovery, of each expanded vector.
    readings: Vec<f64>,
    recovered: Vec<Vec<f64>>,
    /// Rough sizes in the evolution: that of the first vector, and of the last expanded beside it.
    size: f64,
    reach: f64,
}

impl Chain {
    /// About how fast the state flows out of it.
    fn forecast(&self) -> f64 {
        if self.basis.is_closed() { 0.0 } else { self.size * self.reach * self.basis.last_step().1 }
    }
}

pub struct Krylov<'a> {
    model: &'a Model<'a>,
    segment: usize,
    duration: f64,
    is_frequent: bool,
    is_loose: bool,
    chains: Vec<Chain>,
    chain_of_sector: Vec<Option<usize>>,
    is_touched: Vec<bool>,
    /// Each start's logical state after a recovery, and the norm of the rest.
    starts: Vec<(Vec<f64>, f64)>,
}

impl<'a> Krylov<'a> {
    /// The runs of each start under each schedule. A schedule gets none if integrating it directly
    /// is cheaper. Only a single start may be other than a codeword.
    pub fn solve(
        model: &'a Model<'a>,
        starts: Starts,
        schedules: &[Schedule],
        stretch: Stretch,
        poll: Poll,
        progress: Progress,
    ) -> Result<(Self, Vec<Option<Vec<Run>>>)> {
        let (segment, duration) = (model.envelope.segment(stretch.from), stretch.duration());
        let chain_of_sector = vec![None; model.readout.recovery.sectors];
        // Under frequent recoveries, chains are cut short long before they could close.
        let is_frequent = schedules.iter().all(|each| each.rate() > 2.0 * model.bound(segment));
        let is_loose = is_frequent && model.space.size() >= LOOSE_SIZE;
        let mut krylov = Self {
            is_frequent,
            is_loose,
            model,
            segment,
            duration,
            chains: Vec::new(),
            is_touched: vec![false; chain_of_sector.len()],
            chain_of_sector,
            starts: Vec::new(),
        };
        let mut runs: Vec<_> = schedules.iter().map(|_| None).collect();
        // Slow recovery needs the longest chains, so the slowest open schedule leads.
        let mut open: Vec<_> = (0..schedules.len()).collect();
        open.sort_by(|&a, &b| schedules[b].rate().total_cmp(&schedules[a].rate()));
        let direct_work = |open: &[usize]| -> f64 {
            let each = open.iter().map(|&i| direct::work(model, segment, schedules[i], duration));
            starts.count as f64 * each.sum::<f64>()
        };
        if !krylov.begin(starts, direct_work(&open), poll)? {
            return Ok((krylov, runs));
        }
        let (mut allowed, mut depth) = (0.2 * stretch.tolerance / duration, FIRST_DEPTH);
        while let Some(&slowest) = open.last() {
            let size = krylov.expanded();
            let is_affordable = krylov.grow(
                schedules[slowest],
                allowed,
                depth,
                direct_work(&open),
                poll,
                progress,
            )?;
            if !is_affordable || krylov.expanded() == size {
                break;
            }
            let (reduced, starts) = krylov.reduce();
            while let Some(&i) = open.last() {
                let found = reduced.run(schedules[i], &starts, stretch, poll)?;
                let is_good = |(run, start): (&Run, &Vec<f64>)| {
                    run.is_within(stretch.tolerance) && (!is_loose || run.is_tame(start))
                };
                if !found.iter().zip(&starts).all(is_good) {
                    break;
                }
                runs[i] = Some(found);
                open.pop();
            }
            // The forecast was wrong, so it is trusted less.
            let scale = krylov.scale();
            allowed = allowed.min(krylov.forecast()) / 30.0;
            for chain in &mut krylov.chains {
                chain.size = chain.size.max(scale);
                depth = depth.max(chain.basis.expanded() * 4 / 3);
            }
        }
        Ok((krylov, runs))
    }

    /// The norm of the codeword of a logical Pauli.
    fn scale(&self) -> f64 {
        (self.model.space.code.syndromes() as f64).sqrt()
    }

    fn expanded(&self) -> usize {
        self.chains.iter().map(|chain| chain.basis.expanded()).sum()
    }

    fn forecast(&self) -> f64 {
        self.chains.iter().map(Chain::forecast).sum()
    }

    /// Whether so many vectors fit in memory, and cost at most `work` multiplications.
    fn can_afford(&self, vectors: usize, chains: usize, work: f64) -> bool {
        let (count, size) = (vectors as f64, self.model.space.size() as f64);
        // Applying the noise, orthogonalising, and exponentiating the model, which is quick work.
        let fresh = if self.model.space.size() >= FRESH_SIZE { FRESH_COST } else { 0.0 };
        let each = self.model.cost(self.segment) + count / chains as f64 + fresh;
        // Without frequent recoveries, many models are tried before one is long enough.
        let cost = count * size * each + if self.is_frequent { 3.0 } else { 60.0 } * count.powi(3);
        let bytes = 8.0 * count * (size + 64.0 * count);
        vectors <= MAX_VECTORS && bytes <= self.model.memory && cost <= work
    }

    fn has_room_for(&self, new_chains: usize, work: f64) -> bool {
        let vectors: usize = self.chains.iter().map(|chain| chain.basis.vectors.len()).sum();
        self.can_afford(vectors + 2 * new_chains + 1, (self.chains.len() + new_chains).max(1), work)
    }

    /// Whether chains could be afforded for all the sectors reached so far, with this vector. Under
    /// a bath, that shows long before their memory has been taken.
    fn has_prospects(&mut self, chain: usize, work: f64) -> bool {
        let (recovery, vector) = (&self.model.readout.recovery, self.chains[chain].basis.next());
        for (sector, is_touched) in self.is_touched.iter_mut().enumerate() {
            *is_touched = *is_touched || recovery.involves(sector, vector);
        }
        let sectors = self.is_touched.iter().filter(|is_touched| **is_touched).count().max(1);
        self.can_afford(LEAST_DEPTH * sectors, sectors, work)
    }

    fn add_chain(&mut self, sector: Option<usize>, first: Vector, size: f64) {
        let (basis, readings, recovered) =
            (Basis::of(first, self.is_loose), Vec::new(), Vec::new());
        self.chains.push(Chain { sector, basis, readings, recovered, size, reach: 1.0 });
    }

    /// Sees that each sector of a logical state has a chain, and adds to their sizes.
    fn involve(&mut self, logical: &[f64], weight: f64, work: f64) -> bool {
        let involved = || (0..logical.len()).filter(|&sector| logical[sector] != 0.0);
        let new = involved().filter(|&sector| self.chain_of_sector[sector].is_none()).count();
        if !self.has_room_for(new, work) {
            return false;
        }
        let (Model { space, readout, .. }, scale) = (self.model, self.scale());
        for sector in involved() {
            let place = *self.chain_of_sector[sector].get_or_insert(self.chains.len());
            if place == self.chains.len() {
                let codeword = readout.recovery.codeword(space, sector, scale.recip());
                self.add_chain(Some(sector), codeword, 0.0);
            }
            let size = &mut self.chains[place].size;
            *size = scale.min(*size + weight * scale * logical[sector].abs());
        }
        true
    }

    fn begin(&mut self, starts: Starts, work: f64, poll: Poll) -> Result<bool> {
        let recovery = &self.model.readout.recovery;
        if !self.can_afford(2 * starts.count, starts.count, work) {
            return Ok(false);
        }
        for number in 0..starts.count {
            poll()?;
            let mut rest = (starts.make)(number);
            let negligible = 4.0 * f64::EPSILON * norm_squared(&rest).sqrt();
            let logical = recovery.logical_state(&rest);
            if !self.involve(&logical, 1.0, work) {
                return Ok(false);
            }
            recovery.add_codeword(-1.0, &logical, &mut rest);
            let norm = norm_squared(&rest).sqrt();
            if norm > negligible && starts.count == 1 {
                crate::kernel::vector::scale(&mut rest, norm.recip());
                self.add_chain(None, rest, norm);
            }
            self.starts.push((logical, norm));
        }
        Ok(true)
    }

    /// Lengthens the chains that leak most, up to `depth`, until the forecast is `allowed`. Says
    /// whether that could be afforded.
    fn grow(
        &mut self,
        schedule: Schedule,
        allowed: f64,
        depth: usize,
        work: f64,
        poll: Poll,
        progress: Progress,
    ) -> Result<bool> {
        let (first, mut done) = (self.expanded(), 0.0);
        loop {
            let is_open =
                |chain: &Chain| !chain.basis.is_closed() && chain.basis.expanded() < depth;
            let need = |chain: &Chain| match chain.basis.expanded() {
                0 => f64::INFINITY,
                _ => chain.forecast(),
            };
            let open = (0..self.chains.len()).filter(|&place| is_open(&self.chains[place]));
            let needs = open.map(|place| (place, need(&self.chains[place])));
            let total: f64 = needs.clone().map(|(_, need)| need).sum();
            let Some((place, _)) = needs.max_by(|a, b| a.1.total_cmp(&b.1)) else {
                return Ok(true);
            };
            // Whole lines of coordinates cost no more to evolve than part of one.
            let is_cheap = self.model.space.size() < 2048 && !self.expanded().is_multiple_of(LANES);
            if total <= allowed && self.expanded() > first && !is_cheap {
                return Ok(true);
            }
            if !self.has_prospects(place, work) || !self.lengthen(place, schedule, work, poll)? {
                return Ok(false);
            }
            // The error falls about geometrically with the length.
            done = (total.ln() / allowed.ln()).clamp(0.0, 1.0).max(done);
            progress(done);
        }
    }

    fn lengthen(
        &mut self,
        place: usize,
        schedule: Schedule,
        work: f64,
        poll: Poll,
    ) -> Result<bool> {
        let (model, chain) = (self.model, &mut self.chains[place]);
        let logical = model.readout.recovery.logical_state(chain.basis.next());
        model.readout.read(chain.basis.next(), &mut chain.readings);
        let (_, inflow) = chain.basis.last_step();
        let image = model.apply_flat(self.segment, chain.basis.next());
        chain.basis.expand(image, model.bound(self.segment), poll)?;
        let order = chain.recovered.len();
        if order > 0 {
            let outflow = schedule.rate_at(order) - chain.basis.last_step().0.min(0.0);
            chain.reach *= inflow / outflow.max(order as f64 / self.duration);
        }
        let is_codeword = order == 0 && chain.sector.is_some();
        let flow = chain.size * chain.reach * (schedule.rate() * self.duration).max(1.0);
        let is_affordable = is_codeword || self.involve(&logical, flow, work);
        self.chains[place].recovered.push(logical);
        Ok(is_affordable)
    }
}
