//! Long vectors shared among threads.
//!
//! A vector is always cut into the same pieces, and sums over them are taken in order. So the number
//! of threads changes no bit. They last for one loop only, and a forked child has no pool to inherit.

use std::cell::Cell;
use std::sync::Mutex;

use super::vector::Line;

/// The lines of one piece.
pub const PIECE: usize = 1 << 12;
/// Fewer lines are one piece, as a thread would take longer to start than it saved.
const SHORTEST: usize = 1 << 15;

thread_local! {
    static COUNT: Cell<usize> = const { Cell::new(1) };
}

/// Sets how many threads this one's loops may use, and returns the number before.
pub fn replace_count(count: usize) -> usize {
    COUNT.replace(count.max(1))
}

#[inline(always)]
pub fn is_long(lines: &[Line]) -> bool {
    lines.len() >= SHORTEST
}

/// How many threads a loop over so many lines has.
pub fn count(lines: usize) -> usize {
    if lines < SHORTEST { 1 } else { COUNT.get().min(2 * lines / SHORTEST) }
}

/// The answers of `work` for each item, in order.
pub fn map<I: Send, T: Send>(
    threads: usize,
    items: impl Iterator<Item = I> + Send,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let items = Mutex::new(items.enumerate());
    let take_turns = || {
        let next = || items.lock().ok()?.next();
        std::iter::from_fn(next).map(|(place, item)| (place, work(item))).collect::<Vec<_>>()
    };
    let mut answers = std::thread::scope(|scope| {
        // Under a limit on threads, those that did start do all the work.
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, take_turns).ok();
        let others: Vec<_> = (1..threads).map_while(start).collect();
        let mut answers = take_turns();
        for other in others {
            answers.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        answers
    });
    answers.sort_by_key(|&(place, _)| place);
    answers.into_iter().map(|(_, answer)| answer).collect()
}

/// Calls `work` with the first line's number and the lines of each piece.
#[inline(always)]
pub fn change(lines: &mut [Line], work: impl Fn(usize, &mut [Line]) + Sync) {
    if !is_long(lines) {
        return work(0, lines);
    }
    let threads = count(lines.len());
    map(threads, lines.chunks_mut(PIECE).enumerate(), |(i, piece)| work(i * PIECE, piece));
}

/// Likewise for lines that are only read, with an answer for each piece.
pub fn read<T: Send>(lines: &[Line], work: impl Fn(usize, &[Line]) -> T + Sync) -> Vec<T> {
    if !is_long(lines) {
        return vec![work(0, lines)];
    }
    map(count(lines.len()), lines.chunks(PIECE).enumerate(), |(i, piece)| work(i * PIECE, piece))
}
