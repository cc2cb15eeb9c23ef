-- Which answers are about a record of a named data set, so that they can be erased with it.
CREATE TABLE llm_subjects (
    -- A digest of the data set's name and the record's id.
    subject TEXT NOT NULL,
    question TEXT NOT NULL,
    PRIMARY KEY (subject, question)
);
CREATE INDEX llm_subjects_by_question ON llm_subjects (question);

-- For each job, the last attempt that had a record which has been erased since. A queue and a model's store may share it.
CREATE TABLE IF NOT EXISTS ended_attempts (
    job TEXT PRIMARY KEY,
    attempt BIGINT NOT NULL
);
