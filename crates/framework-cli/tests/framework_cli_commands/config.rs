use insta::assert_snapshot;

use crate::project::{Project, Running};

#[test]
fn check_says_what_is_wrong_with_each_part() {
    let project = Project::with_config(
        r#"
[storage]
default = "absent"
[storage.disks]
good = { driver = "LOCAL", root = "files" }
typo = { driver = "scoped", disk = "good", prefx = "a" }
blocked = { driver = "local", root = "framework.toml" }
[queue.connections]
main = { url = "sqlite://jobs.db" }
hasty = { driver = "memory", lease = "1ms" }
other = { driver = "beanstalkd", url = "beanstalkd://:hunter2@127.0.0.1" }
[scripts]
found.command = "cat"
lost.command = "no-such-program"
"#,
    );
    project.run("config check").exits(2);
    assert_snapshot!(project.transcript());
}

#[test]
fn check_passes_with_no_config_and_fails_for_a_store_that_is_no_database() {
    let project = Project::new();
    project.run("config check --json").ok();
    assert_snapshot!(project.transcript());
    let broken = Project::new();
    broken.write(
        "storage/jobs.db",
        "something else entirely, and long enough for a header",
    );
    assert!(
        broken
            .run("config check")
            .exits(1)
            .stdout
            .contains("FAILED  connection main")
    );
}

#[test]
fn variables_override_dotenv_which_overrides_the_file() {
    let project = Project::with_config("[storage.disks.local]\nurl = 'https://file.example'");
    let url = "storage url local:a";
    assert_eq!(project.run(url).stdout, "https://file.example/a\n");
    project.write(
        ".env",
        "FRAMEWORK_STORAGE__DISKS__LOCAL__URL=https://dotenv.example",
    );
    assert_eq!(project.run(url).stdout, "https://dotenv.example/a\n");
    let mut command = project.command(url);
    command.env(
        "FRAMEWORK_STORAGE__DISKS__LOCAL__URL",
        "https://variable.example",
    );
    command
        .env("FRAMEWORK_STORAGE_DEFAULT", "mistyped")
        .env("FRAMEWORK_VERSION", "4");
    let ran = Running::start(&mut command)
        .finish()
        .says("FRAMEWORK_STORAGE_DEFAULT");
    assert_eq!(ran.stdout, "https://variable.example/a\n");
}

#[test]
fn a_wrong_config_is_exit_code_2_for_every_command() {
    let project = Project::with_config("[queue.connections.main]\nleese = 5");
    for line in ["storage ls", "queue stats", "map . out -- cat"] {
        project
            .run(line)
            .exits(2)
            .says("framework.toml:2")
            .says("`leese`");
    }
    project
        .run("--config other.toml config check")
        .exits(2)
        .says("cannot read other.toml");
}

#[test]
fn help_and_completions_need_no_config() {
    let project = Project::with_config("not toml");
    for line in ["--help", "map --help", "storage --help", "queue --help"] {
        project.run(line).ok();
    }
    assert_snapshot!(project.transcript());
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            project
                .run(&format!("completions {shell}"))
                .ok()
                .stdout
                .contains("stop-when-empty")
        );
    }
}

#[test]
fn a_scripts_program_may_start_at_the_home_folder() {
    let project = Project::with_config("scripts.mine.command = ['~/bin/mine']");
    project.write("home/bin/mine", "#!/bin/sh\n");
    let runnable = std::os::unix::fs::PermissionsExt::from_mode(0o755);
    std::fs::set_permissions(project.path("home/bin/mine"), runnable).unwrap();
    let mut check = project.command("config check");
    let checked = check.env("HOME", project.path("home")).output().unwrap();
    assert!(checked.status.success(), "{checked:?}");
}
