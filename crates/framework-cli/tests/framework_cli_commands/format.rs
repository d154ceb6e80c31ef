//! What the first release's commands leave in the queue. The names and payloads never change.

use std::os::unix::fs::PermissionsExt;

use framework::jobs::Work;
use framework::{App, Queue};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::project::Project;

const CONFIG: &str = r#"
[scripts.shout]
command = ["./shout"]
env = { VOLUME = "11", ECHO = "no" }
secret_env = { TOKEN = "changes" }
"#;

/// A map is named after the hash of these lines, with the value's length in bytes after each label.
/// `ROOT` stands for the folder that it runs in.
const MAPS: [(&str, &str); 3] = [
    (
        "map in out --suffix .é -- ./shout -n",
        "source file://ROOT/in
         destination file://ROOT/out
         suffix .é
         program ROOT/shout
         word ./shout
         word -n
         folder ROOT",
    ),
    (
        "map in/left out --suffix .é -- ./shout",
        "source file://ROOT/in/left
         file left
         destination file://ROOT/out
         suffix .é
         program ROOT/shout
         word ./shout
         folder ROOT",
    ),
    (
        "map in out --suffix .é --script shout",
        "source file://ROOT/in
         destination file://ROOT/out
         suffix .é
         program ROOT/shout
         script shout
         word ./shout
         folder ROOT
         variable ECHO=no
         variable VOLUME=11",
    ),
];

fn name_of(lines: &str) -> String {
    let mut hash = Sha256::new();
    for line in lines.lines() {
        let (label, value) = line.trim_start().split_once(' ').unwrap();
        hash.update(format!("{label} {} {value}\n", value.len()));
    }
    format!("map-{}", hex::encode(&hash.finalize()[..8]))
}

async fn project() -> (Project, Queue) {
    let project = Project::with_config(CONFIG);
    project.write("shout", "#!/bin/sh\ntr a-z A-Z\n");
    let runnable = PermissionsExt::from_mode(0o755);
    std::fs::set_permissions(project.path("shout"), runnable).unwrap();
    let app = App::builder().config_file(project.path("framework.toml"));
    let queue = app.build().await.unwrap().queue().clone();
    (project, queue)
}

#[tokio::test]
async fn a_map_that_the_first_release_began_is_resumed() {
    for (command, identity) in MAPS {
        let (project, queue) = project().await;
        project.write("in/done", "done");
        project.write("in/left", "left");
        let root = project.path("");
        let identity = identity.replace("ROOT", root.to_str().unwrap().trim_end_matches('/'));
        let name = name_of(&identity);
        let files = [
            json!({ "path": "left" }),
            json!({ "path": "odd", "refusal": "its name is odd" }),
        ];
        (queue.batch().name(&name).on_queue(&name).allow_failures())
            .extend(files.map(|file| Work::named("framework.map", &file)))
            .await
            .unwrap();

        let ran = project.run(command).exits(1);
        ran.says("Resuming with 2 of 2").says("its name is odd");
        assert_eq!(project.files("out"), ["left.é"]);
        assert_eq!(project.read("out/left.é"), "LEFT");
    }
}

#[tokio::test]
async fn a_scripts_job_is_its_bare_name_and_its_bare_input() {
    let (project, queue) = project().await;
    let waiting = queue.dispatch_named("shout", &json!({ "to": "ada" }));
    let id = waiting.await.unwrap().id();
    project.run("queue work --stop-when-empty").ok();
    let job = queue.find_job(id).await.unwrap().unwrap();
    assert_eq!(job.result_json(), Some(r#"{"TO":"ADA"}"#));
}
