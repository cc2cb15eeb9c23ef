-- `is_active` may now be 2: the upload is still being stored, and the job is not yet seen.

ALTER TABLE jobs ADD tracestate TEXT NOT NULL DEFAULT '';
-- The bytes that the job is expected to need.
ALTER TABLE jobs ADD memory BIGINT NOT NULL DEFAULT 0;
-- 1 from a claim until the job is ended or handed back. If the next claim finds 1, the holder died.
ALTER TABLE jobs ADD is_held BIGINT NOT NULL DEFAULT 0;
-- Grows while holders die before the job has got back to its oracle.
ALTER TABLE jobs ADD strikes BIGINT NOT NULL DEFAULT 0;
-- When the time limit began to count; 0 until then.
ALTER TABLE jobs ADD started_at BIGINT NOT NULL DEFAULT 0;
-- Drawn for each event of the journal, so that one whose commit was in doubt is not stored twice.
ALTER TABLE jobs ADD last_event BIGINT NOT NULL DEFAULT 0;

UPDATE jobs SET memory = (SELECT 4 * COALESCE(SUM(LENGTH(content)), 0) FROM job_parts WHERE job = jobs.id AND kind = 1);
CREATE INDEX jobs_unfinished_uploads ON jobs (lease_expires_at) WHERE is_active = 2;
