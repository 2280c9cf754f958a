//! The `next` of these routes: some numbers and then a record's key, with dots between them.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, MAX_SAFE_INTEGER, Name};

/// No time or `seq` is higher, and every store takes it.
pub const HIGHEST: u64 = MAX_SAFE_INTEGER.unsigned_abs();

pub fn write<const N: usize>(numbers: [u64; N], key: &str) -> String {
    numbers.map(|number| format!("{number}.")).concat() + key
}

pub fn read<const N: usize>(after: &str) -> Result<([u64; N], Name), Error> {
    let read = || {
        let (numbers, key) = after.rsplit_once('.')?;
        let numbers = numbers.split('.').map(|it| it.parse().ok().filter(|it| *it <= HIGHEST));
        let numbers = numbers.collect::<Option<Vec<u64>>>()?.try_into().ok()?;
        key.bytes().all(|it| it.is_ascii_hexdigit() || it == b'-').then(|| (numbers, key.into()))
    };
    read().ok_or_else(|| BadRequest.because("`after` must be the `next` of an earlier page"))
}
