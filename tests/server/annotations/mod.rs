//! Comments and suggestions outside the socket. The engine's scenarios have their rules.

mod erasing;
mod exporting;
mod hooks;
mod keeping;
mod mcp;
mod routes;
