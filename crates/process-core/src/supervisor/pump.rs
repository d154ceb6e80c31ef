use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::time::Instant;
use tokio_util::io::poll_read_buf;
use tokio_util::sync::CancellationToken;

use super::Process;
use super::capture::Keep;
use super::lifetime::timed_out;
use crate::backend::Reader;
use crate::error::Cause;
use crate::observer::Splitter;
use crate::{Channel, ErrorKind, stream, sys};

/// Reads start small, since most programs print little, and double while they come back full.
const FIRST_READ: usize = 4 << 10;
const USUAL_PIPE: usize = 64 << 10;
const LARGEST_READ: usize = 256 << 10;
/// How long output may wait, after a stop or the timeout, for a file or stage that takes nothing.
const LAST_WRITE: Duration = Duration::from_secs(1);

/// Where output goes besides captures and callbacks.
pub(super) enum Forward {
    Stream(stream::Sender),
    Writer {
        writer: Box<dyn AsyncWrite + Send + Unpin>,
        /// The command's, for a writer that nothing else would give up on once the process is gone.
        timeout: Option<Duration>,
    },
}

/// Drains one output stream.
pub(super) struct Pump {
    pub(super) reader: Reader,
    pub(super) channel: Channel,
    pub(super) splitters: Vec<Splitter>,
    pub(super) forward: Option<Forward>,
}

impl Pump {
    pub(super) async fn run(mut self, process: &Process, gone: &CancellationToken) {
        if let Err(cause) = self.drain(process, gone).await {
            process.fail(cause);
        }
        self.splitters.iter_mut().for_each(Splitter::finish);
    }

    async fn drain(&mut self, process: &Process, gone: &CancellationToken) -> Result<(), Cause> {
        let channel = self.channel;
        let failed =
            |error| Cause::from_source(ErrorKind::Io, &format!("lost its {channel}"), error);
        let mut buffer = BytesMut::new();
        let mut size = FIRST_READ;
        // A daemon may hold the pipe open for ever. Once the group is gone, what is in the pipe
        // is all that is still read.
        let mut remaining = None;
        while remaining != Some(0) {
            let wanted = size.min(remaining.unwrap_or(size));
            let read = tokio::select! {
                biased;
                () = gone.cancelled(), if remaining.is_none() => {
                    remaining = Some(self.unread().map_err(failed)?);
                    continue;
                }
                read = poll_fn(|cx| self.poll_read(cx, process, &mut buffer, wanted)) => read.map_err(failed)?,
            };
            if read == 0 {
                break;
            }
            remaining = remaining.map(|left| left - read);
            if read == size && size < LARGEST_READ {
                size *= 2;
                if size == 2 * USUAL_PIPE
                    && let Reader::System(pipe) = &self.reader
                {
                    sys::enlarge_pipe(pipe, LARGEST_READ);
                }
            }
            self.publish(process, &buffer);
            match self.pass_on(process, gone, &mut buffer).await {
                // Closing our end gives the process the SIGPIPE it would have got directly.
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
                passed => passed.map_err(failed)?,
            }
        }
        Ok(())
    }

    fn unread(&self) -> io::Result<usize> {
        match &self.reader {
            Reader::System(pipe) => sys::unread_bytes(pipe),
            Reader::Memory(_) => Ok(usize::MAX),
        }
    }

    /// Output that is only captured is read straight into place, and leaves `buffer` empty.
    fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        process: &Process,
        buffer: &mut BytesMut,
        size: usize,
    ) -> Poll<io::Result<usize>> {
        let reader = Pin::new(&mut self.reader);
        let mut capture = process.capture(self.channel);
        if self.splitters.is_empty() && self.forward.is_none() && capture.keep != Keep::Nothing {
            capture.growing.reserve(size);
            if size >= USUAL_PIPE {
                sys::make_resident(&mut capture.growing.spare_capacity_mut()[..size]);
            }
            return poll_read_buf(reader, cx, &mut (&mut capture.growing).limit(size));
        }
        buffer.reserve(size);
        let read = ready!(poll_read_buf(reader, cx, &mut buffer.limit(size)));
        capture.push(buffer);
        Poll::Ready(read)
    }

    fn publish(&mut self, process: &Process, bytes: &[u8]) {
        process.activity.lock().last_output = Instant::now();
        let passed = process.capture(self.channel).trim();
        if let Some(limit) = passed {
            let what = format!(
                "printed more than {limit} bytes on {} (raise `capture_limit`, or stream the output)",
                self.channel
            );
            process.fail(Cause::new(ErrorKind::TooLarge, what));
        }
        for splitter in &mut self.splitters {
            splitter.push(bytes);
        }
        process.changed.notify_waiters();
    }

    async fn pass_on(
        &mut self,
        process: &Process,
        gone: &CancellationToken,
        buffer: &mut BytesMut,
    ) -> io::Result<()> {
        match &mut self.forward {
            None => {}
            Some(Forward::Stream(sender)) => {
                let _held = sender.is_full().then(|| Held::new(process, true));
                // A small chunk must not keep a large buffer alive for as long as it is held.
                let chunk = match buffer.len() < buffer.capacity() / 4 {
                    true => Bytes::copy_from_slice(buffer),
                    false => buffer.split().freeze(),
                };
                sender.send(chunk, gone).await;
            }
            Some(Forward::Writer { writer, timeout }) => {
                // Every write to a file waits a little. Small reads show that it keeps up.
                let _held = Held::new(process, buffer.len() >= FIRST_READ);
                let write = async {
                    writer.write_all(buffer).await?;
                    writer.flush().await
                };
                let out_of_patience = async {
                    gone.cancelled().await;
                    let late = timed_out(process, *timeout);
                    let cause = process.ending.run_until_cancelled(late).await;
                    tokio::time::sleep(LAST_WRITE).await;
                    cause
                };
                tokio::select! {
                    biased;
                    written = write => written?,
                    cause = out_of_patience => {
                        if let Some(cause) = cause {
                            process.fail(cause);
                        }
                        return Err(io::ErrorKind::TimedOut.into());
                    }
                }
            }
        }
        buffer.clear();
        Ok(())
    }
}

/// Marks time in which the process may be silent only because its output is not being taken.
struct Held<'a> {
    process: &'a Process,
    has_backlog: bool,
}

impl<'a> Held<'a> {
    fn new(process: &'a Process, has_backlog: bool) -> Self {
        process.activity.lock().held_streams += 1;
        Self {
            process,
            has_backlog,
        }
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        let mut activity = self.process.activity.lock();
        activity.held_streams -= 1;
        if self.has_backlog {
            activity.last_held = Some(Instant::now());
        }
    }
}
