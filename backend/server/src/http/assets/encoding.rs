//! Chooses a content coding by `Accept-Encoding`, as RFC 9110 defines it in section 12.5.3.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT_ENCODING;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Identity,
    Gzip,
    Brotli,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Gzip => "gzip",
            Self::Brotli => "br",
        }
    }

    /// The one with the highest weight, and of equals the smallest. A request that accepts none
    /// gets `Identity`.
    pub fn preferred_by(request: &HeaderMap) -> Self {
        let weight_of = |name: &str| {
            weights(request).find(|(coding, _)| coding.eq_ignore_ascii_case(name)).map(|it| it.1)
        };
        let weighed = [Self::Identity, Self::Gzip, Self::Brotli].into_iter().filter_map(|it| {
            let weight = weight_of(it.name()).or_else(|| weight_of("*"))?;
            (weight > 0.0).then_some((it, weight))
        });
        // Of equals, `max_by` gives the last.
        weighed.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(Self::Identity, |it| it.0)
    }
}

/// Each coding that the request lists, with its weight. One that cannot be read counts as 0.
fn weights(request: &HeaderMap) -> impl Iterator<Item = (&str, f32)> {
    let lines = request.get_all(ACCEPT_ENCODING).iter().flat_map(|line| line.to_str());
    lines.flat_map(|line| line.split(',')).map(|entry| {
        let (coding, parameter) = entry.split_once(';').unwrap_or((entry, "q=1"));
        let weight = parameter.split_once('=').filter(|it| it.0.trim().eq_ignore_ascii_case("q"));
        let weight = weight.and_then(|it| it.1.trim().parse().ok());
        (coding.trim(), weight.filter(|it| (0.0..=1.0).contains(it)).unwrap_or(0.0))
    })
}
