//! A configuration file, down to compiling its rules. It may be refused, but must not panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| tenure::fuzzing::read_config(input));
