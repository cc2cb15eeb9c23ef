//! The link that a run prints. It works whenever a run of the same data is there, and nowhere else.

use std::sync::Arc;

use sqlx::{query, query_as};

use super::{Queue, Result, Rights, random_token, reviewers::digest};

pub(super) struct Invitation {
    subject: String,
    /// Random, so that a browser can tell it from that of a queue that was deleted.
    id: String,
}

impl Queue {
    /// Makes this handle and its clones honour the invitation. Returns a new token for it, and the
    /// port that it was served on, or 0.
    pub async fn invite(&mut self, reviewer: &str, scope: &str) -> Result<(String, u16)> {
        let subject = digest(&format!("{reviewer:?} {scope}"));
        let mut transaction = self.write().await?;
        let known = query_as(
            "INSERT INTO invitations VALUES ($1, $2, 0)
             ON CONFLICT (subject) DO UPDATE SET port = invitations.port RETURNING id, port",
        );
        let (id, port): (String, i64) =
            known.bind(&subject).bind(random_token()?).fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        let rights = Rights { is_arbiter: true, is_editor: true, ..Rights::default() };
        let token = self.add_token(reviewer, rights, &id).await?;
        self.invitation = Some(Arc::new(Invitation { subject, id }));
        Ok((token, port as u16))
    }

    pub async fn keep_port(&self, port: u16) -> Result<()> {
        let Some(invitation) = &self.invitation else { return Ok(()) };
        let mut transaction = self.write().await?;
        let keep = query("UPDATE invitations SET port = $1 WHERE subject = $2");
        keep.bind(i64::from(port)).bind(&invitation.subject).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub(super) fn invitation_id(&self) -> &str {
        self.invitation.as_ref().map_or("", |invitation| &invitation.id)
    }
}
