use std::sync::atomic::Ordering;

use samecluster_store::now;
use serde::Serialize;
use sha2::{Digest, Sha256};
use sqlx::{query, query_as};

use super::{Queue, QueueError, Result, random_token};

/// Someone whose token was checked.
#[derive(Clone, Debug)]
pub struct Reviewer {
    pub(super) name: String,
    rights: Rights,
    invitation: Option<String>,
}

/// What a token may do besides voting.
#[derive(Clone, Copy, Debug, Default, Serialize, clap::Args)]
#[non_exhaustive]
pub struct Rights {
    /// May export everyone's answers over gRPC, and has both other rights
    #[arg(long = "admin")]
    pub is_admin: bool,
    /// May see the votes and notes on disputed pairs, and decide them
    #[arg(long = "arbiter")]
    pub is_arbiter: bool,
    /// May see all of a job's records, and split and merge its clusters
    #[arg(long = "editor")]
    pub is_editor: bool,
}

#[non_exhaustive]
pub struct ReviewerSummary {
    pub name: String,
    pub is_admin: bool,
    pub rights: Rights,
    /// Without those that runs have printed.
    pub tokens: i64,
    pub answers: i64,
}

impl Reviewer {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rights(&self) -> Rights {
        self.rights
    }

    /// The same for all links that the runs of one data set have printed.
    pub fn invitation(&self) -> Option<&str> {
        self.invitation.as_deref()
    }

    pub fn require_admin(&self) -> Result<()> {
        self.rights.is_admin.then_some(()).ok_or(QueueError::NotAdmin)
    }

    pub fn require_arbiter(&self) -> Result<()> {
        self.rights.is_arbiter.then_some(()).ok_or(QueueError::LacksRight("arbiter"))
    }

    pub fn require_editor(&self) -> Result<()> {
        self.rights.is_editor.then_some(()).ok_or(QueueError::LacksRight("editor"))
    }
}

impl Rights {
    fn stored(is_admin: i64, is_arbiter: i64, is_editor: i64) -> Self {
        let has = |right: i64| right + is_admin > 0;
        Self { is_admin: has(0), is_arbiter: has(is_arbiter), is_editor: has(is_editor) }
    }
}

impl Queue {
    /// A new token for a new or known reviewer. Only its digest is stored.
    pub async fn issue_token(&self, name: &str, is_admin: bool) -> Result<String> {
        self.issue_token_with(name, Rights { is_admin, ..Rights::default() }).await
    }

    pub async fn issue_token_with(&self, name: &str, rights: Rights) -> Result<String> {
        self.add_token(name, rights, "").await
    }

    pub(super) async fn add_token(
        &self,
        name: &str,
        rights: Rights,
        invitation: &str,
    ) -> Result<String> {
        if name.trim().is_empty() || name.chars().count() > 100 || name.contains(char::is_control) {
            return Err(QueueError::Invalid("a reviewer's name is 1 to 100 printable characters"));
        }
        let token = random_token()?;
        let mut transaction = self.write().await?;
        query(
            "INSERT INTO reviewers VALUES ($1, $2, 0) 
             ON CONFLICT (name) DO UPDATE SET is_admin = reviewers.is_admin | $2",
        )
        .bind(name)
        .bind(i64::from(rights.is_admin))
        .execute(&mut *transaction)
        .await?;
        query("INSERT INTO reviewer_tokens VALUES ($1, $2, $3, $4, $5)")
            .bind(digest(&token))
            .bind(name)
            .bind(i64::from(rights.is_arbiter))
            .bind(i64::from(rights.is_editor))
            .bind(invitation)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(token)
    }

    /// Ends all of a reviewer's tokens, leases and rights, and returns how many tokens that was. Their
    /// answers stay.
    pub async fn revoke_reviewer(&self, name: &str) -> Result<u64> {
        let mut transaction = self.write().await?;
        for statement in [
            "DELETE FROM leases WHERE reviewer = $1",
            "UPDATE reviewers SET is_admin = 0 WHERE name = $1",
        ] {
            query(statement).bind(name).execute(&mut *transaction).await?;
        }
        let delete = query("DELETE FROM reviewer_tokens WHERE reviewer = $1").bind(name);
        let revoked = delete.execute(&mut *transaction).await?.rows_affected();
        transaction.commit().await?;
        Ok(revoked)
    }

    pub async fn revoke_token(&self, token: &str) -> Result<()> {
        let mut transaction = self.write().await?;
        let delete = query("DELETE FROM reviewer_tokens WHERE sha256 = $1").bind(digest(token));
        delete.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// `authorization` is the value of that header.
    pub async fn sign_in(&self, authorization: Option<&[u8]>) -> Result<Reviewer> {
        let token = authorization
            .and_then(samecluster_service::bearer_token)
            .ok_or(QueueError::UnknownToken)?;
        let found = query_as(
            "SELECT name, is_admin, is_arbiter, is_editor, invitation
             FROM reviewer_tokens JOIN reviewers ON name = reviewer WHERE sha256 = $1 AND invitation IN ('', $2)",
        );
        let found = found.bind(digest(token)).bind(self.invitation_id());
        let found: Option<(String, i64, i64, i64, String)> =
            found.fetch_optional(self.database.pool()).await?;
        let (name, is_admin, is_arbiter, is_editor, invitation) =
            found.ok_or(QueueError::UnknownToken)?;
        self.visited_at.store(now(), Ordering::Relaxed);
        Ok(Reviewer {
            name,
            rights: Rights::stored(is_admin, is_arbiter, is_editor),
            invitation: Some(invitation).filter(|id| !id.is_empty()),
        })
    }

    /// Whether some page is open, as those call every second or two.
    pub fn is_visited(&self) -> bool {
        now() - self.visited_at.load(Ordering::Relaxed) < 5000
    }

    pub async fn reviewers(&self) -> Result<Vec<ReviewerSummary>> {
        type Row = (String, i64, i64, i64, i64, i64);
        let rows: Vec<Row> = query_as(
            "SELECT name, is_admin, COALESCE(MAX(is_arbiter), 0), COALESCE(MAX(is_editor), 0), COUNT(sha256),
                 (SELECT COUNT(*) FROM votes v WHERE v.reviewer = name AND is_current = 1)
             FROM reviewers LEFT JOIN reviewer_tokens ON reviewer = name AND invitation = ''
             GROUP BY name, is_admin ORDER BY name",
        )
        .fetch_all(self.database.pool())
        .await?;
        let summary =
            |(name, is_admin, is_arbiter, is_editor, tokens, answers): Row| ReviewerSummary {
                name,
                is_admin: is_admin == 1,
                rights: Rights::stored(is_admin, is_arbiter, is_editor),
                tokens,
                answers,
            };
        Ok(rows.into_iter().map(summary).collect())
    }
}

pub(super) fn digest(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}
