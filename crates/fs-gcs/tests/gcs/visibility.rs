use fault_proxy::{Fault, Request};
use fs_core::ErrorKind;
use fs_core::Visibility::{Private, Public};
use serde_json::{Value, json};

use crate::bucket::*;

fn uses_acl(request: &Request) -> bool {
    request
        .uri
        .to_string()
        .to_lowercase()
        .contains("redefinedacl")
        || request.path().contains("/acl")
        || request.body.windows(6).any(|window| window == br#""acl":"#)
}

/// Has the proxy act as the service does for a bucket with uniform access.
async fn uniform() -> Bucket {
    let bucket = Bucket::new().await;
    let message =
        "Cannot insert legacy ACL for an object when uniform bucket-level access is enabled.";
    bucket.always(uses_acl, refusal(400, message));
    let hide = Fault::edit_reply(|reply| {
        let mut object: Value = serde_json::from_slice(&reply.body).unwrap();
        object.as_object_mut().unwrap().remove("acl");
        reply.set_body(object.to_string());
    });
    bucket.always(|request| request.query("projection").is_some(), hide);
    bucket
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_uniform_bucket_is_sent_no_acl_unless_asked() {
    let bucket = uniform().await;
    let disk = &bucket.disk;
    disk.put("a", "x").await.unwrap();
    disk.put("large", content(2 * CHUNK)).await.unwrap();
    disk.copy("a", "b").await.unwrap();
    disk.move_file("b", "c").await.unwrap();
    disk.make_directory("d").await.unwrap();
    assert_eq!(bucket.count(uses_acl), 0);

    // An append asks for the visibility that it has to keep, and does without an answer.
    disk.append("a", "y").await.unwrap();
    assert_eq!(bucket.count(|r| uses_acl(r) && r.method != "GET"), 0);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn asking_a_uniform_bucket_for_visibility_says_what_to_do() {
    let bucket = uniform().await;
    let disk = &bucket.disk;
    disk.put("a", "x").await.unwrap();
    for result in [
        disk.put("b", "x").visibility(Public).await.map(drop),
        disk.copy("a", "b").visibility(Private).await.map(drop),
        disk.make_directory("d").visibility(Public).await,
        disk.set_visibility("a", Public).await,
        disk.visibility("a").await.map(drop),
    ] {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.message().contains("grant access with IAM"), "{error}");
    }
    assert_eq!(bucket.keys().await, ["a"]);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn public_access_prevention_is_a_refusal_not_a_conflict() {
    let bucket = Bucket::new().await;
    let message = "The member bindings allUsers and allAuthenticatedUsers are not allowed since \
                   public access prevention is enforced.";
    bucket.always(uses_acl, refusal(412, message));
    let error = bucket
        .disk
        .put("a", "x")
        .visibility(Public)
        .if_absent()
        .await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::PermissionDenied);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn the_disks_visibility_applies_unless_a_call_gives_another() {
    let bucket = Bucket::new().await;
    let disk = disk(bucket.builder().visibility(Public));
    disk.put("large", content(2 * CHUNK)).await.unwrap();
    disk.put("secret", "x").visibility(Private).await.unwrap();
    disk.copy("secret", "copy").await.unwrap();
    disk.put("hidden", "x").await.unwrap();
    disk.set_visibility("hidden", Private).await.unwrap();
    disk.move_file("hidden", "moved").await.unwrap();
    for (path, expected) in [
        ("large", Public),
        ("secret", Private),
        ("copy", Private),
        ("moved", Private),
    ] {
        assert_eq!(disk.visibility(path).await.unwrap(), expected, "{path}");
    }
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn making_a_file_private_removes_the_public_grants_and_no_other() {
    let bucket = Bucket::new().await;
    bucket.direct.put("a", "x").await.unwrap();
    let grants = ["allUsers", "user-a@example.test", "allAuthenticatedUsers"]
        .map(|entity| json!({ "entity": entity, "role": "READER" }));
    bucket.always(|r| r.method == "GET", answer(json!({ "items": grants })));
    bucket.disk.set_visibility("a", Private).await.unwrap();
    let changes = bucket.proxy.matching(|request| request.method != "GET");
    let removed = changes
        .iter()
        .map(|r| r.path().split_once("/acl/").unwrap().1);
    assert_eq!(
        removed.collect::<Vec<_>>(),
        ["allUsers", "allAuthenticatedUsers"]
    );
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_file_that_takes_a_login_is_private_and_its_copy_is_opened_no_wider() {
    let bucket = Bucket::new().await;
    bucket.direct.put("a", "x").await.unwrap();
    let grants = json!({ "items": [{ "entity": "allAuthenticatedUsers", "role": "READER" }] });
    bucket.always(|r| r.path().ends_with("/a/acl"), answer(grants));
    let disk = disk(bucket.builder().visibility(Public));
    disk.copy("a", "b").await.unwrap();
    assert_eq!(bucket.direct.visibility("b").await.unwrap(), Private);
    assert_eq!(disk.visibility("a").await.unwrap(), Private);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_move_takes_the_access_list_along() {
    let bucket = Bucket::new().await;
    bucket
        .direct
        .put("a", "x")
        .visibility(Public)
        .await
        .unwrap();
    bucket.disk.move_file("a", "b").await.unwrap();
    let rewrite = bucket.proxy.matching(is_rewrite).remove(0);
    assert_eq!(
        json_of(&rewrite)["acl"],
        json!([{ "entity": "allUsers", "role": "READER" }])
    );
}
