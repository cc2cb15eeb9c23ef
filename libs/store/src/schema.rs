use anyhow::{anyhow, bail};
use sqlx::{
    AnyConnection, AssertSqlSafe, SqlSafeStr,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use crate::plain;

/// A set of tables with its history. Several can share one database.
pub struct Schema {
    /// The table that records which migrations have run.
    pub versions_table: &'static str,
    /// Oldest first. A released migration is never edited: its checksum is stored.
    pub migrations: &'static [&'static str],
}

impl Schema {
    /// An error means that there is no such table yet, or will come again with the next statement.
    async fn version(&self, connection: &mut AnyConnection) -> i64 {
        let latest = format!("SELECT MAX(version) FROM {}", self.versions_table);
        let found = sqlx::query_scalar::<_, Option<i64>>(AssertSqlSafe(latest));
        found.fetch_one(connection).await.ok().flatten().unwrap_or(0)
    }

    pub(crate) async fn apply(
        &self,
        connection: &mut AnyConnection,
        is_postgres: bool,
    ) -> anyhow::Result<()> {
        let (version, known) = (self.version(connection).await, self.migrations.len() as i64);
        if version > known {
            bail!(
                "it is from a newer samecluster: its format is {version}, and this version reads up to {known}"
            );
        }
        if !is_postgres {
            sqlx::raw_sql("PRAGMA journal_mode = WAL")
                .execute(&mut *connection)
                .await
                .map_err(plain)?;
        }

        let (blob, serial_key) = match is_postgres {
            true => ("BYTEA", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY"),
            false => ("BLOB", "INTEGER PRIMARY KEY AUTOINCREMENT"),
        };
        let migration = |(version, sql): (i64, &&str)| {
            let sql = sql.replace('\r', "").replace("BLOB", blob).replace("SERIAL KEY", serial_key);
            Migration::new(
                version,
                "".into(),
                MigrationType::Simple,
                AssertSqlSafe(sql).into_sql_str(),
                false,
            )
        };
        let mut migrator =
            Migrator::with_migrations((1..).zip(self.migrations).map(migration).collect());
        migrator.dangerous_set_table_name(self.versions_table);
        migrator.run_direct(None, connection, false).await.map_err(|error| match error {
            MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _) => plain(cause),
            other => anyhow!("{other}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Database, Location, Schema};

    const OLD: Schema =
        Schema { versions_table: "versions", migrations: &["CREATE TABLE notes (id SERIAL KEY)"] };
    const NEW: Schema =
        Schema { migrations: &[OLD.migrations[0], "ALTER TABLE notes ADD body BLOB"], ..OLD };

    #[tokio::test]
    async fn an_old_store_is_upgraded_and_a_newer_one_is_refused_untouched() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("odd ?#% name.db");
        let location = Location::file(path.clone());
        let old = Database::open(&location, &OLD).await.unwrap();
        sqlx::query("INSERT INTO notes DEFAULT VALUES").execute(old.pool()).await.unwrap();
        old.close().await;

        let new = Database::open(&location, &NEW).await.unwrap();
        let kept = sqlx::query_scalar::<_, i64>("SELECT id FROM notes WHERE body IS NULL");
        assert_eq!(kept.fetch_all(new.pool()).await.unwrap(), [1]);
        new.close().await;

        let before = std::fs::read(&path).unwrap();
        let error = Database::open(&location, &OLD).await.err().unwrap();
        assert!(format!("{error:#}").contains("its format is 2, and this version reads up to 1"));
        assert!(!before.is_empty() && std::fs::read(&path).unwrap() == before);
    }

    #[test]
    fn a_location_never_shows_its_password() {
        let location: Location =
            "postgres://me:secret@db.example/work?password=secret".parse().unwrap();
        assert_eq!(format!("{location:?}"), "the database db.example/work");
    }
}
