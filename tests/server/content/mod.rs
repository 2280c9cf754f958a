//! `GET` and `PUT /content`. The formats crate's own tests have the details of the smallest edit.

mod base;
mod images;
mod parents;
mod racing;
mod requests;
mod writing;
