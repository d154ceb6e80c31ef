use std::fs::{self, File};
use std::path::PathBuf;
use std::time::Duration;

use process_core::{Destination, ErrorKind, Processes};
use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tempfile::TempDir;

use crate::machine::{LONG, SHORT, alone, runtime};

fn named_pipe() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    mkfifoat(CWD, &path, Mode::RWXU).unwrap();
    (folder, path)
}

#[tokio::test]
async fn a_named_pipe_without_its_other_end_blocks_no_thread() {
    let (_folder, pipe) = named_pipe();
    let cat = Processes::new().command("cat").timeout(SHORT);
    let error = cat.clone().input_file(&pipe).run().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimedOut);
    // A process that another test is starting may hold the first one open for a moment.
    let (_folder, pipe) = named_pipe();
    let error = cat.stdout(Destination::File(pipe)).run().await.unwrap_err();
    assert!(error.to_string().contains("nothing reads"), "{error}");
}

#[tokio::test]
async fn a_named_pipe_joins_two_commands() {
    let ((_folder, pipe), processes) = (named_pipe(), Processes::new());
    let reader = processes.command("cat").input_file(&pipe).start().unwrap();
    let writer = processes
        .shell("head -c 1000000 /dev/zero")
        .stdout(Destination::File(pipe));
    assert!(writer.run().await.unwrap().successful());
    assert_eq!(reader.wait().await.unwrap().output_bytes().len(), 1_000_000);
}

#[tokio::test]
async fn output_that_a_file_does_not_take_times_out_even_after_the_exit() {
    let (_folder, pipe) = named_pipe();
    let _idle_reader = File::options().read(true).write(true).open(&pipe).unwrap();
    // More than the named pipe holds, and little enough for the process to be rid of it and exit.
    let run = Processes::new()
        .shell("head -c 100000 /dev/zero")
        .stdout(Destination::File(pipe))
        .on_output(|_| {})
        .timeout(Duration::from_secs(1))
        .run();
    let outcome = tokio::time::timeout(LONG, run).await;
    let error = outcome.expect("it outlived its timeout").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimedOut, "{error}");
}

#[test]
fn having_no_descriptor_for_a_file_is_a_retryable_error() {
    alone(|| {
        let (runtime, usual) = (runtime(), getrlimit(Resource::Nofile));
        let command = Processes::new().command("cat").input_file("/dev/null");
        setrlimit(
            Resource::Nofile,
            Rlimit {
                current: Some(0),
                ..usual
            },
        )
        .unwrap();
        let error = runtime.block_on(command.run()).unwrap_err();
        setrlimit(Resource::Nofile, usual).unwrap();
        assert!(
            error.is_retryable() && error.to_string().contains("input file"),
            "{error}"
        );
    });
}

#[test]
#[allow(unsafe_code)]
fn a_parent_with_closed_standard_streams_wires_its_processes_correctly() {
    alone(|| {
        let (runtime, input) = (runtime(), tempfile::NamedTempFile::new().unwrap());
        fs::write(&input, "out").unwrap();
        let command = Processes::new()
            .shell("cat; printf err >&2")
            .input_file(input.path());
        let saved = File::options().append(true).open("/dev/stdout").unwrap();
        for stream in 0..3 {
            // SAFETY: this test has the process to itself, and nothing owns these descriptors.
            unsafe { libc::close(stream) };
        }
        let finished = runtime.block_on(command.run());
        for stream in 1..3 {
            // SAFETY: as above; the finished command has let go of them.
            unsafe { libc::dup2(std::os::fd::AsRawFd::as_raw_fd(&saved), stream) };
        }
        let finished = finished.unwrap();
        assert_eq!(
            (&*finished.output(), &*finished.error_output()),
            ("out", "err")
        );
    });
}
