//! A job that resumes, or has two oracles, needs the same passes again, and one that is told to stop has no
//! time to repeat them. What is kept here changes no result.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use samecluster_solver::Stop;

use super::{
    ladder::Ladder,
    latch::Latch,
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
        self.until(ladder.last_pass_stop(), ladder, answers)
    }

    /// The result, for the first questions to start from, unless its answers are reread.
    pub fn start(&self, ladder: &Ladder, answers: &Answers) -> Option<Arc<Pass>> {
        (!has_basis(answers)).then(|| self.result(ladder, answers))
    }

    /// Frees the memory of a result that will not be needed again.
    pub fn forget_result(&self) {
        self.latest.lock().take();
    }

    /// The pass with the [unchecked](Answers::unchecked) answers.
    pub fn unchecked(&self, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        let unchecked = &answers.unchecked();
        let is_last = unchecked.stand_as(answers);
        let stop = if is_last { ladder.last_pass_stop() } else { ladder.earlier_pass_stop() };
        self.unchecked.get(unchecked, || self.until(stop, ladder, unchecked))
    }

    fn until(&self, stop: Stop<'_>, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        self.latest.get(answers, || Arc::new(self.make(stop, ladder, answers)))
    }

    fn make(&self, stop: Stop<'_>, ladder: &Ladder, answers: &Answers) -> Pass {
        if !has_basis(answers) || ladder.is_partial() {
            return Pass::new(ladder, answers, None, stop);
        }
        let (unchecked, latch) =
            (self.unchecked(ladder, answers), Latch::new(ladder.earlier_pass_stop()));
        let reading = reread(answers, &unchecked, &|| latch.poll());
        let mut pass = Pass::new(ladder, answers, Some(reading), stop);
        pass.is_partial |= unchecked.is_partial || latch.has_fired();
        pass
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
