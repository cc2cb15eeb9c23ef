-- Neither table holds a record's id or fields: those enter only through digests.
CREATE TABLE llm_answers (
    question TEXT PRIMARY KEY,
    -- As in the protocol.
    verdict BIGINT NOT NULL,
    -- The job and pair that paid for it.
    payer TEXT NOT NULL,
    input_tokens BIGINT NOT NULL,
    output_tokens BIGINT NOT NULL,
    cost_nanos BIGINT NOT NULL,
    -- The limit at which its reply was cut off, or 0. With a higher one, it is asked again.
    cut_off_at BIGINT NOT NULL,
    answered_at BIGINT NOT NULL
);

-- A request that is under way, or whose bill never came, counts with the most that it can cost.
CREATE TABLE llm_spending (
    job TEXT PRIMARY KEY,
    tokens BIGINT NOT NULL,
    cost_nanos BIGINT NOT NULL
);
