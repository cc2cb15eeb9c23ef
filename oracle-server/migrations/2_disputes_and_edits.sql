-- 1 if all of its `votes_wanted` must agree.
ALTER TABLE questions ADD needs_agreement BIGINT NOT NULL DEFAULT 0;
-- 1 while its votes differ and only an arbiter can decide it.
ALTER TABLE questions ADD is_disputed BIGINT NOT NULL DEFAULT 0;
CREATE INDEX questions_disputed ON questions (id) WHERE is_disputed = 1;

-- An arbiter's decision, beside any vote of their own.
ALTER TABLE votes ADD is_ruling BIGINT NOT NULL DEFAULT 0;
DROP INDEX votes_current;
CREATE UNIQUE INDEX votes_current ON votes (question, reviewer, is_ruling) WHERE is_current = 1;

CREATE TABLE notes (
    question BIGINT NOT NULL REFERENCES questions (id),
    reviewer TEXT NOT NULL REFERENCES reviewers (name),
    is_ruling BIGINT NOT NULL,
    note TEXT NOT NULL,
    PRIMARY KEY (question, reviewer, is_ruling)
);

ALTER TABLE reviewer_tokens ADD is_arbiter BIGINT NOT NULL DEFAULT 0;
ALTER TABLE reviewer_tokens ADD is_editor BIGINT NOT NULL DEFAULT 0;
-- If not empty, the token works only at a run that holds this invitation.
ALTER TABLE reviewer_tokens ADD invitation TEXT NOT NULL DEFAULT '';

CREATE TABLE invitations (
    -- A digest of the reviewer and the data.
    subject TEXT PRIMARY KEY,
    id TEXT NOT NULL,
    -- Where its page was served last.
    port BIGINT NOT NULL
);

CREATE TABLE attendances (
    id SERIAL KEY,
    job TEXT NOT NULL,
    -- A samecluster.v1.AttendingJob, and a JobEnding that is empty until there is one.
    content BLOB NOT NULL,
    ending BLOB NOT NULL,
    expires_at BIGINT NOT NULL
);

-- A row lives for one request: it carries a query to the replica that holds the job's stream, and the reply back.
CREATE TABLE browser_queries (
    id SERIAL KEY,
    attendance BIGINT NOT NULL,
    -- A samecluster.v1.BrowserQuery, and then its BrowserReply.
    content BLOB NOT NULL,
    is_answered BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE edits (
    number SERIAL KEY,
    id TEXT NOT NULL UNIQUE,
    scope TEXT NOT NULL,
    dataset TEXT NOT NULL,
    -- A samecluster.v1.Edit.
    content BLOB NOT NULL,
    -- The value of the change counter when it was made or undone.
    changed BIGINT NOT NULL
);
CREATE INDEX edits_by_scope ON edits (scope, changed);
