use std::path::Path;

use samecluster_engine::{Model, chance};
use samecluster_tables::model_file;
use serde_json::{Value, json};

fn saved() -> String {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/model-1.json");
    std::fs::read_to_string(path).unwrap()
}

fn decode(contents: impl AsRef<[u8]>) -> Result<Model, String> {
    model_file::decode(Path::new("m.json"), contents.as_ref()).map_err(|error| error.to_string())
}

#[test]
fn a_model_and_its_file_give_each_other_back_exactly() {
    let mut model = decode(saved()).unwrap();
    assert_eq!(model_file::encode(&model), saved());

    model.prior.field_share = 0.1 + 0.2;
    model.prior.scale.slope = Some(std::f64::consts::PI);
    model.weights.mean[0] = f64::MIN_POSITIVE;
    model.error_rates.missed = 0.5_f32.next_down();
    model.taught = vec![0, u64::MAX];
    model.prior.fields[0].0 = "\"née\":\n名".into();
    assert_eq!(decode(model_file::encode(&model)), Ok(model));
}

#[test]
fn an_editor_may_save_it_again() {
    let compact = serde_json::from_str::<Value>(&saved()).unwrap().to_string();
    for text in [compact, format!("\u{feff}{}", saved().replace('\n', "\r\n"))] {
        assert_eq!(decode(text), decode(saved()));
    }
}

#[test]
fn a_bad_file_is_named_with_its_cause() {
    let with = |pointer: &str, value: Value| {
        let mut document: Value = serde_json::from_str(&saved()).unwrap();
        *document.pointer_mut(pointer).unwrap() = value;
        document.to_string().into_bytes()
    };
    for (contents, cause) in [
        (Vec::new(), "the file is empty"),
        (b"PAR1\xff\x00".into(), "not text in UTF-8"),
        (b"left,right,same\n".into(), "line 1: this is no model"),
        (br#"{"records": 3}"#.into(), "lacks the format"),
        (saved()[..900].into(), "a damaged one: EOF"),
        (with("/version", json!(2)), "version 2, and this program reads 1; upgrade"),
        (with("/fields/0/kind", json!("colour")), "\"colour\" is no kind of field"),
        (with("/weights/0/0", json!("luck")), "weighs \"luck\" where this program weighs"),
        (with("/weights/0/1", json!(null)), "invalid type: null"),
        (with("/weights", json!([])), "weighs nothing where"),
        (with("/ranking_weights", json!([])), "do not fit its fields"),
        (with("/precision/0/0", json!(-1)), "not positive definite"),
        (with("/precision/1", json!([])), "do not fit its fields"),
        (with("/field_share", json!(2)), "damaged"),
        (with("/scale/threshold", json!(7)), "out of range"),
        (with("/error_rates/missed", json!(0.9)), "out of range"),
        (with("/taught_answers/0", json!("xyz")), "\"xyz\" is no digest"),
    ] {
        let message = decode(contents).unwrap_err();
        assert!(message.starts_with("m.json") && message.contains(cause), "{cause}: {message}");
    }
}

#[test]
fn a_file_that_lost_a_line_is_refused_unless_that_was_a_digest() {
    let (text, model) = (saved(), decode(saved()).unwrap());
    let lines = Vec::from_iter(text.lines());
    for case in 0..200 {
        let mut kept = lines.clone();
        let lost = kept.remove(chance::bits(case, [0]) as usize % lines.len());
        if let Ok(read) = decode(kept.join("\n")) {
            assert_eq!(Model { taught: model.taught.clone(), ..read }, model, "{lost}");
        }
    }
}
