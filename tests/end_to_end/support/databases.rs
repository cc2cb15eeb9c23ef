use sqlx::Connection;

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
