//! A TCP relay on loopback, which a test can stall, cut and listen in on.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flow {
    Open,
    /// Keeps everything back, a close included, as a network that drops packets does.
    Stalled,
    /// Keeps back only what the target sends.
    AnswersStalled,
    /// Breaks every connection, and each new one.
    Cut,
}

/// What has been sent since [`Proxy::record`]: to the target, and by it.
type Recording = Mutex<Option<[Vec<u8>; 2]>>;

pub struct Proxy {
    pub port: u16,
    flow: watch::Sender<Flow>,
    recording: Arc<Recording>,
    _accepting: AbortOnDropHandle<()>,
}

impl Proxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (flow, flows) = watch::channel(Flow::Open);
        let recording = Arc::<Recording>::default();
        let shared = recording.clone();
        let accepting = tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(caller, target, flows.clone(), shared.clone()));
            }
        });
        Self { port, flow, recording, _accepting: AbortOnDropHandle::new(accepting) }
    }

    pub fn set(&self, flow: Flow) {
        self.flow.send_replace(flow);
    }

    pub fn record(&self) {
        *self.recording.lock() = Some(Default::default());
    }

    /// How often the target has been sent these bytes.
    pub fn asked(&self, bytes: &[u8]) -> usize {
        self.count(0, bytes)
    }

    /// How often the target has sent these bytes.
    pub fn answered(&self, bytes: &[u8]) -> usize {
        self.count(1, bytes)
    }

    fn count(&self, direction: usize, bytes: &[u8]) -> usize {
        let recording = self.recording.lock();
        let passed = &recording.as_ref().expect("the proxy is not recording")[direction];
        passed.windows(bytes.len()).filter(|window| *window == bytes).count()
    }
}

async fn relay(
    mut caller: TcpStream,
    target: u16,
    mut flows: watch::Receiver<Flow>,
    recording: Arc<Recording>,
) -> Option<()> {
    let mut target = TcpStream::connect(("127.0.0.1", target)).await.ok()?;
    caller.set_nodelay(true).and(target.set_nodelay(true)).ok()?;
    let ((from_caller, to_caller), (from_target, to_target)) = (caller.split(), target.split());
    let asking = pass(from_caller, to_target, 0, flows.clone(), &recording);
    let answering = pass(from_target, to_caller, 1, flows.clone(), &recording);
    tokio::select! {
        biased;
        _ = flows.wait_for(|flow| *flow == Flow::Cut) => None,
        _ = async { tokio::join!(asking, answering) } => None,
    }
}

async fn pass(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    direction: usize,
    mut flows: watch::Receiver<Flow>,
    recording: &Recording,
) -> Option<()> {
    let open = |flow: &Flow| *flow == Flow::Open || (*flow, direction) == (Flow::AnswersStalled, 0);
    let mut buffer = vec![0; 64 << 10];
    loop {
        let length = from.read(&mut buffer).await.unwrap_or(0);
        if let Some(recording) = &mut *recording.lock() {
            recording[direction].extend_from_slice(&buffer[..length]);
        }
        flows.wait_for(open).await.ok()?;
        if length == 0 {
            return to.shutdown().await.ok();
        }
        to.write_all(&buffer[..length]).await.ok()?;
    }
}
