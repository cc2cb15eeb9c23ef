//! The model as a value.

use std::sync::Arc;

use samecluster_engine::{InvalidModel, InvalidSetting, Knowledge, Model};

use crate::{cases::*, records::Table};

fn with(model: &Arc<Model>) -> Knowledge {
    let mut knowledge = Knowledge::default();
    knowledge.model = Some(model.clone());
    knowledge
}

fn people(seed: u64, has_pairs: bool) -> Table {
    let mut table = Table::people(2000, seed);
    table.pairs.retain(|_| has_pairs);
    table
}

#[test]
fn a_model_serves_other_records_and_goes_on_learning() {
    for has_pairs in [true, false] {
        let (model, other) = (people(1, has_pairs).run(100).model.unwrap(), people(2, has_pairs));
        let [applied, taught] = [0, 100].map(|budget| other.ask(budget, with(&model)).conclusion());
        let [unaided, with_model, with_both] =
            [&other.run(0), &applied, &taught].map(|it| wrong_pairs(&it.clustering, &other.truth));
        assert!(
            with_both < with_model && with_model < unaided,
            "{unaided}, {with_model}, {with_both}"
        );
        assert_eq!((applied.guess, applied.model.unwrap()), (None, model));
        assert_eq!(taught.model.unwrap().taught.len(), 200);
    }
}

#[test]
fn an_answer_that_a_model_has_learned_from_does_not_count_again() {
    for table in [people(1, true), people(1, false), people(1, true).without_fields()] {
        let first = table.ask(60, Knowledge::default());
        let mut knowledge = with(&first.conclusion().model.unwrap());
        knowledge.answers = first.answers().clone();
        let again = table.ask(0, knowledge).conclusion();
        assert!(again.model == first.conclusion().model && again.clustering == first.clustering());
    }
}

#[test]
fn a_model_is_refused_for_another_kind_of_input() {
    let refusal = |table: &Table, model: &Arc<Model>| match table.start(0, with(model)) {
        Err(InvalidSetting::Model(error)) => error,
        _ => panic!("it was not refused"),
    };
    let (paired, alone) = (people(1, true), people(1, false));
    let [of_pairs, of_records] = [&paired, &alone].map(|table| table.run(0).model.unwrap());
    assert!(matches!(refusal(&alone, &of_pairs), InvalidModel::NeedsScores));
    assert!(matches!(refusal(&paired, &of_records), InvalidModel::RefusesScores));
    let mut narrower = paired.clone();
    narrower.rows.iter_mut().for_each(|row| row.truncate(3));
    assert!(
        matches!(refusal(&narrower, &of_pairs), InvalidModel::MissingField(name) if name == "field 3")
    );
    let mut damaged = Model::clone(&of_pairs);
    damaged.weights.precision[(2, 2)] = -1.0;
    assert!(matches!(refusal(&paired, &Arc::new(damaged)), InvalidModel::Damaged(_)));
}
