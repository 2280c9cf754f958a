//! Files under load.
