use std::io::{Read, Seek};
use std::sync::{Arc, mpsc};

use process_core::{Destination, Processes};

use crate::machine::alone;

#[test]
fn secrets_reach_no_error_event_span_or_debug() {
    alone(|| crate::machine::runtime().block_on(show_everything()));
}

async fn show_everything() {
    let log = Arc::new(tempfile::tempfile().unwrap());
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::TRACE)
        .with_writer(log.clone())
        .init();
    let (processes, (sender, events)) = (Processes::new(), mpsc::channel());
    processes.listen(move |event| sender.send(format!("{event:?}")).unwrap());

    let command = processes
        .shell(r#"read -r _; echo "\"$1\""; echo "$TOKEN $2" >&2; exit 1"#)
        .secret_arg("it's hunter2")
        .arg("postgres://app:hunter3@db")
        .mask("hunter3")
        .secret_env("TOKEN", "hunter4\n")
        .env("UNDECLARED", "hunter5")
        .open_input();
    let running = command.start().unwrap();
    let pool = processes.pool().command(command.clone());
    let mut shown = format!("{command} {command:?} {running:?} {processes:?} {pool:?}");
    let finished = running.wait().await.unwrap();
    assert!(finished.see_in_output("hunter2"));
    shown += &format!("{finished:?}");
    for error in [
        finished.json::<u8>().unwrap_err(),
        finished.throw().unwrap_err(),
        running
            .wait_until("hunter3!", crate::machine::LONG)
            .await
            .unwrap_err(),
        command
            .current_dir("/absent/hunter3")
            .run()
            .await
            .unwrap_err(),
    ] {
        shown += &format!("{error} {error:?} {:?}", std::error::Error::source(&error));
    }
    shown.extend(events.try_iter());

    let mut traced = String::new();
    (&*log).rewind().unwrap();
    (&*log).read_to_string(&mut traced).unwrap();
    assert!(
        traced.contains("process{command=read") && traced.contains("exit_code=1"),
        "{traced}"
    );
    for text in [shown, traced] {
        assert!(
            text.contains("postgres://app:***@db") && !text.contains("hunter"),
            "{text}"
        );
    }
}

#[test]
fn a_secret_of_one_stage_is_masked_in_the_debug_of_the_others() {
    let processes = Processes::new();
    let plain = processes.command("echo").arg("user:hunter2");
    let pipeline = processes
        .pipeline()
        .command(plain.clone())
        .command(processes.command("cat").secret_env("TOKEN", "hunter2"))
        .command(plain.current_dir("/hunter2"));
    let shown = format!("{pipeline:?}");
    assert!(
        shown.contains("user:***") && !shown.contains("hunter2"),
        "{shown}"
    );
}

#[tokio::test]
async fn a_secret_cut_by_a_limit_stays_hidden() {
    let command = Processes::new()
        .shell("printf $KEY; exit 1")
        .secret_env("KEY", "correcthorsebattery");
    for command in [
        command.clone().capture_limit(12),
        command.stdout(Destination::Tail(12)),
    ] {
        let error = command
            .run()
            .await
            .and_then(|finished| finished.throw())
            .unwrap_err();
        assert!(error.to_string().ends_with(": ***"), "{error}");
    }
}

#[tokio::test]
async fn terminal_escapes_are_not_passed_on_in_messages() {
    let command = Processes::new()
        .shell(r#"printf %s "$1" >&2; exit 1"#)
        .arg("\x1b[2J\u{202e}a\rb");
    let message = command
        .run()
        .await
        .unwrap()
        .throw()
        .unwrap_err()
        .to_string();
    insta::assert_snapshot!(message, @r#"`printf %s "$1" >&2; exit 1 '\u{1b}[2J\u{202e}a\rb'` exited with code 1: \u{1b}[2J\u{202e}a\rb"#);
}

#[tokio::test]
async fn terminal_escapes_are_not_passed_on_in_the_source_of_an_error() {
    let error = Processes::new().command("\x1b[2J").run().await.unwrap_err();
    let source = std::error::Error::source(&error).unwrap().to_string();
    assert_eq!(source, r"the program \u{1b}[2J was not found in PATH");
}
