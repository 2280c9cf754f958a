//! A client of a Yjs server. It knows only the updates that append ASCII to a text, which lets it
//! keep no document and so outrun the server.

use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;

use crate::session::{Socket, Typist};

const SYNC: u8 = 0;
const AUTH: u8 = 2;
const STEP_1: u8 = 0;
const STEP_2: u8 = 1;
const UPDATE: u8 = 2;
/// An item's first byte: its content is a string, and whether it names the item to its left.
const STRING: usize = 4;
const FOLLOWS: usize = 0x80;

pub struct Client {
    index: usize,
    /// Hocuspocus begins each message with the document's name.
    prefix: Vec<u8>,
}

impl Client {
    pub async fn join(socket: &mut Socket, server: &str, session: &str, index: usize) -> Self {
        let mut client = Self { index, prefix: Vec::new() };
        if server == "hocuspocus" {
            write_bytes(&mut client.prefix, session.as_bytes());
            socket.send(client.message([AUTH, 0], b"")).await.unwrap();
        }
        if server != "relay" {
            socket.send(client.message([SYNC, STEP_1], &[0])).await.unwrap();
            let synced = [&client.prefix[..], &[SYNC, STEP_2]].concat();
            while !socket.next().await.unwrap().unwrap().into_data().starts_with(&synced) {}
        }
        client
    }

    fn message(&self, kind: [u8; 2], payload: &[u8]) -> Message {
        let mut message = [&self.prefix[..], &kind].concat();
        write_bytes(&mut message, payload);
        message.into()
    }
}

impl Typist for Client {
    fn keystroke(&mut self, typed: usize) -> Message {
        let (author, mut update) = (self.index + 1, Vec::new());
        write_numbers(&mut update, &[1, 1, author, typed]);
        if typed == 0 {
            update.extend([STRING as u8, 1]);
            write_bytes(&mut update, format!("p{}", self.index).as_bytes());
        } else {
            update.push((STRING | FOLLOWS) as u8);
            write_numbers(&mut update, &[author, typed - 1]);
        }
        write_bytes(&mut update, b"x");
        // It deletes nothing.
        update.push(0);
        self.message([SYNC, UPDATE], &update)
    }

    fn read(&mut self, frame: &[u8], heard: &mut dyn FnMut(usize, usize)) {
        let Some(update) = frame[self.prefix.len()..].strip_prefix(&[SYNC, UPDATE]) else { return };
        let mut bytes = Reader(update);
        let [_length, authors] = bytes.numbers();
        for _ in 0..authors {
            let [items, author, mut clock] = bytes.numbers();
            for _ in 0..items {
                match bytes.byte() {
                    STRING => _ = (bytes.byte(), bytes.skip_string()),
                    info => {
                        assert_eq!(info, STRING | FOLLOWS, "an item that nobody typed");
                        let [_left_author, _left_clock] = bytes.numbers();
                    }
                }
                for _ in 0..bytes.skip_string() {
                    heard(author - 1, clock);
                    clock += 1;
                }
            }
        }
    }
}

fn write_numbers(out: &mut Vec<u8>, numbers: &[usize]) {
    for &(mut number) in numbers {
        while number > 0x7f {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
    }
}

fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_numbers(out, &[bytes.len()]);
    out.extend(bytes);
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn byte(&mut self) -> usize {
        usize::from(*self.0.split_off_first().unwrap())
    }

    fn number(&mut self) -> usize {
        let byte = self.byte();
        if byte < 0x80 { byte } else { byte & 0x7f | self.number() << 7 }
    }

    fn numbers<const N: usize>(&mut self) -> [usize; N] {
        std::array::from_fn(|_| self.number())
    }

    /// Returns its length.
    fn skip_string(&mut self) -> usize {
        let length = self.number();
        self.0 = &self.0[length..];
        length
    }
}
