//! A job with two oracles needs the same passes again and again, and one that is told to stop has no
//! time to repeat them. What is kept here changes no result.

use std::sync::{Arc, Mutex, PoisonError};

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
        let make = || {
            let is_reread = has_basis(answers) && !ladder.is_partial();
            let reading = is_reread.then(|| reread(answers, &self.unchecked(ladder, answers)));
            Arc::new(Pass::new(ladder, answers, reading))
        };
        if answers.are_of_two_oracles() { self.latest.get(answers, make) } else { make() }
    }

    /// The pass with the [unchecked](Answers::unchecked) answers.
    pub fn unchecked(&self, ladder: &Ladder, answers: &Answers) -> Arc<Pass> {
        let unchecked = &answers.unchecked();
        self.unchecked.get(unchecked, || self.result(ladder, unchecked))
    }
}

impl Kept {
    fn get(&self, answers: &Answers, make: impl FnOnce() -> Arc<Pass>) -> Arc<Pass> {
        // Not held while making: a thread that waits for others takes on work that may lead here.
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let still_good = kept().take().filter(|(basis, _)| basis.stand_as(answers));
        let (basis, made) = still_good.unwrap_or_else(|| (answers.clone(), make()));
        *kept() = Some((basis, made.clone()));
        made
    }
}
