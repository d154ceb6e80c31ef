use std::future::pending;

use futures_util::FutureExt;
use jobs::ErrorKind;
use jobs::store::Renewed;
use jobs_sql::Postgres;
use sqlx::AssertSqlSafe;
use sqlx::postgres::PgPoolOptions;
use url::Url;

use crate::rig::{
    LEASE, Schema, Site, changes, claim, job, postgres, push, renewal, server_url, soon,
    unique_name, variable,
};
use crate::transactions::{Note, queue_on};

fn over_tls(site: &Schema, parameters: &[(&str, &str)]) -> Url {
    let mut url = server_url("TEST_POSTGRES_TLS_URL");
    url.set_query(site.url.query());
    url.query_pairs_mut().extend_pairs(parameters);
    url
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn verify_full_accepts_only_the_right_authority() {
    let (site, authority) = (Schema::new().await, variable("TEST_POSTGRES_CA"));
    let trusting = over_tls(
        &site,
        &[("sslmode", "verify-full"), ("sslrootcert", &authority)],
    );
    let worker = postgres(&trusting).for_worker().await.unwrap();
    let mut signals = worker.signals();
    let pushed = push(&site.store(), 1).await;
    crate::rig::receive(&mut signals, crate::rig::is_work).await;
    assert_eq!(claim(&worker, 9).await, pushed);

    let wary = postgres(&over_tls(&site, &[("sslmode", "verify-full")]));
    let error = wary.prepare().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config, "{error}");
    assert!(error.to_string().contains("certificate"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_missing_certificate_file_is_a_config_error() {
    let (site, folder) = (Schema::new().await, tempfile::tempdir().unwrap());
    let missing = folder.path().join("ca.pem").display().to_string();
    let url = over_tls(
        &site,
        &[("sslmode", "verify-full"), ("sslrootcert", &missing)],
    );
    let error = postgres(&url).prepare().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config, "{error}");
    assert!(error.to_string().contains("sslrootcert"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_server_that_is_too_old_is_refused_by_version() {
    let site = Schema::new().await;
    site.execute(
        "CREATE FUNCTION current_setting(name text) RETURNS text LANGUAGE sql AS $$
             SELECT CASE name WHEN 'server_version_num' THEN '120022'
             ELSE pg_catalog.current_setting(name) END
         $$",
    )
    .await;
    let (mut url, path) = (site.url.clone(), format!("{},pg_catalog", site.name));
    url.query_pairs_mut()
        .append_pair("options[search_path]", &path);
    let error = postgres(&url).prepare().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config, "{error}");
    assert!(error.to_string().contains("13 or later"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_only_server_can_be_read_and_is_left_for_one_that_takes_writes() {
    let (site, role) = (Schema::new().await, unique_name());
    push(&site.store(), 1).await;
    site.execute(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'x' SUPERUSER;
         ALTER ROLE {role} SET default_transaction_read_only = on"
    ))
    .await;
    let mut url = site.url.clone();
    url.set_username(&role).unwrap();
    url.set_password(Some("x")).unwrap();
    let store = postgres(&url);
    let error = store.write(&changes([job()])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}");
    assert_eq!(store.counts().await.unwrap().len(), 1);

    // The connection that has just read stays read-only.
    site.execute(&format!("ALTER ROLE {role} RESET ALL")).await;
    push(&store, 1).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_login_database_or_schema_is_a_config_error() {
    let [mut login, mut database, mut schema] = [(); 3].map(|()| server_url("TEST_POSTGRES_URL"));
    login.set_password(Some("hunter2")).unwrap();
    database.set_path("no_such_database");
    schema.set_query(Some("options[search_path]=no_such_schema"));
    for (url, cause) in [
        (login, "password"),
        (database, "no_such_database"),
        (schema, "search_path"),
    ] {
        let error = postgres(&url).prepare().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
        assert!(!format!("{error:?}").contains("hunter2"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_worker_follows_the_pools_schema_and_role_and_needs_none_of_its_connections() {
    let (site, role) = (Schema::new().await, unique_name());
    let schema = format!("\"It's {{a}} \"\"$1\"\" {role}\"");
    site.execute(&format!(
        "CREATE ROLE {role}; CREATE SCHEMA {schema} AUTHORIZATION {role}"
    ))
    .await;
    let enter = format!("SET search_path = {schema}; SET ROLE {role}");
    let options = PgPoolOptions::new()
        .max_connections(1)
        .after_connect(move |connection, _| {
            let enter = sqlx::raw_sql(AssertSqlSafe(enter.clone()));
            Box::pin(async move { enter.execute(connection).await.map(drop) })
        });
    let pool = options.connect_lazy(site.url.as_str()).unwrap();
    let store = Postgres::from_pool(&pool).into_store();
    let pushed = push(&store, 1).await;

    let mut only = pool.acquire().await.unwrap();
    let worker = soon(store.for_worker()).await.unwrap();
    assert_eq!(claim(&worker, 9).await, pushed);
    assert_eq!(
        worker.renew(&[renewal(pushed[0])], LEASE).await.unwrap(),
        [Renewed::Kept]
    );

    let owned = format!("SELECT count(*) FROM pg_tables WHERE tableowner = '{role}'");
    assert_eq!(site.number(&owned).await, 8);
    let setting = sqlx::query_scalar::<_, String>("SHOW enable_seqscan");
    assert_eq!(setting.fetch_one(&mut *only).await.unwrap(), "on");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_worker_leaves_no_dead_connection_in_a_users_pool() {
    let site = Schema::new().await;
    let options = PgPoolOptions::new().max_connections(1);
    let options = options.test_before_acquire(false);
    let pool = options.connect_lazy(site.url.as_str()).unwrap();
    let queue = queue_on(Postgres::from_pool(&pool).into_store());
    let drain = || soon(queue.worker().stop_when_empty().run_until(pending::<()>()));
    drain().await.unwrap();

    let mut only = pool.acquire().await.unwrap();
    // The answer must be waited for, which takes the runtime that opened the socket.
    let slow = sqlx::raw_sql("SELECT pg_sleep(0.05)").execute(&mut *only);
    soon(slow).await.unwrap();
    // A later worker does not wait for the pool.
    drain().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_that_exist_need_no_right_to_create() {
    let (site, role) = (Schema::new().await, unique_name());
    site.store().prepare().await.unwrap();
    let schema = &site.name;
    site.execute(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'x'; GRANT USAGE ON SCHEMA {schema} TO {role};
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {role}"
    ))
    .await;
    let mut url = site.url.clone();
    url.set_username(&role).unwrap();
    url.set_password(Some("x")).unwrap();
    let store = postgres(&url);
    let pushed = push(&store, 1).await;
    assert_eq!(claim(&store, 9).await, pushed);

    let fresh = Postgres::from_url(url.as_str())
        .unwrap()
        .prefix("other_")
        .unwrap();
    let error = fresh.into_store().prepare().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config, "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_cannot_hold_the_job_is_refused() {
    let (site, name) = (Schema::new().await, unique_name());
    let create = format!("CREATE DATABASE {name} TEMPLATE template0 ENCODING LATIN1 LOCALE 'C'");
    site.execute(&create).await;
    let mut url = server_url("TEST_POSTGRES_URL");
    url.set_path(&name);
    let error = postgres(&url).prepare().await.unwrap_err();
    assert!(error.to_string().contains("encoded in LATIN1"), "{error}");

    let elsewhere = sqlx::PgPool::connect(url.as_str()).await.unwrap();
    let mut tx = elsewhere.begin().await.unwrap();
    let dispatch = queue_on(site.store()).dispatch(Note);
    let error = dispatch.in_transaction(&mut tx).await.unwrap_err();
    assert!(
        error.to_string().contains("no worker would see the job"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_first_caller_that_stops_polling_holds_up_no_other() {
    let site = Schema::new().await;
    let store = site.store();
    let mut frozen = store.prepare();
    let _ = (&mut frozen).now_or_never();
    soon(store.prepare()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dispatch_leaves_a_failed_transaction_failed() {
    let site = Schema::new().await;
    let mut tx = site.pool().begin().await.unwrap();
    let failure = sqlx::query("SELECT 1 / 0").execute(&mut *tx).await;
    failure.unwrap_err();
    let dispatch = queue_on(site.store()).dispatch(Note);
    dispatch.in_transaction(&mut tx).await.unwrap_err();
    // The first also gets the answer to the attempt to undo the dispatch.
    for _ in 0..3 {
        let next = sqlx::query("SELECT 1").execute(&mut *tx).await;
        next.unwrap_err();
    }
}
