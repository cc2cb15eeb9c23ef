//! The datasets' metrics.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

use opentelemetry::{
    KeyValue,
    metrics::{AsyncInstrument, Counter},
};
use samecluster_service::telemetry::meter;

use super::{Dataset, State, step::Stored};

/// Keeps it in the gauges for as long as it lives.
pub fn watch(dataset: Dataset) -> Arc<Dataset> {
    let (dataset, mut all) = (Arc::new(dataset), watched());
    all.retain(|it| it.strong_count() > 0);
    all.push(Arc::downgrade(&dataset));
    dataset
}

/// Of steps that this process has stored.
pub fn count(dataset: &str, steps: &[Stored]) {
    static ROWS: LazyLock<Counter<u64>> = LazyLock::new(|| {
        meter()
            .u64_counter("samecluster.dataset.writes")
            .with_description("What was stored")
            .build()
    });
    for Stored { contents, changes } in steps {
        let counts = [
            ("put", contents.records.len()),
            ("deleted", contents.deleted.len()),
            ("erased", contents.erased.len()),
            ("change", changes.len()),
            ("refresh", contents.refresh.iter().len()),
        ];
        for (kind, count) in counts.into_iter().filter(|it| it.1 > 0) {
            ROWS.add(
                count as u64,
                &[KeyValue::new("dataset", dataset.to_owned()), KeyValue::new("kind", kind)],
            );
        }
    }
}

fn watched() -> MutexGuard<'static, Vec<Weak<Dataset>>> {
    static DATASETS: LazyLock<Mutex<Vec<Weak<Dataset>>>> = LazyLock::new(|| {
        gauge("samecluster.dataset.records", "Stored records", |state| state.records.len());
        gauge("samecluster.dataset.entities", "Their entities", |state| state.entities.len());
        gauge("samecluster.dataset.unplaced", "Records that wait for their entity", |state| {
            state.unplaced.len()
        });
        Mutex::default()
    });
    DATASETS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn gauge(name: &'static str, description: &'static str, read: fn(&State) -> usize) {
    let observe = move |gauge: &dyn AsyncInstrument<u64>| {
        for dataset in Vec::from_iter(watched().iter().filter_map(Weak::upgrade)) {
            gauge.observe(
                read(&dataset.state()) as u64,
                &[KeyValue::new("dataset", dataset.name.clone())],
            );
        }
    };
    meter().u64_observable_gauge(name).with_description(description).with_callback(observe).build();
}
