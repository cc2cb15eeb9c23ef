-- Which answers are about a record of a named data set, so that they can be erased with it.
CREATE TABLE llm_subjects (
    -- A digest of the data set's name and the record's id.
    subject TEXT NOT NULL,
    question TEXT NOT NULL,
    PRIMARY KEY (subject, question)
);
