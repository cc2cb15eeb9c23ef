//! Finding the jobs that no server holds, and taking them.

use samecluster_service::telemetry::TraceHeaders;
use samecluster_store::{millis, now};
use sqlx::{query, query_as, query_scalar};

use super::{JobStore, Lease, Result, admission::ADMISSION_LOCK};

/// An upload that nothing was added to for this long belonged to a server that died.
const UPLOAD_LIFE_MILLIS: i64 = 600_000;

/// An active job whose lease has run out.
pub struct Unheld {
    pub id: String,
    epoch: i64,
    pub memory: u64,
    /// Its last holder neither ended it nor handed it back.
    pub is_orphan: bool,
    pub strikes: i64,
    pub is_cancel_requested: bool,
}

impl JobStore {
    /// Those with the fewest strikes first, and then the oldest.
    pub async fn unheld(&self) -> Result<Vec<Unheld>> {
        let rows = query_as(
            "SELECT id, epoch, memory, is_held, strikes, cancel_requested FROM jobs
             WHERE is_active = 1 AND lease_expires_at < $1 ORDER BY strikes, id",
        );
        let rows: Vec<(String, i64, i64, i64, i64, i64)> =
            rows.bind(now()).fetch_all(self.database.pool()).await?;
        let unheld = |(id, epoch, memory, is_held, strikes, cancel_requested)| Unheld {
            id,
            epoch,
            memory: memory as u64,
            is_orphan: is_held == 1,
            strikes,
            is_cancel_requested: cancel_requested == 1,
        };
        Ok(rows.into_iter().map(unheld).collect())
    }

    /// `None` if another server was quicker. An orphan gets a strike.
    pub async fn claim(&self, job: &Unheld) -> Result<Option<Lease>> {
        self.take(&job.id, Some(job.epoch)).await
    }

    /// Whoever holds it.
    pub async fn seize(&self, id: &str) -> Result<Option<Lease>> {
        self.take(id, None).await
    }

    async fn take(&self, id: &str, epoch: Option<i64>) -> Result<Option<Lease>> {
        let (mut transaction, now) = (self.write(id).await?, now());
        let taken = query_as(
            "UPDATE jobs SET epoch = epoch + 1, lease_expires_at = $2, strikes = strikes + is_held, is_held = 1,
                 started_at = CASE started_at WHEN 0 THEN $3 ELSE started_at END
             WHERE id = $1 AND ($4 = 0 OR (epoch = $4 AND is_active = 1 AND lease_expires_at < $3))
             RETURNING epoch, traceparent, tracestate, started_at",
        );
        let taken =
            taken.bind(id).bind(now + millis(self.lease)).bind(now).bind(epoch.unwrap_or(0));
        let taken: Option<(i64, String, String, i64)> =
            taken.fetch_optional(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(taken.map(|(epoch, traceparent, tracestate, started_at)| {
            Lease::new(self, id, epoch, TraceHeaders { traceparent, tracestate }, started_at)
        }))
    }

    /// For a store that has one server at a time, whose earlier leases are therefore dead.
    pub async fn expire_all_leases(&self) -> Result<()> {
        let mut transaction = self.database.write(ADMISSION_LOCK).await?;
        query("UPDATE jobs SET lease_expires_at = 0 WHERE is_active <> 0")
            .execute(&mut *transaction)
            .await?;
        Ok(transaction.commit().await?)
    }

    pub async fn delete_unfinished_uploads(&self) -> Result<()> {
        let ids = query_scalar("SELECT id FROM jobs WHERE is_active = 2 AND lease_expires_at < $1");
        let ids: Vec<String> =
            ids.bind(now() - UPLOAD_LIFE_MILLIS).fetch_all(self.database.pool()).await?;
        for id in ids {
            self.change(&id, "DELETE FROM jobs WHERE id = $1 AND is_active = 2").await?;
        }
        Ok(())
    }
}
