use std::time::Duration;

use framework::storage::http::Upload;
use framework::storage::http::axum::body::{Body, to_bytes};
use framework::storage::http::axum::{Router, http::Request, response::IntoResponse};
use framework::testing::FakeStorage;
use framework::{App, Component, Config, Disk, ErrorKind};
use tower::ServiceExt;

use crate::Project;

const OLD_KEY: &str = "old-hunter2-old-hunter2-old-hunter2";
const NEW_KEY: &str = "new-hunter2-new-hunter2-new-hunter2";
const HOUR: Duration = Duration::from_secs(3600);

async fn send(app: &App, method: &str, url: &str, body: Vec<u8>) -> (u16, String) {
    let site = Router::new().nest("/files", app.file_router().unwrap());
    let request = Request::builder().method(method).uri(url);
    let reply = site
        .oneshot(request.body(Body::from(body)).unwrap())
        .await
        .unwrap();
    let status = reply.status().as_u16();
    let body = to_bytes(reply.into_body(), usize::MAX).await.unwrap();
    (status, String::from_utf8(body.into()).unwrap())
}

async fn link_to_new_file(disk: &Disk) -> String {
    disk.put("a.txt", "hello").await.unwrap();
    disk.temporary_url("a.txt", HOUR).await.unwrap().to_string()
}

#[tokio::test]
async fn one_program_signs_and_another_serves_also_after_a_change_of_key() {
    let project = Project::new("[storage.http]\nurl = '/files'\nmax_upload_size = '1KiB'");
    project.write(".env", format!("FRAMEWORK_STORAGE__HTTP__KEY={OLD_KEY}"));
    let storage = project.app().build_storage().await.unwrap();
    let link = link_to_new_file(&storage.default_disk().unwrap()).await;

    let keys = format!("FRAMEWORK_STORAGE__HTTP__KEY={NEW_KEY}\n");
    project.write(".env", &keys);
    let app = project.app().build().await.unwrap();
    assert_eq!(send(&app, "GET", &link, vec![]).await.0, 403);

    let previous = format!("FRAMEWORK_STORAGE__HTTP__PREVIOUS_KEYS={NEW_KEY}x, {OLD_KEY}");
    project.write(".env", keys + &previous);
    let app = project.app().build().await.unwrap();
    assert_eq!(
        send(&app, "GET", &link, vec![]).await,
        (200, "hello".into())
    );
    assert!(!format!("{app:?} {:?}", project.app().load_config()).contains("hunter2"));

    let disk = app.storage().default_disk().unwrap();
    let upload = disk.temporary_upload_url("b", HOUR).await.unwrap();
    assert_eq!(send(&app, "PUT", upload.url(), vec![0; 1024]).await.0, 200);
    assert_eq!(send(&app, "PUT", upload.url(), vec![0; 1025]).await.0, 413);
}

#[tokio::test]
async fn the_config_serves_fakes_too() {
    let config = format!("storage.http = {{ url = '/files', key = '{NEW_KEY}' }}");
    let builder = App::builder().config(Config::from_toml(&config).unwrap());
    let builder = builder.storage(FakeStorage::new(["uploads"]).storage());
    let (app, _) = builder.build_with_fake_queue().await.unwrap();
    let link = link_to_new_file(&app.storage().disk("uploads").unwrap()).await;
    assert_eq!(
        send(&app, "GET", &link, vec![]).await,
        (200, "hello".into())
    );
}

#[cfg(feature = "gcs")]
#[tokio::test]
async fn the_server_signs_for_a_disk_whose_credentials_turn_out_not_to() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", silent.local_addr().unwrap());
    let project = Project::new(format!(
        "storage.http = {{ url = '/files', key = '{NEW_KEY}' }}
         [storage.disks.far]
         driver = 'gcs'
         bucket = 'bucket'
         endpoint = '{endpoint}'
         credentials = 'login.json'"
    ));
    let storage = project.app().build_storage().await.unwrap();
    let disk = storage.disk("far").unwrap();

    project.write("login.json", "damaged");
    let refused = disk.temporary_url("a", HOUR).await.unwrap_err();
    assert!(refused.to_string().contains("not JSON"), "{refused}");

    project.write("login.json", r#"{ "type": "authorized_user" }"#);
    let download = disk.temporary_url("a", HOUR).await.unwrap();
    let upload = disk.temporary_upload_url("a", HOUR).await.unwrap();
    for signed in [download, upload] {
        assert!(signed.url().starts_with("/files/far/a?"), "{signed}");
    }
}

#[tokio::test]
async fn without_the_section_there_is_no_router() {
    let app = Project::new("").app().build().await.unwrap();
    let error = app.file_router::<()>().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert!(error.to_string().contains("[storage.http]"), "{error}");
}

#[tokio::test]
async fn a_check_reports_a_missing_key() {
    let project = Project::new("storage.http.url = '/files'");
    let checks = project.app().check().await.unwrap();
    let failed: Vec<_> = checks
        .iter()
        .filter(|check| check.error().is_some())
        .collect();
    assert_eq!(
        (failed.len(), failed[0].component()),
        (1, Component::FileServer)
    );
}

#[tokio::test]
async fn an_error_of_any_part_is_a_response_that_keeps_its_cause_to_itself() {
    let app = Project::new("").app().build().await.unwrap();
    let missing = app
        .storage()
        .default_disk()
        .unwrap()
        .get("secret.txt")
        .await;
    let no_form = Upload::new(Request::new(Body::empty()));
    let errors: [(framework::Error, _, _); 3] = [
        (missing.unwrap_err().into(), 404, "Not Found\n"),
        (
            no_form.unwrap_err().into(),
            415,
            "the request must be multipart/form-data\n",
        ),
        (
            app.queue().connection("secret").unwrap_err().into(),
            500,
            "Internal Server Error\n",
        ),
    ];
    for (error, status, text) in errors {
        let response = error.into_response();
        assert_eq!(response.status(), status);
        assert_eq!(
            to_bytes(response.into_body(), usize::MAX).await.unwrap(),
            text
        );
    }
}
