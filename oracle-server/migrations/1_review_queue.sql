CREATE TABLE reviewers (
    name TEXT PRIMARY KEY,
    is_admin BIGINT NOT NULL,
    seen_at BIGINT NOT NULL
);

CREATE TABLE reviewer_tokens (
    sha256 TEXT PRIMARY KEY,
    reviewer TEXT NOT NULL REFERENCES reviewers (name)
);

CREATE TABLE questions (
    id SERIAL KEY,
    -- A digest of the data set and the pair: equal keys share their answers.
    pair_key TEXT NOT NULL UNIQUE,
    dataset TEXT NOT NULL,
    -- A samecluster.v1.Question.
    content BLOB NOT NULL,
    votes_wanted BIGINT NOT NULL,
    -- The fewest further votes that could decide it, and so the most leases at once.
    openings BIGINT NOT NULL,
    -- A samecluster.v1.Verdict; 0 while undecided.
    verdict BIGINT NOT NULL,
    answered_by TEXT NOT NULL,
    answering_millis BIGINT NOT NULL,
    -- 1 while it is undecided and some stream asks it.
    queued BIGINT NOT NULL,
    -- The value of the change counter when the verdict last changed.
    changed BIGINT NOT NULL
);
CREATE INDEX questions_queued ON questions (id) WHERE queued = 1;
CREATE INDEX questions_changed ON questions (changed);

CREATE TABLE change_counter (value BIGINT NOT NULL);
INSERT INTO change_counter VALUES (0);

CREATE TABLE streams (
    id SERIAL KEY,
    job TEXT NOT NULL,
    -- -1 for no limit.
    budget_limit BIGINT NOT NULL,
    budget_spent BIGINT NOT NULL,
    undecided BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE asks (
    question BIGINT NOT NULL REFERENCES questions (id),
    stream BIGINT NOT NULL REFERENCES streams (id),
    PRIMARY KEY (question, stream)
);
CREATE INDEX asks_by_stream ON asks (stream);

-- A row outlives its expiry, so that a late answer is still taken.
CREATE TABLE leases (
    question BIGINT NOT NULL REFERENCES questions (id),
    reviewer TEXT NOT NULL REFERENCES reviewers (name),
    granted_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (question, reviewer)
);
CREATE INDEX leases_by_reviewer ON leases (reviewer, expires_at);

CREATE TABLE skips (
    question BIGINT NOT NULL REFERENCES questions (id),
    reviewer TEXT NOT NULL REFERENCES reviewers (name),
    PRIMARY KEY (reviewer, question)
);

-- Rows are never deleted: a correction or an undo only ends a vote's being current.
CREATE TABLE votes (
    id SERIAL KEY,
    question BIGINT NOT NULL REFERENCES questions (id),
    reviewer TEXT NOT NULL REFERENCES reviewers (name),
    verdict BIGINT NOT NULL,
    -- Votes count in this order, which a correction keeps.
    first_answered_at BIGINT NOT NULL,
    answered_at BIGINT NOT NULL,
    answering_millis BIGINT NOT NULL,
    is_current BIGINT NOT NULL
);
CREATE UNIQUE INDEX votes_current ON votes (question, reviewer) WHERE is_current = 1;
CREATE INDEX votes_by_question ON votes (question);
CREATE INDEX votes_by_reviewer ON votes (reviewer, id);
