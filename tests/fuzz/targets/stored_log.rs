//! A log or a snapshot whose checksum is right but whose content may be anything. Whatever loads must
//! also be fit to take over.

#![no_main]

use tenure_engine::session::{Master, Replica, Settings};
use tenure_types::{Limits, Policy};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let snapshot =
        serde_json::from_slice(input).ok().and_then(|snapshot| Replica::restore(snapshot).ok());
    let replica = snapshot.unwrap_or_else(|| {
        let mut replica = Replica::new(1, Policy::default()).unwrap();
        _ = tenure::fuzzing::apply_lines(&mut replica, input);
        replica
    });
    serde_json::to_string(&replica.snapshot()).unwrap();
    let settings =
        Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 1000 };
    Master::new(replica, settings, 0).advance(1 << 40);
});
