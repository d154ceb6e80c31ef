use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;

use insta::assert_snapshot;
use rustix::process::Signal;

use crate::project::{Project, Running};

#[cfg(feature = "http")]
#[test]
fn a_local_disk_signs_urls_with_the_key_of_the_config() {
    let project = Project::with_config("storage.http.url = 'https://example.com/files'");
    let line = "storage url local:notes/a.txt --expires 5m";
    project.run(line).exits(2).says("openssl rand -hex 32");

    project.write(
        ".env",
        format!("FRAMEWORK_STORAGE__HTTP__KEY={}", "k".repeat(32)),
    );
    let rows = project.rows(line);
    let url = rows[0]["url"].as_str().unwrap();
    assert!(
        url.starts_with("https://example.com/files/local/notes/a.txt?expires="),
        "{url}"
    );
}

#[test]
fn a_files_life_on_a_disk() {
    let project = Project::with_config("[storage.disks.local]\nurl = 'https://example.com/files'");
    project.pipe(
        "hello\n",
        "storage put local:notes/a.txt --visibility PUBLIC",
    );
    project.pipe("again\n", "storage put local:notes/a.txt --if-absent");
    for line in [
        "storage cp local:notes/a.txt local:b.txt --json",
        "storage cat local:notes/a.txt local:b.txt",
        "storage ls",
        "storage ls -r --json local:",
        "storage ls local:b.txt",
        "storage stat local:notes",
        "storage url local:notes/a.txt",
        "storage url local:notes/a.txt --expires 5m",
        "storage rm local:notes",
        "storage rm -r local:",
        "storage rm -r local:notes local:b.txt local:never",
        "storage ls local:",
        "storage ls local:notes",
        "storage cat local:b.txt",
        "storage cat local:../jobs.db",
        "storage stat local:b.txt",
        "storage put local:notes/",
    ] {
        project.run(line);
    }
    assert_snapshot!(project.transcript());
    assert!(!project.path("storage/jobs.db").exists());
}

#[test]
fn stat_tells_what_is_known_of_a_file() {
    let project = Project::new();
    project.pipe("{}", "storage put local:a.json").ok();
    let file = project.rows("storage stat local:a.json").remove(0);
    assert_eq!(
        (&file["path"], &file["size"]),
        (&"a.json".into(), &2.into())
    );
    assert_eq!(
        [&file["content_type"], &file["visibility"]],
        ["application/json", "private"]
    );
}

#[test]
fn files_and_directories_go_between_disks() {
    let project = Project::new();
    project.write("in/a", "1");
    project.write("in/deep/b", "22");
    project
        .run("storage cp in local:copy")
        .exits(2)
        .says("add -r");
    assert_eq!(project.rows("storage cp -r in local:copy")[0]["bytes"], 3);
    project.run("storage cp in/a local:copy/deep").ok();
    project.run("storage mv in/a local:new/").ok();
    project.run("storage mv -r local:copy back").ok();
    project.run("storage cp -r back back/inside").exits(2);
    project.run("storage mv back/a ./back/a").ok();
    assert_eq!(project.files("back"), ["a", "deep/a", "deep/b"]);
    assert_eq!(project.files("in"), ["deep/b"]);
    assert_eq!(project.files("storage/app"), ["new/a"]);
}

#[test]
fn plain_paths_behave_as_in_a_shell() {
    let project = Project::new();
    project.write("kept/a:b", "text");
    fs::create_dir(project.path("links")).unwrap();
    symlink("../kept", project.path("links/to")).unwrap();
    let absolute = project.path("kept/a:b");
    for path in [
        "./kept/a:b",
        "links/../kept/a:b",
        "links/to/a:b",
        absolute.to_str().unwrap(),
    ] {
        assert_eq!(
            project.run(&format!("storage cat {path}")).ok().stdout,
            "text"
        );
    }
    assert_eq!(
        project.rows("storage ls links/../kept")[0]["path"],
        "links/../kept/a:b"
    );
    project.run("storage rm -r links").ok();
    assert_eq!(project.files("."), ["kept/a:b"]);
}

#[test]
fn an_error_shows_a_plain_path_as_it_was_typed() {
    let project = Project::with_config("");
    for path in ["/no/such/file", "../no/such/file"] {
        let read = project.run(&format!("storage cat {path}"));
        read.exits(1).says(&format!("cannot read {path:?}: "));
    }
}

#[test]
fn names_cannot_steer_the_terminal() {
    let project = Project::new();
    project.write("in/\x1b]0;title\x07", "");
    project.write("in/photo\u{202e}gpj.exe", "");
    for line in [
        "storage ls in",
        "storage ls in --json",
        "storage cp -r in out",
        "storage cat \x1b[2J:x",
        "storage \u{9b}2J",
    ] {
        project.run(line);
    }
    assert_snapshot!(project.transcript().replace('\u{9b}', "<CSI>"));
}

#[test]
fn a_reader_that_has_gone_is_no_failure() {
    let project = Project::new();
    project.write("in/large", vec![b'x'; 1 << 20]);
    for (line, code) in [
        ("storage cat in/large", 0),
        ("storage ls in", 0),
        ("completions bash", 0),
        ("--help", 0),
        ("storage cat missing", 1),
        ("map in out -- false", 1),
        ("map in out --json -- false", 1),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = project.command(line);
        Running::start(command.stderr(closed.try_clone().unwrap()).stdout(closed))
            .finish()
            .exits(code);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_stdout_is_a_failure() {
    let project = Project::new();
    project.write("a", "text");
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let ran = Running::start(project.command("storage cat a").stdout(full)).finish();
    ran.exits(1).says("cannot write to stdout");
}

#[test]
fn an_interrupted_put_leaves_the_old_file() {
    let project = Project::new();
    project.write("out/a", "old");
    let mut put = project.start("storage put out/a");
    // More than a pipe holds, so the command is under way once this returns.
    put.child()
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&vec![0; 4 << 20])
        .unwrap();
    put.signal(Signal::INT).exits(1).says("interrupted");
    assert_eq!(
        (project.files("out"), project.read("out/a")),
        (vec!["a".into()], "old".into())
    );
}

#[test]
#[cfg(not(feature = "s3"))]
fn a_bucket_names_the_feature_that_it_needs() {
    Project::new()
        .run("storage ls s3://media")
        .exits(2)
        .says("the Cargo feature `s3`");
}

#[test]
fn a_move_fails_for_a_file_that_its_destination_only_links_to() {
    let project = Project::new();
    project.write("from/inner/linked", "only copy");
    project.write("from/plain", "");
    project.write("to/other", "");
    symlink("../from/inner", project.path("to/inner")).unwrap();
    let ran = project.run("storage mv -r from to").exits(1);
    ran.says("the destination is a link to it, so it was kept");
    assert_eq!(project.files("from"), ["inner/linked"]);
    assert!(project.path("to/plain").exists());
}
