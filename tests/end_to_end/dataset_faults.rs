//! The fault series for a dataset: puts and deletions go on at every replica while seeded faults strike.

use std::{
    sync::{Mutex, PoisonError},
    thread,
    time::Duration,
};

use samecluster_engine::chance;

use crate::{
    datasets::people,
    fault_series::{Store, fault_count},
    support::{databases::OwnPostgres, datasets::*, jobs::Client, *},
};

/// Ends the writers when it is dropped, so that a test that fails does not wait for them for ever.
struct Addresses<'a>(&'a Mutex<Vec<String>>);

impl Drop for Addresses<'_> {
    fn drop(&mut self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

fn survive(store: &Store, replicas: u64) {
    let start = || Process::serve(&mut clusterer(&["serve", "--store", &store.location()]));
    let mut servers = Vec::from_iter((0..replicas).map(|_| start()));
    let (urls, all) = (Mutex::new(Vec::from_iter(servers.iter().map(Process::url))), people());
    Dataset::new(&servers[0]).put(all.clone()).unwrap();

    // A call that was acknowledged is never made again, so a lost one shows.
    let write = |replica: usize| {
        let (mut added, mut deleted) = (Vec::new(), Vec::new());
        while let Some(url) = { urls.lock().unwrap().get(replica).cloned() } {
            let dataset = Dataset(Client::at(url));
            let mut copy = all.records[added.len() % all.records.len()].clone();
            let original = std::mem::replace(&mut copy.id, format!("{replica}-{}", added.len()));
            if dataset.put(like(&all, &[copy.clone()])).is_err() {
                thread::sleep(Duration::from_millis(20));
                continue;
            }
            if added.len() % 5 == 0 && dataset.delete(&[&original]).is_ok() {
                deleted.push(original);
            }
            added.push(copy.id);
        }
        (added, deleted)
    };
    let written = thread::scope(|scope| {
        let addresses = Addresses(&urls);
        let writers =
            Vec::from_iter((0..servers.len()).map(|replica| scope.spawn(move || write(replica))));
        for fault in 0..fault_count() as u64 {
            let draw = |salt, bound| chance::bits(salt, [fault]) % bound;
            thread::sleep(Duration::from_millis(draw(0, 400)));
            let victim = draw(1, replicas) as usize;
            match (fault % 6, store) {
                (4, _) => {
                    store.fill_disk(&servers[0], true);
                    thread::sleep(Duration::from_millis(draw(2, 300)));
                    store.fill_disk(&servers[0], false);
                }
                (5, Store::Postgres(server)) => server.crash_and_restart(),
                _ => {
                    drop(servers.remove(victim));
                    servers.insert(victim, start());
                    let url = servers[victim].url();
                    urls.lock().unwrap()[victim] = url;
                }
            }
        }
        for server in &servers {
            eventually("the store", || Dataset::of(server).put(like(&all, &[])).ok());
        }
        drop(addresses);
        Vec::from_iter(writers.into_iter().map(|writer| writer.join().unwrap()))
    });

    for server in &servers {
        let dataset = Dataset::of(server);
        dataset.refresh();
        let members = dataset.members();
        for (added, deleted) in &written {
            assert!(!deleted.is_empty() && deleted.iter().all(|id| !members.contains_key(id)));
            assert!(added.iter().all(|id| members.contains_key(id)), "a put was lost");
        }
        assert!(replay(&dataset.changes(0)) == members);
    }
}

#[test]
fn a_dataset_survives_on_sqlite() {
    survive(&Store::Sqlite(Scratch::new()), 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_dataset_survives_with_two_replicas_on_postgres() {
    survive(&Store::Postgres(OwnPostgres::start()), 2);
}
