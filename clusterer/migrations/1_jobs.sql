CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    -- Empty if the client gave none.
    request_id TEXT NOT NULL,
    -- Tells a repeated request from another one that reuses its id.
    request_digest TEXT NOT NULL,
    -- 1 until the job has ended, if a server is to run it.
    is_active BIGINT NOT NULL,
    -- A samecluster.v1.Job.
    status BLOB NOT NULL,
    traceparent TEXT NOT NULL,
    -- Raised by every claim. A write that names an older one is refused.
    epoch BIGINT NOT NULL,
    lease_expires_at BIGINT NOT NULL,
    cancel_requested BIGINT NOT NULL
);
CREATE UNIQUE INDEX jobs_by_request ON jobs (request_id) WHERE request_id <> '';
CREATE INDEX jobs_active ON jobs (lease_expires_at) WHERE is_active = 1;

-- Ordered protobuf messages. Kind 1 is the upload (samecluster.v1.CreateJobRequest), 2 the journal
-- of questions and answers, and 3 the result (samecluster.v1.StreamResultsResponse).
CREATE TABLE job_parts (
    id SERIAL KEY,
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    kind BIGINT NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX job_parts_in_order ON job_parts (job, kind, id);
