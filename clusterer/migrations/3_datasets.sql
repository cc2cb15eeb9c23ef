CREATE TABLE datasets (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    -- The number of its last step. A write that follows an older one is refused.
    version BIGINT NOT NULL
);

-- A dataset is what its steps give, in order.
CREATE TABLE dataset_steps (
    dataset TEXT NOT NULL REFERENCES datasets (id) ON DELETE CASCADE,
    number BIGINT NOT NULL,
    -- Of its last change, or 0 if it has none.
    last_sequence BIGINT NOT NULL,
    -- A samecluster.v1.WatchChangesResponse. It holds ids, and never a value.
    changes BLOB NOT NULL,
    -- A Step of clusterer/src/dataset/step.rs. What is outdated or erased is taken out of it later.
    contents BLOB NOT NULL,
    PRIMARY KEY (dataset, number)
);
CREATE INDEX dataset_changes ON dataset_steps (dataset, last_sequence);
