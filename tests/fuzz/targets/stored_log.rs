//! A log, perhaps after a snapshot on the first line, whose checksums are right but whose content may
//! be anything. It may be refused, but neither loading it nor taking it over may panic.

#![no_main]

mod mutator;

use tenure_engine::master::Master;
use tenure_engine::{Replica, Settings};
use tenure_types::{Limits, Policy};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let first = input.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default();
    let (replica, log) = match serde_json::from_slice(first) {
        Ok(snapshot) => (Replica::restore(snapshot), &input[first.len()..]),
        Err(_) => (Replica::new(1, Policy::default()), input),
    };
    let Ok(mut replica) = replica else { return };
    if tenure::fuzzing::apply_lines(&mut replica, log).is_ok() {
        serde_json::to_string(&replica.snapshot()).unwrap();
        let settings =
            Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 1000 };
        Master::new(replica, settings, 0).advance(1 << 40);
    }
});
