//! Whether the people exist whom the open questions wait for.

use sqlx::query_scalar;

use super::{Queue, Result, StreamId};

/// The oldest so many are looked at. They are leased first, so any lack shows there.
const QUESTIONS_SEEN: i64 = 100;

impl Queue {
    /// Who is missing for a stream's questions, or for anybody's, and how to add them.
    pub async fn lack(&self, stream: Option<StreamId>) -> Result<Option<String>> {
        let (stream, invitation) = (stream.map_or(0, |stream| stream.0), self.invitation_id());
        let voters = query_scalar::<_, i64>(
            "SELECT CAST(COALESCE(MAX(openings - (
                 SELECT COUNT(DISTINCT t.reviewer) FROM reviewer_tokens t WHERE invitation IN ('', $2) AND NOT EXISTS (
                     SELECT 1 FROM votes v
                     WHERE v.question = q.id AND v.reviewer = t.reviewer AND is_current = 1 AND is_ruling = 0)
             )), 0) AS BIGINT) FROM (
                 SELECT id, openings FROM questions WHERE queued = 1 AND is_disputed = 0
                     AND ($1 = 0 OR EXISTS (SELECT 1 FROM asks WHERE question = id AND stream = $1))
                 ORDER BY id LIMIT $3) q",
        );
        let voters = voters.bind(stream).bind(invitation).bind(QUESTIONS_SEEN);
        let add = "`oracle-server reviewers add NAME";
        match voters.fetch_one(self.database.pool()).await? {
            ..=0 => {}
            1 => return Ok(Some(format!("the open pairs need one more reviewer; run {add}`"))),
            more => {
                return Ok(Some(format!(
                    "the open pairs need {more} more reviewers; run {add}` for each"
                )));
            }
        }
        let unsettled = query_scalar::<_, i64>(
            "SELECT id FROM questions WHERE is_disputed = 1 AND queued + 0 = 1
                 AND ($1 = 0 OR EXISTS (SELECT 1 FROM asks WHERE question = id AND stream = $1))
                 AND NOT EXISTS (SELECT 1 FROM reviewer_tokens JOIN reviewers ON name = reviewer
                     WHERE invitation IN ('', $2) AND is_arbiter + is_admin > 0)
             LIMIT 1",
        );
        let unsettled =
            unsettled.bind(stream).bind(invitation).fetch_optional(self.database.pool());
        Ok(unsettled.await?.map(|_| format!("a dispute needs an arbiter; run {add} --arbiter`")))
    }
}
