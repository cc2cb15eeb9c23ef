use std::{any::Any, sync::Arc};

use crate::{
    Answer, Answers, AuditPlan, Authority, Clustering, Companions, Conclusion, Constraints, Edits,
    FieldIndex, Graph, InvalidSetting, Legibility, Model, Pair, Receipt, Settings, StrategyName,
    Tier, Verdict,
    audit::Audit,
    ledger::Ledger,
    strategy::{self, Adaptive, Strategy},
};

/// One clustering job: a strategy held to a budget.
///
/// Take questions, give back answers in any order, and read the clustering at any moment.
pub struct Inquiry {
    graph: Arc<Graph>,
    settings: Settings,
    ledger: Ledger,
    strategy: Box<dyn Strategy>,
    stop: StopSignal,
    ending: Option<Ending>,
}

/// Returns true once the best result so far is wanted.
pub type StopSignal = Arc<dyn Fn() -> bool + Send + Sync>;

/// What is known before anything is asked.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Knowledge {
    /// Earlier answers, which cost nothing, in the order they were given.
    pub answers: Answers,
    pub constraints: Arc<Constraints>,
    /// Of the same records as the graph. Only `adaptive` reads them.
    pub fields: Option<Arc<FieldIndex>>,
    /// What `adaptive` has learned elsewhere. The fields must have been indexed for it.
    pub model: Option<Arc<Model>>,
}

/// Why an inquiry has no more questions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The strategy has nothing left to ask.
    Complete,
    /// The strategy would have asked more.
    BudgetSpent,
}

impl Inquiry {
    pub fn new(graph: Arc<Graph>, settings: Settings) -> Result<Self, InvalidSetting> {
        Self::with_knowledge(graph, settings, Knowledge::default())
    }

    pub fn with_knowledge(
        graph: Arc<Graph>,
        settings: Settings,
        knowledge: Knowledge,
    ) -> Result<Self, InvalidSetting> {
        Self::stoppable(graph, settings, knowledge, Arc::new(|| false))
    }

    /// The strategies that search do so here, until they are done or `stop` says so. Only those that
    /// [keep their best so far](StrategyName::keeps_best_so_far) heed it.
    pub fn stoppable(
        graph: Arc<Graph>,
        settings: Settings,
        knowledge: Knowledge,
        stop: StopSignal,
    ) -> Result<Self, InvalidSetting> {
        settings.validate()?;
        if settings.strategy != StrategyName::Adaptive {
            if !knowledge.constraints.is_empty() {
                return Err(InvalidSetting::ConstraintsUnsupported(settings.strategy));
            } else if knowledge.model.is_some() {
                return Err(InvalidSetting::ModelUnsupported(settings.strategy));
            }
        }
        let strategy = strategy::start(&graph, &settings, &knowledge, &stop)?;
        let ledger = Ledger::new(&settings, knowledge.answers);
        Ok(Self { graph, settings, ledger, strategy, stop, ending: None })
    }

    /// An inquiry that leaves a clustering as it is and measures it. The [`conclusion`](Self::conclusion)
    /// has the findings. Of the settings, the budget, the seed and the oracle's reliability count.
    pub fn audit(
        graph: Arc<Graph>,
        settings: Settings,
        plan: Arc<AuditPlan>,
        answers: Answers,
    ) -> Result<Self, InvalidSetting> {
        settings.validate()?;
        Ok(Self {
            strategy: Box::new(Audit::new(plan, &settings)),
            ledger: Ledger::new(&settings, answers),
            graph,
            settings,
            stop: Arc::new(|| false),
            ending: None,
        })
    }

    /// Up to `limit` new questions, charged to the budget. An empty list means that answers are
    /// awaited, or that the inquiry has an [`ending`](Self::ending).
    pub fn next_questions(&mut self, limit: usize) -> Vec<Pair> {
        if self.ending.is_some() || limit == 0 {
            return Vec::new();
        }
        let affordable = self.ledger.remaining().map_or(limit, |left| limit.min(left as usize));
        let is_idle = self.ledger.open_count() == 0;
        if affordable == 0 && !is_idle {
            return Vec::new();
        }
        // With no budget left, one unsent question tells the two endings apart.
        let mut questions = self.strategy.ask(&self.ledger, affordable.max(1));
        if is_idle && questions.is_empty() {
            self.ending = Some(Ending::Complete);
        } else if affordable == 0 {
            self.ending = Some(Ending::BudgetSpent);
        }
        questions.retain(|&pair| self.ledger.charge(pair));
        questions
    }

    /// Gives the turn to one of [two oracles](Settings::escalation). Questions, answers and counts are that
    /// oracle's from then on.
    pub fn turn_to(&mut self, tier: Tier) {
        if tier != self.tier() {
            self.rest();
        }
        self.ledger.turn_to(tier);
        self.ending = None;
    }

    pub fn tier(&self) -> Tier {
        self.ledger.tier()
    }

    /// What the answers get of the oracle whose turn it is.
    pub fn authority(&self) -> Authority {
        self.ledger.authority()
    }

    /// That of the oracle whose turn it is.
    pub fn verdict(&self, pair: Pair) -> Option<Verdict> {
        self.ledger.verdict(pair)
    }

    /// Counts distinct questions that an earlier inquiry of the same job paid for. Those whose
    /// answers are not known are open.
    pub fn adopt(&mut self, paid: &[Pair]) {
        self.ledger.adopt(paid);
        self.strategy.adopt(paid);
    }

    pub fn is_open(&self, pair: Pair) -> bool {
        self.ledger.is_open(pair)
    }

    /// Takes an answer. A changed verdict discards all that was inferred from the old one.
    pub fn answer(&mut self, pair: Pair, verdict: Verdict) -> Receipt {
        let receipt = self.ledger.record(pair, verdict);
        let answer = Answer { verdict, authority: self.authority() };
        match receipt {
            Receipt::Accepted => self.strategy.learn(pair, answer),
            Receipt::Revised => self.revise(pair),
            Receipt::Ignored => {}
        }
        receipt
    }

    /// Forgets an answer and all that was inferred from it. Its question, already paid for, is
    /// open again.
    pub fn retract(&mut self, pair: Pair) {
        if self.ledger.reopen(pair) {
            self.revise(pair);
        }
    }

    /// Takes an answer that came another way than by its question, at no cost, or with `None` forgets it.
    pub fn volunteer(&mut self, pair: Pair, verdict: Option<Verdict>, authority: Authority) {
        self.ledger.volunteer(pair, verdict, authority);
        self.revise(pair);
    }

    /// Replaces the edits, which only `adaptive` takes. Returns the open questions that they settle,
    /// and refunds those.
    pub fn set_edits(&mut self, edits: Edits) -> Vec<Pair> {
        if self.adaptive().is_none() {
            return Vec::new();
        }
        let refunded = self.ledger.refund_all(|pair| edits.verdict(pair).is_some());
        self.adaptive_mut().into_iter().zip([edits]).for_each(|(it, edits)| it.set_edits(edits));
        self.ending = None;
        refunded
    }

    /// The answers with the edits [laid over them](Edits::over).
    pub fn answers_and_edits(&self) -> Answers {
        self.adaptive().map_or_else(|| self.answers().clone(), |it| it.edits().over(self.answers()))
    }

    /// What `adaptive` makes of the input without answers and edits.
    pub fn unaided_clustering(&self) -> Option<Clustering> {
        self.adaptive().map(Adaptive::unaided_clustering)
    }

    fn revise(&mut self, pair: Pair) {
        self.ending = None;
        if self.strategy.revise(pair) {
            return;
        }
        let knowledge = Knowledge { answers: self.answers().clone(), ..Knowledge::default() };
        // Only a strategy that takes answers as signs can refuse now, and it then stays as it was.
        if let Ok(fresh) = strategy::start(&self.graph, &self.settings, &knowledge, &self.stop) {
            self.strategy = fresh;
        }
    }

    /// Takes an open question off the bill because the oracle would not accept it.
    pub fn refund(&mut self, pair: Pair) {
        self.ledger.refund(pair);
    }

    /// Asks `oracle` in rounds of up to `round_size` questions until the inquiry ends.
    pub fn run(&mut self, round_size: usize, mut oracle: impl FnMut(Pair) -> Verdict) {
        loop {
            let round = self.next_questions(round_size);
            if round.is_empty() {
                return;
            }
            for pair in round {
                self.answer(pair, oracle(pair));
            }
        }
    }

    /// Lets `adaptive` ask about other members of two clusters where theirs have little to compare.
    pub fn prefer_legible(&mut self, legibility: Legibility) {
        if let Some(adaptive) = self.adaptive_mut() {
            adaptive.legibility = Some(legibility);
        }
    }

    /// Up to `limit` companions of a question's lower and of its higher record. Only `adaptive` has
    /// any, once it has asked.
    pub fn companions(&self, pair: Pair, limit: usize) -> [Companions; 2] {
        self.adaptive().map(|adaptive| adaptive.companions(pair, limit)).unwrap_or_default()
    }

    /// Frees the memory that only serves to choose questions, when no more are expected.
    pub fn rest(&mut self) {
        self.adaptive_mut().into_iter().for_each(Adaptive::rest);
    }

    /// The result if no further answer arrives.
    pub fn conclusion(&self) -> Conclusion {
        self.strategy.conclusion(self.ledger.answers())
    }

    /// The clustering of the [`conclusion`](Self::conclusion).
    pub fn clustering(&self) -> Clustering {
        self.clustering_given(self.answers())
    }

    /// The conclusion with its ratings, whatever the settings say. From then on, `adaptive` keeps what it
    /// needs to give the result again quickly.
    pub fn rated_conclusion(&self) -> Conclusion {
        self.adaptive()
            .map_or_else(|| self.conclusion(), |adaptive| adaptive.browse(self.answers()))
    }

    /// What `adaptive` would make of other answers. The other strategies cannot tell.
    pub fn clustering_given(&self, answers: &Answers) -> Clustering {
        match self.adaptive() {
            Some(adaptive) => adaptive.clustering(answers),
            None => self.strategy.conclusion(answers).clustering,
        }
    }

    pub(crate) fn adaptive(&self) -> Option<&Adaptive> {
        (&*self.strategy as &dyn Any).downcast_ref()
    }

    fn adaptive_mut(&mut self) -> Option<&mut Adaptive> {
        (&mut *self.strategy as &mut dyn Any).downcast_mut()
    }

    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    pub fn questions_asked(&self) -> u64 {
        self.ledger.spent()
    }

    pub fn open_questions(&self) -> usize {
        self.ledger.open_count()
    }

    pub fn answers(&self) -> &Answers {
        self.ledger.answers()
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }
}
