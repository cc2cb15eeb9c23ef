use std::{net::TcpListener, process::Command};

use rustix::process::geteuid;
use sqlx::Connection;

use super::Scratch;

/// The URL of a new, empty database on the server at `$SAMECLUSTER_TEST_POSTGRES`.
pub fn new_postgres() -> String {
    let server =
        std::env::var("SAMECLUSTER_TEST_POSTGRES").expect("SAMECLUSTER_TEST_POSTGRES is not set");
    let name = format!("test_{}", std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos());
    execute(&format!("{server}/postgres"), format!("CREATE DATABASE {name}"));
    format!("{server}/{name}")
}

pub fn execute(url: &str, statement: String) {
    sqlx::any::install_default_drivers();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut connection = sqlx::AnyConnection::connect(url).await.unwrap();
        sqlx::raw_sql(sqlx::AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    });
}

/// Nobody else can read or write the table until this is dropped.
pub fn lock_table(url: &str, table: &str) -> impl Sized + use<> {
    sqlx::any::install_default_drivers();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let mut connection = runtime.block_on(sqlx::AnyConnection::connect(url)).unwrap();
    let lock = sqlx::raw_sql(sqlx::AssertSqlSafe(format!("BEGIN; LOCK TABLE {table}")));
    runtime.block_on(lock.execute(&mut connection)).unwrap();
    (connection, runtime)
}

/// A server that a test may crash, from the programs in `$SAMECLUSTER_TEST_POSTGRES_BIN`.
pub struct OwnPostgres {
    folder: Scratch,
    port: u16,
}

impl OwnPostgres {
    pub fn start() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server = Self { folder: Scratch::new(), port };
        if geteuid().is_root() {
            assert!(
                Command::new("chown")
                    .arg("postgres")
                    .arg(server.folder.root())
                    .status()
                    .unwrap()
                    .success()
            );
        }
        server.run(
            "initdb",
            &["--username", "postgres", "--auth", "trust", "--encoding", "UTF8", "--no-sync"],
        );
        let options = format!("-h 127.0.0.1 -p {port} -k {}", server.folder.path(""));
        server.control(&["start", "--options", &options]);
        server
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub fn crash_and_restart(&self) {
        self.control(&["restart", "--mode", "immediate"]);
    }

    /// Jobs then cannot be written, with the error of a full disk.
    pub fn fill_disk(&self, is_full: bool) {
        let statement = match is_full {
            true => {
                "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
                 CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON jobs EXECUTE FUNCTION refuse()"
            }
            false => "DROP FUNCTION refuse CASCADE",
        };
        execute(&self.url(), statement.into());
    }

    fn control(&self, arguments: &[&str]) {
        self.run("pg_ctl", &[arguments, &["--log", &self.folder.path("log")]].concat());
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let programs = std::env::var("SAMECLUSTER_TEST_POSTGRES_BIN")
            .expect("SAMECLUSTER_TEST_POSTGRES_BIN is not set");
        // It refuses to run as root.
        let mut command = Command::new(if geteuid().is_root() { "runuser" } else { "env" });
        command.args(geteuid().is_root().then_some(["-u", "postgres", "--"]).into_iter().flatten());
        command
            .arg(format!("{programs}/{program}"))
            .args(arguments)
            .env("PGDATA", self.folder.path("data"));
        let done = command.current_dir("/").output().unwrap();
        assert!(done.status.success() || std::thread::panicking(), "{done:?}");
    }
}

impl Drop for OwnPostgres {
    fn drop(&mut self) {
        self.control(&["stop", "--mode", "immediate"]);
    }
}
