use sha2::{Digest, Sha256};
use sqlx::{query, query_as};

use super::{Queue, QueueError, Result};

/// Someone whose token was checked.
#[derive(Clone, Debug)]
pub struct Reviewer {
    pub(super) name: String,
    pub(super) is_admin: bool,
}

#[non_exhaustive]
pub struct ReviewerSummary {
    pub name: String,
    pub is_admin: bool,
    pub tokens: i64,
    pub answers: i64,
}

impl Reviewer {
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Queue {
    /// A new token for a new or known reviewer. Only its digest is stored.
    pub async fn issue_token(&self, name: &str, is_admin: bool) -> Result<String> {
        if name.trim().is_empty() || name.chars().count() > 100 || name.contains(char::is_control) {
            return Err(QueueError::Invalid("a reviewer's name is 1 to 100 printable characters"));
        }
        let token = samecluster_service::Token::random()
            .map_err(|_| QueueError::Invalid("the system has no randomness"))?;
        let token = token.reveal().to_owned();
        let mut transaction = self.write().await?;
        query(
            "INSERT INTO reviewers VALUES ($1, $2, 0) 
             ON CONFLICT (name) DO UPDATE SET is_admin = reviewers.is_admin | $2",
        )
        .bind(name)
        .bind(i64::from(is_admin))
        .execute(&mut *transaction)
        .await?;
        let insert = query("INSERT INTO reviewer_tokens VALUES ($1, $2)");
        insert.bind(digest(&token)).bind(name).execute(&mut *transaction).await?;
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
        let found: Option<(String, i64)> = query_as(
            "SELECT name, is_admin FROM reviewer_tokens JOIN reviewers ON name = reviewer WHERE sha256 = $1",
        )
        .bind(digest(token))
        .fetch_optional(self.database.pool())
        .await?;
        found
            .map(|(name, is_admin)| Reviewer { name, is_admin: is_admin == 1 })
            .ok_or(QueueError::UnknownToken)
    }

    pub async fn reviewers(&self) -> Result<Vec<ReviewerSummary>> {
        let rows: Vec<(String, i64, i64, i64)> = query_as(
            "SELECT name, is_admin,
                 (SELECT COUNT(*) FROM reviewer_tokens WHERE reviewer = name),
                 (SELECT COUNT(*) FROM votes WHERE reviewer = name AND is_current = 1)
             FROM reviewers ORDER BY name",
        )
        .fetch_all(self.database.pool())
        .await?;
        let summary = |(name, is_admin, tokens, answers)| ReviewerSummary {
            name,
            is_admin: is_admin == 1,
            tokens,
            answers,
        };
        Ok(rows.into_iter().map(summary).collect())
    }
}

fn digest(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}
