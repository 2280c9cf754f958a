//! A request costs in proportion to its own size, and to what it really changes or returns.
//!
//! A *shape* makes some requests at any size that it is given. Each is run at one size and at ten times
//! that, and its cost is counted: allocations, their bytes, and the steps of scans.

mod heavy;
mod large_targets;
mod long_transactions;
mod others;
mod own_work;
mod requests;
mod single_requests;

use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};

use tenure_engine::Allowance;
use tenure_types::Policy;

use crate::session::{Cost, Session};

/// A list that doubles as it grows is about equally full at these two.
const SIZES: [usize; 2] = [20, 200];

type Script = Box<dyn Fn(&mut Session, usize)>;

struct Shape {
    name: String,
    policy: Policy,
    allowance: Allowance,
    /// How many times as much it may cost at ten times the size.
    most_growth: f64,
    /// What it does before any [`Session::start_measuring`] is not counted.
    script: Script,
}

impl Shape {
    /// Its measured requests are the same at any size. Only what surrounds them grows, and that may
    /// add a level to the maps that they look in.
    fn constant(name: impl Into<String>, script: impl Fn(&mut Session, usize) + 'static) -> Self {
        // An estimate counts up to the allowance, so both sizes must be past that.
        let allowance = Allowance { work: 4 << 10, ..Allowance::default() };
        Self { most_growth: 2.0, allowance, ..Self::linear(name, script) }
    }

    /// Its measured requests are as many, or as large, as the size.
    fn linear(name: impl Into<String>, script: impl Fn(&mut Session, usize) + 'static) -> Self {
        let (name, script) = (name.into(), Box::new(script));
        Self {
            name,
            policy: Policy::default(),
            allowance: Allowance::default(),
            most_growth: 12.0,
            script,
        }
    }

    fn under(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Describes its growth, as an error if that is too much.
    fn measure(&self) -> Result<String, String> {
        let count = |size| {
            let mut session = Session::new(self.policy.clone());
            session.master.set_allowance(self.allowance);
            (self.script)(&mut session, size);
            let Cost { allocations, bytes, steps } = session.cost;
            assert!(allocations > 0, "nothing is measured");
            [allocations, bytes, steps]
        };
        let counts = catch_unwind(AssertUnwindSafe(|| SIZES.map(count)));
        let [small, large] = counts.map_err(|_| format!("{}: it could not be run", self.name))?;
        let growth = [0, 1, 2].map(|count| large[count] as f64 / small[count].max(1) as f64);
        let text = format!(
            "{}: {growth:.1?} times the allocations, bytes and steps, from {small:?}",
            self.name
        );
        // A level more in a persistent map is few allocations but large ones, and chance decides when.
        let most = [1.0, 1.15, 1.0].map(|allowance| allowance * self.most_growth);
        if growth.iter().zip(most).all(|(growth, most)| *growth <= most) {
            Ok(text)
        } else {
            Err(text)
        }
    }
}

/// `TENURE_SHAPE` chooses among `all`, in place of the `usual`.
fn check(usual: fn() -> Vec<Shape>, all: fn() -> Vec<Shape>) {
    let shapes = match env::var("TENURE_SHAPE") {
        Ok(text) => all().into_iter().filter(|shape| shape.name.contains(&text)).collect(),
        Err(_) => usual(),
    };
    let outcomes = shapes.iter().map(Shape::measure);
    let outcomes = outcomes.inspect(|outcome| println!("{outcome:?}"));
    let failures: Vec<String> = outcomes.filter_map(Result::err).collect();
    let (failed, measured) = (failures.len(), shapes.len());
    assert!(failed == 0, "{failed} of {measured} shapes grow too fast:\n{}", failures.join("\n"));
}

#[test]
fn a_request_costs_the_same_whatever_surrounds_it() {
    check(single_requests::shapes, single_requests::shapes);
}

#[test]
fn a_small_request_costs_the_same_however_large_its_target() {
    check(large_targets::shapes, large_targets::shapes);
}

#[test]
fn ten_times_the_work_in_a_transaction_costs_at_most_twelve_times_as_much() {
    check(long_transactions::drawn, long_transactions::all);
}
