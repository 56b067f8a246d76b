//! The vector kernels that every engine is built from.
//!
//! All work on eight lanes, whatever the processor's width, and their fused multiply-adds are
//! emulated where the processor has none. Every width therefore gives the same bits, so a cluster
//! of unlike machines does too.

pub(crate) mod dense;
pub(crate) mod math;
pub mod peak;
pub(crate) mod taylor;
pub(crate) mod vector;
pub(crate) mod walsh;
pub(crate) mod xor_sum;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use fearless_simd::Level;

use crate::{Error, Result};

/// The instruction sets this processor has, widest first.
static LEVELS: LazyLock<Vec<(&str, Level)>> = LazyLock::new(|| {
    let best = Level::new();
    let mut levels = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        levels.extend(best.as_avx512().map(|simd| ("avx512", Level::Avx512(simd))));
        levels.extend(best.as_avx2().map(|simd| ("avx2", Level::Avx2(simd))));
        levels.extend(best.as_sse4_2().map(|simd| ("sse4.2", Level::Sse4_2(simd))));
        levels.extend(best.as_sse2().map(|simd| ("sse2", Level::Sse2(simd))));
    }
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    levels.push(("native", best));
    levels.push(("scalar", Level::fallback()));
    levels
});

static CHOSEN: AtomicUsize = AtomicUsize::new(0);

#[inline]
pub(crate) fn level() -> Level {
    LEVELS[CHOSEN.load(Ordering::Relaxed)].1
}

pub fn instruction_sets() -> Vec<&'static str> {
    LEVELS.iter().map(|(name, _)| *name).collect()
}

/// Makes the whole process use one of [`instruction_sets`], for tests and benchmarks.
pub fn use_instruction_set(name: &str) -> Result<()> {
    let position = instruction_sets().iter().position(|&known| known == name);
    let missing = || Error::Invalid(format!("this processor has no instruction set {name}"));
    CHOSEN.store(position.ok_or_else(missing)?, Ordering::Relaxed);
    Ok(())
}
