//! One transaction's adds to one counter, summed up so that escrow need not visit each.

/// A way in which a counter can move.
#[derive(Clone, Copy)]
pub enum Direction {
    Down,
    Up,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Down, Self::Up];

    pub fn sign(self) -> i128 {
        match self {
            Self::Down => -1,
            Self::Up => 1,
        }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Down => Self::Up,
            Self::Up => Self::Down,
        }
    }

    pub fn bound(self, min: Option<i64>, max: Option<i64>) -> Option<i64> {
        match self {
            Self::Down => min,
            Self::Up => max,
        }
    }
}

/// A bound that binds only in the outcomes in which its add commits.
#[derive(Clone, Copy)]
pub struct Bound {
    pub value: i64,
    /// How the worst value of those outcomes differs from the worst of all: by the add itself, if it
    /// moves the counter away from the bound.
    pub offset: i64,
}

impl Bound {
    /// How far past the bound the counter could get, if `worst` is the furthest that it can go.
    pub fn excess(self, direction: Direction, worst: i128) -> i128 {
        (worst + i128::from(self.offset) - i128::from(self.value)) * direction.sign()
    }
}

/// For each add, in order and by direction, the totals of all up to it.
#[derive(Default)]
pub struct Adds(Vec<[Totals; 2]>);

#[derive(Clone, Copy, Default)]
struct Totals {
    distance: i128,
    tightest: Option<Bound>,
}

impl Adds {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, by: i64, min: Option<i64>, max: Option<i64>) {
        let totals = Direction::BOTH.map(|direction| {
            let Totals { distance, tightest } = self.totals(direction);
            let towards = i128::from(by) * direction.sign();
            let offset = if towards < 0 { by } else { 0 };
            let own = direction.bound(min, max).map(|value| Bound { value, offset });
            let tightest = own.into_iter().chain(tightest).max_by_key(|it| it.excess(direction, 0));
            Totals { distance: distance + towards.max(0), tightest }
        });
        self.0.push(totals);
    }

    pub fn pop(&mut self) {
        self.0.pop();
    }

    /// How far the adds that go in this direction move the counter.
    pub fn distance(&self, direction: Direction) -> i128 {
        self.totals(direction).distance
    }

    /// The bound of the first add that the counter could pass.
    pub fn first_passed(&self, direction: Direction, worst: i128) -> Option<Bound> {
        let tightest = |totals: &[Totals; 2]| totals[direction as usize].tightest;
        let holds = |totals: &_| tightest(totals).is_none_or(|it| it.excess(direction, worst) <= 0);
        tightest(self.0.get(self.0.partition_point(holds))?)
    }

    fn totals(&self, direction: Direction) -> Totals {
        self.0.last().map_or_else(Totals::default, |totals| totals[direction as usize])
    }
}
