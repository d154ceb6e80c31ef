use std::os::unix::fs::symlink;

use crate::project::Project;

#[test]
fn an_input_is_not_replaced_through_a_link_on_either_side() {
    let project = Project::new();
    project.write("data/a", "only copy");
    project.write("links/other", "");
    symlink("../data/a", project.path("links/a")).unwrap();
    for line in [
        "map links data -- tr a-z A-Z",
        "map data links -- tr a-z A-Z",
    ] {
        project
            .run(line)
            .exits(1)
            .says("its output would replace it");
        assert_eq!(project.read("data/a"), "only copy");
    }
}

#[test]
fn an_output_does_not_replace_another_input_through_a_link() {
    let project = Project::new();
    project.write("in/a", "a");
    project.write("in/b", "only copy");
    project.write("out/other", "");
    symlink("../in/b", project.path("out/a")).unwrap();
    let ran = project.run("map in out --jobs 1 -- tr a-z A-Z").exits(1);
    ran.says("a: its output would land in SRC");
    assert_eq!(project.read("in/b"), "only copy");
    assert_eq!(project.read("out/b"), "ONLY COPY");
}

#[test]
fn a_link_to_another_files_output_is_not_read() {
    let project = Project::new();
    project.write("in/a", "a");
    for name in ["a.up", "kept.up"] {
        project.write(format!("out/{name}"), "old");
        let link = project.path(format!("in/to-{name}"));
        symlink(format!("../out/{name}"), link).unwrap();
    }
    let ran = project.run("map in out --suffix .up -- tr a-z A-Z");
    ran.exits(1).says("to-a.up: it is a link to the output of");
    assert_eq!(project.files("out"), ["a.up", "kept.up", "to-kept.up.up"]);
}

#[test]
fn a_secret_setting_that_a_script_inherits_is_masked_in_its_error() {
    let project = Project::with_config(
        "scripts.leak.command = ['sh', '-c', 'env | grep FRAMEWORK_ >&2; exit 1']\n\
         scripts.other.command = 'true'",
    );
    project.write("in/a", "");
    let mut command = project.command("map in out --script leak");
    let ran = command
        .env("FRAMEWORK_SCRIPTS__OTHER__SECRET_ENV__TOK", "hunter2")
        .env("FRAMEWORK_CACHE__STORES__FAR__DRIVER", "redis")
        .env("FRAMEWORK_CACHE__STORES__FAR__URL", "redis://127.0.0.1:1")
        .env("FRAMEWORK_CACHE__STORES__FAR__PASSWORD", "swordfish")
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&ran.stderr);
    assert!(
        stderr.contains("__TOK=***") && !stderr.contains("hunter2"),
        "{stderr}"
    );
    assert!(stderr.contains("__PASSWORD=***"), "{stderr}");
}

#[test]
fn each_previous_signing_key_that_a_script_inherits_is_masked_in_its_error() {
    let project = Project::with_config(
        r#"scripts.leak.command = ['sh', '-c', 'env | grep _KEYS= | tr , "\n" >&2; exit 1']
           storage.http = { url = '/files', key = '0123456789abcdef0123456789abcdef' }"#,
    );
    project.write("in/a", "");
    let mut command = project.command("map in out --script leak");
    let keys = format!("{}, {}", "hunter2-a".repeat(4), "hunter2-b".repeat(4));
    command.env("FRAMEWORK_STORAGE__HTTP__PREVIOUS_KEYS", keys);
    let stderr = String::from_utf8(command.output().unwrap().stderr).unwrap();
    assert!(
        stderr.contains("_KEYS=***") && !stderr.contains("hunter2"),
        "{stderr}"
    );
}

/// Stops its map at the second file, once, as Ctrl-C would.
const STOPS_ONCE: &str = r#"
[scripts.stops]
command = ["sh", "-c", """
if [ "$(cat)" = b ] && mkdir stopped 2>/dev/null; then kill -INT $PPID; exec sleep 600; fi
printf %s "$MODE"
"""]
env.MODE = "old"
"#;

fn interrupted(line: &str) -> Project {
    let project = Project::with_config(STOPS_ONCE);
    project.write("in/a", "a");
    project.write("in/b", "b");
    project
        .run(line)
        .exits(1)
        .says("interrupted with 1 of 2 files left");
    project
}

#[test]
fn deleted_outputs_are_made_again_even_if_dest_holds_other_files() {
    let line = "map in in --suffix .out --jobs 1 --script stops";
    let project = interrupted(line);
    std::fs::remove_file(project.path("in/a.out")).unwrap();
    project.run(line).ok();
    assert_eq!(project.files("in"), ["a", "a.out", "b", "b.out"]);
}

#[test]
fn a_script_with_other_variables_does_not_resume() {
    let line = "map in out --jobs 1 --script stops";
    let project = interrupted(line);
    project.write("framework.toml", STOPS_ONCE.replace("old", "new"));
    project.run(line).ok();
    assert_eq!(project.read("out/a"), "new");
}

#[test]
fn a_file_does_not_resume_the_map_of_a_link_to_it() {
    let project = Project::with_config(STOPS_ONCE);
    project.write("in/b", "b");
    symlink("b", project.path("in/link")).unwrap();
    project.run("map in/link out --script stops").exits(1);
    project.run("map in/b out --script stops").ok();
    assert_eq!(project.files("out"), ["b"]);
}

#[test]
fn likely_slips_are_refused() {
    let project = Project::with_config("scripts.work.command = 'true'");
    project.run("queue dispatch work --unique=").exits(2);
    project
        .run("storage mv -r . local:all")
        .exits(2)
        .says("is the top of a disk");
}
