//! A job that resumes, or has two oracles, needs the same passes again, and one that is told to stop has no
//! time to repeat them. What is kept here changes no result.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{
    ladder::Ladder,
    pass::Pass,
    rereading::{has_basis, reread},
};
use crate::Answers;

#[derive(Default)]
pub struct Passes {
    latest: Kept,
    unchecked: Kept,
}

/// A pass, with the answers that it was made from.
#[derive(Default)]
struct Kept(Mutex<Option<(Answers, Arc<Pass>)>>);

impl Passes {
    /// The pass with the answers as they are [`reread`].
    pub fn result(&self, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        let make = || self.make(ladder, answers);
        match answers.are_of_two_oracles() {
            true => self.latest.get(answers, make),
            false => self.latest.take(answers).map_or_else(make, |(_, pass)| pass),
        }
    }

    /// The result, for the first questions to start from, unless its answers are reread. It is kept
    /// until an answer comes to [`outdate`](Self::outdate) it.
    pub fn start(&self, ladder: &Ladder, answers: &Answers) -> Option<Arc<Pass>> {
        (!has_basis(answers)).then(|| self.latest.get(answers, || self.make(ladder, answers)))
    }

    /// Frees the memory of a result that is no longer the answers'.
    pub fn outdate(&self) {
        self.latest.lock().take();
    }

    /// The pass with the [unchecked](Answers::unchecked) answers.
    pub fn unchecked(&self, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        let unchecked = &answers.unchecked();
        self.unchecked.get(unchecked, || self.result(ladder, unchecked))
    }

    fn make(&self, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        let is_reread = has_basis(answers) && !ladder.is_partial();
        let reading = is_reread.then(|| reread(answers, &self.unchecked(ladder, answers)));
        Arc::new(Pass::new(ladder, answers, reading))
    }
}

impl Kept {
    fn get(&self, answers: &Answers, make: impl FnOnce() -> Arc<Pass>) -> Arc<Pass> {
        // Not locked while making: a thread that waits for others takes on work that may lead here.
        let (basis, made) = self.take(answers).unwrap_or_else(|| (answers.clone(), make()));
        *self.lock() = Some((basis, made.clone()));
        made
    }

    fn take(&self, answers: &Answers) -> Option<(Answers, Arc<Pass>)> {
        let kept = self.lock().take();
        kept.filter(|(basis, _)| basis.stand_as(answers))
    }

    fn lock(&self) -> MutexGuard<'_, Option<(Answers, Arc<Pass>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
