//! Trajectory sampling. Each engine is a [`driver::Sampler`] behind the one shot driver.

mod blocks;
pub mod circuit;
mod decoding;
pub mod diffusive;
mod driver;
mod ensemble;
mod error_process;
mod fields;
mod frame_readout;
mod frames;
mod jumps;
mod kept;
mod local;
mod random;
mod rare;
mod sites;
mod tally;
mod wave;
mod weak;

use serde::Deserialize;

use self::decoding::Oracle;
pub use self::driver::Job;
use self::driver::drive;
pub use self::random::Key;
use self::random::Random;
pub use self::rare::splitting::{KINDS, POWERS};
use self::rare::{annealing, splitting};
pub use self::tally::{FRACTION_BITS, GROUP_SHIFT, GROUPED, Tally};
use crate::protocol::steps_by;
use crate::{Poll, Progress, Result};

/// The caller's own decoder or filter, called from any thread with a batch of words.
pub trait Hook: Sync {
    fn call(&self, input: &[u64]) -> Result<Vec<u64>>;

    /// Runs all of a thread's work. The caller may set something up once, for the calls within.
    fn host(&self, work: &mut (dyn FnMut() + Send)) {
        work();
    }
}

/// When full recoveries happen.
#[derive(Clone, Copy, Deserialize)]
pub enum Recoveries {
    Poisson {
        kappa: f64,
    },
    /// At each multiple of `dt`, with this chance.
    Stepped {
        dt: f64,
        chance: f64,
    },
}

impl Recoveries {
    /// The time of the first recovery after `time`.
    #[inline(always)]
    fn next(self, time: f64, random: &mut Random) -> f64 {
        match self {
            Self::Poisson { kappa } => time + random.wait(kappa),
            Self::Stepped { dt, chance } => {
                let skipped = random.wait(-libm::log1p(-chance)).floor();
                ((steps_by(time, dt) + 1) as f64 + skipped) * dt
            }
        }
    }

    /// A time that few waits exceed.
    fn long_wait(self) -> f64 {
        match self {
            Self::Poisson { kappa } => 7.0 / kappa,
            Self::Stepped { dt, chance } => dt * (1.01 - 7.0 / libm::log1p(-chance)),
        }
    }

    /// `time`, or the time of a recovery that counts as happening by then and is a little later.
    fn settled(self, time: f64) -> f64 {
        match self {
            Self::Poisson { .. } => time,
            Self::Stepped { dt, .. } => time.max(steps_by(time, dt) as f64 * dt),
        }
    }

    /// Whether a recovery has happened by `time`.
    fn is_due(self, recovery: f64, time: f64) -> bool {
        match self {
            Self::Poisson { .. } => recovery <= time,
            Self::Stepped { dt, .. } => steps_by(recovery, dt) <= steps_by(time, dt),
        }
    }
}

#[derive(Deserialize)]
pub enum Engine {
    Frames(frames::Frames),
    Blocks(blocks::Blocks),
    Local(local::Local),
    Wave(wave::Wave),
    Sites(Box<sites::Sites>),
    Diffusive(Box<diffusive::Diffusive>),
    Annealing(annealing::Annealing),
    Splitting(splitting::Splitting),
}

/// Runs a job. `poll` and `progress` are called on this thread only.
pub fn sample(
    engine: &Engine,
    job: &Job,
    hook: Option<&dyn Hook>,
    poll: Poll,
    progress: Progress,
) -> Result<Tally> {
    let report = |done: u64| {
        progress(done as f64 / (job.shots.end - job.shots.start) as f64);
        poll()
    };
    match engine {
        Engine::Frames(problem) => {
            drive(&frames::FrameSampler::new(problem, hook), job, hook, &report)
        }
        Engine::Blocks(problem) => {
            drive(&blocks::BlockSampler { problem, oracle: Oracle::new(hook) }, job, hook, &report)
        }
        Engine::Annealing(problem) => {
            drive(&annealing::Annealer::new(problem, hook), job, hook, &report)
        }
        Engine::Splitting(problem) => {
            drive(&splitting::Splitter { problem, hook }, job, hook, &report)
        }
        Engine::Local(problem) => {
            drive(&local::LocalSampler::new(problem, hook), job, hook, &report)
        }
        Engine::Wave(problem) => drive(&wave::WaveSampler::new(problem, poll)?, job, hook, &report),
        Engine::Sites(problem) => {
            drive(&sites::SiteSampler::new(problem, poll)?, job, hook, &report)
        }
        Engine::Diffusive(problem) => {
            let tagged = hook.map(diffusive::DecoderHook);
            let sampler = diffusive::DiffusiveSampler::new(problem, job, tagged.as_ref(), poll)?;
            drive(&sampler, job, hook, &report)
        }
    }
}
