//! One way to open, migrate and write a database, whether SQLite or PostgreSQL.
//!
//! Callers write SQL that both understand, with `BIGINT` for every number. In migrations, `BLOB`
//! and `SERIAL KEY` stand for each database's own spelling.

mod location;
mod schema;

use std::time::{Duration, SystemTime};

use anyhow::Context;
pub use location::Location;
pub use schema::Schema;
use sqlx::{AnyPool, any::AnyPoolOptions};

/// Rolls back unless it is committed.
pub type Transaction = sqlx::Transaction<'static, sqlx::Any>;

const READERS: u32 = 4;
const POSTGRES_WRITERS: u32 = 8;
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(30);

/// A commit returns only when it is on disk, and deleted rows do not linger in the file.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 30000; PRAGMA synchronous = FULL;
    PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON";

/// A process that freezes within a transaction must not hold its locks for ever. And a plan that
/// was cached while a table was small must not go on reading all of it.
const POSTGRES_SETTINGS: &str =
    "SET idle_in_transaction_session_timeout = '15s'; SET enable_seqscan = off;
    SET jit = off; SET client_min_messages = warning";

#[derive(Clone)]
pub struct Database {
    readers: AnyPool,
    /// Apart, so that those who wait for a lock never keep a connection from a reader. SQLite has
    /// one writer at a time, and queueing for it here is fairer than its own retries.
    writers: AnyPool,
    is_postgres: bool,
}

impl Database {
    /// Creates or upgrades the schema. A database from a newer version is refused untouched.
    pub async fn open(location: &Location, schema: &Schema) -> anyhow::Result<Self> {
        Self::connect(location, schema).await.with_context(|| format!("cannot open {location}"))
    }

    async fn connect(location: &Location, schema: &Schema) -> anyhow::Result<Self> {
        sqlx::any::install_default_drivers();
        let (url, is_postgres) = (location.prepare()?, location.is_postgres());
        let settings = if is_postgres { POSTGRES_SETTINGS } else { SQLITE_SETTINGS };
        let pool = |connections| {
            AnyPoolOptions::new()
                .max_connections(connections)
                .acquire_timeout(ACQUIRE_TIMEOUT)
                .test_before_acquire(is_postgres)
                .after_connect(move |connection, _| {
                    Box::pin(
                        async move { sqlx::raw_sql(settings).execute(connection).await.map(drop) },
                    )
                })
                .connect_lazy(&url)
        };
        // A connection of its own fails at once with the cause, where a pool would retry and hide it.
        let mut first =
            <sqlx::AnyConnection as sqlx::Connection>::connect(&url).await.map_err(plain)?;
        sqlx::raw_sql(settings).execute(&mut first).await.map_err(plain)?;
        schema.apply(&mut first, is_postgres).await?;
        sqlx::Connection::close(first).await?;

        let (readers, writers) =
            (pool(READERS)?, pool(if is_postgres { POSTGRES_WRITERS } else { 1 })?);
        Ok(Self { readers, writers, is_postgres })
    }

    /// For reading.
    pub fn pool(&self) -> &AnyPool {
        &self.readers
    }

    /// Starts a transaction that no other one with the same `lock` overlaps, in any process.
    pub async fn write(&self, lock: i64) -> sqlx::Result<Transaction> {
        let (writers, is_postgres) = (self.writers.clone(), self.is_postgres);
        // In a task, because a BEGIN that is cancelled half-way leaves its connection in the pool
        // with the transaction open.
        let begin = tokio::spawn(async move {
            if !is_postgres {
                return writers.begin_with("BEGIN IMMEDIATE").await;
            }
            let mut transaction = writers.begin().await?;
            sqlx::query("SELECT 1 FROM pg_advisory_xact_lock($1)")
                .bind(lock)
                .execute(&mut *transaction)
                .await?;
            Ok(transaction)
        });
        begin.await.unwrap_or(Err(sqlx::Error::WorkerCrashed))
    }

    /// Empties SQLite's write-ahead log, where deleted rows would otherwise stay readable.
    pub async fn purge_deleted(&self) -> sqlx::Result<()> {
        if !self.is_postgres {
            sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)").execute(&self.writers).await?;
        }
        Ok(())
    }

    /// Rewrites a SQLite file and empties its log, so that no byte of a deleted or changed row is left in either.
    pub async fn scrub(&self) -> sqlx::Result<()> {
        if self.is_postgres {
            return Ok(());
        }
        sqlx::raw_sql("VACUUM").execute(&self.writers).await?;
        match sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(&self.writers).await?
        {
            0_i64 => Ok(()),
            _ => Err(sqlx::Error::Protocol(
                "another process keeps its log from being emptied".into(),
            )),
        }
    }

    pub fn is_postgres(&self) -> bool {
        self.is_postgres
    }

    /// Leaves a SQLite store as one file, without its write-ahead log.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }
}

/// The cause alone: sqlx repeats it in the error's own text.
pub fn plain(error: sqlx::Error) -> anyhow::Error {
    match error {
        sqlx::Error::Database(cause) => {
            let advice = match (cause.code().as_deref(), cause.message()) {
                (Some("42P05" | "26000"), _) => "; PgBouncer needs pool_mode = session",
                (_, message) if message.contains("startup parameter: extra_float_digits") => {
                    "; add it to PgBouncer's ignore_startup_parameters"
                }
                _ => "",
            };
            anyhow::anyhow!("{}{advice}", cause.message())
        }
        other => anyhow::anyhow!("{other}"),
    }
}

/// Milliseconds since 1970, as every time is stored.
pub fn now() -> i64 {
    millis(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

/// Capped far below overflow, so that it can be added to a time.
pub fn millis(duration: Duration) -> i64 {
    duration.as_millis().min(1 << 53) as i64
}
