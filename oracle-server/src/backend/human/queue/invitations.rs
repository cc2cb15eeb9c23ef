//! The link that a run prints. It works whenever a run of the same data is there, and nowhere else.
//! It shows only that run's job and the pairs of its records.

use std::sync::{Arc, Mutex, PoisonError};

use samecluster_store::Transaction;
use sqlx::{query, query_as};

use super::{Queue, Result, Reviewer, Rights, random_token, reviewers::digest};

pub(super) struct Invitation {
    subject: String,
    /// Random, so that a browser can tell it from that of a queue that was deleted.
    id: String,
    /// Names the questions that this run shows.
    view: String,
    /// The ids of the jobs that have attended this handle.
    jobs: Mutex<Vec<String>>,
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
        self.invitation = Some(Arc::new(Invitation {
            subject,
            id,
            view: random_token()?,
            jobs: Mutex::default(),
        }));
        Ok((token, port as u16))
    }

    pub async fn keep_port(&self, port: u16) -> Result<()> {
        let Some(invitation) = &self.invitation else { return Ok(()) };
        let mut transaction = self.write().await?;
        let keep = query("UPDATE invitations SET port = $1 WHERE subject = $2");
        keep.bind(i64::from(port)).bind(&invitation.subject).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Lets this run's links see these questions.
    pub async fn show(&self, questions: &[u64]) -> Result<()> {
        if self.invitation.is_none() {
            return Ok(());
        }
        let mut transaction = self.write().await?;
        for &question in questions {
            self.show_within(&mut transaction, question as i64).await?;
        }
        Ok(transaction.commit().await?)
    }

    pub(super) async fn show_within(
        &self,
        transaction: &mut Transaction,
        question: i64,
    ) -> Result<()> {
        if let Some(invitation) = &self.invitation {
            let show = query("INSERT INTO shown_questions VALUES ($1, $2) ON CONFLICT DO NOTHING");
            show.bind(&invitation.view).bind(question).execute(&mut **transaction).await?;
        }
        Ok(())
    }

    pub(super) fn show_job(&self, id: &str) {
        if let Some(invitation) = &self.invitation {
            invitation.jobs.lock().unwrap_or_else(PoisonError::into_inner).push(id.to_owned());
        }
    }

    pub(super) fn shows_job(&self, reviewer: &Reviewer, id: &str) -> bool {
        self.invitation_of(reviewer).is_none_or(|it| {
            it.jobs.lock().unwrap_or_else(PoisonError::into_inner).iter().any(|job| job == id)
        })
    }

    /// The `view_id` of the questions that a reviewer may see. Empty if they may see all.
    pub(super) fn view_of(&self, reviewer: &Reviewer) -> &str {
        self.invitation_of(reviewer).map_or("", |invitation| &invitation.view)
    }

    /// `None` unless the reviewer came by a link that a run printed.
    fn invitation_of(&self, reviewer: &Reviewer) -> Option<&Invitation> {
        self.invitation.as_deref().filter(|_| reviewer.invitation().is_some())
    }

    pub(super) async fn drop_view(&self) -> Result<()> {
        let Some(invitation) = &self.invitation else { return Ok(()) };
        let mut transaction = self.write().await?;
        let delete = query("DELETE FROM shown_questions WHERE view_id = $1").bind(&invitation.view);
        delete.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub(super) fn invitation_id(&self) -> &str {
        self.invitation.as_ref().map_or("", |invitation| &invitation.id)
    }
}
