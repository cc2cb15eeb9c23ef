-- Empty if it is the `pair_key`. Further questions about one pair, under other guidelines or about
-- other records with its ids, have that key here and a `pair_key` of their own.
ALTER TABLE questions ADD variant_of TEXT NOT NULL DEFAULT '';
CREATE INDEX questions_by_variant ON questions (variant_of);

-- The questions that the links of one running command may see.
CREATE TABLE shown_questions (
    view_id TEXT NOT NULL,
    question BIGINT NOT NULL,
    PRIMARY KEY (view_id, question)
);

-- For each job, the last attempt that had a record which has been erased since. A queue and a model's store may share it.
CREATE TABLE IF NOT EXISTS ended_attempts (
    job TEXT PRIMARY KEY,
    attempt BIGINT NOT NULL
);
