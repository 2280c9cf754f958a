//! Lock modes and the one conflict table.

use std::collections::BTreeSet;

use tenure_types::{ModeDeclaration, Name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mode(u8);

impl Mode {
    pub const IS: Self = Self(0);
    pub const IX: Self = Self(1);
    pub const S: Self = Self(2);
    pub const SIX: Self = Self(3);
    pub const X: Self = Self(4);
    /// What `add` takes on a node's content. No request can name it.
    pub const COUNTER: Self = Self(5);

    /// X on a node's content, taken by lock coupling: hand over hand, down a tree.
    pub const COUPLED: Self = Self(6);
    /// What remains of [`Self::COUPLED`] after an early release. It admits only these two modes.
    pub const UNCOUPLED: Self = Self(7);

    fn bit(self) -> u64 {
        1 << self.0
    }
}

const STANDARD: [&str; 5] = ["IS", "IX", "S", "SIX", "X"];
const COUNTER_NAME: &str = "counter";
const FIRST_DECLARED: u8 = 8;
const MAX_DECLARED: usize = 32;
const COMPATIBLE: [(Mode, Mode); 9] = [
    (Mode::IS, Mode::IS),
    (Mode::IS, Mode::IX),
    (Mode::IS, Mode::S),
    (Mode::IS, Mode::SIX),
    (Mode::IX, Mode::IX),
    (Mode::S, Mode::S),
    (Mode::COUNTER, Mode::COUNTER),
    (Mode::COUPLED, Mode::UNCOUPLED),
    (Mode::UNCOUPLED, Mode::UNCOUPLED),
];

/// The standard modes and those that a policy declares.
#[derive(Clone, Debug)]
pub struct Modes {
    declared: Vec<Name>,
    /// For each mode, the bits of those that may be granted beside it.
    compatible: Vec<u64>,
    read_only: u64,
}

impl Default for Modes {
    fn default() -> Self {
        let mut modes = Self {
            declared: Vec::new(),
            compatible: vec![0; FIRST_DECLARED.into()],
            read_only: Mode::IS.bit() | Mode::S.bit(),
        };
        for (one, other) in COMPATIBLE {
            modes.allow(one, other);
        }
        modes
    }
}

impl Modes {
    /// Compatibility is mutual: it is enough that one of two modes lists the other.
    pub fn new(declarations: &[ModeDeclaration]) -> Result<Self, String> {
        if declarations.len() > MAX_DECLARED {
            return Err(format!("a policy may declare at most {MAX_DECLARED} modes"));
        }
        let mut modes = Self::default();
        let mut taken: BTreeSet<&str> = STANDARD.into_iter().chain([COUNTER_NAME]).collect();
        for ModeDeclaration { name, .. } in declarations {
            if name.is_empty() || !taken.insert(name) {
                return Err(format!("the mode name {name:?} is empty or already in use"));
            }
            modes.declared.push(name.clone());
            modes.compatible.push(0);
        }
        for (declaration, mode) in declarations.iter().zip((FIRST_DECLARED..).map(Mode)) {
            let ModeDeclaration { name, compatible, read_only } = declaration;
            if *read_only {
                modes.read_only |= mode.bit();
            }
            for other in compatible {
                match modes.named(other) {
                    None => return Err(format!("mode {name:?} lists the unknown mode {other:?}")),
                    Some(Mode::X) => {
                        return Err(format!(
                            "mode {name:?} lists X, which is compatible with nothing"
                        ));
                    }
                    Some(other) => modes.allow(mode, other),
                }
            }
        }
        Ok(modes)
    }

    pub fn named(&self, name: &str) -> Option<Mode> {
        let standard = STANDARD.into_iter().zip(0..);
        let declared = self.declared.iter().map(|name| &**name).zip(FIRST_DECLARED..);
        standard.chain(declared).find(|(known, _)| *known == name).map(|(_, index)| Mode(index))
    }

    /// Like [`Self::named`], but also knows the mode that lock records have and requests cannot.
    pub fn named_in_record(&self, name: &str) -> Option<Mode> {
        if name == COUNTER_NAME { Some(Mode::COUNTER) } else { self.named(name) }
    }

    pub fn name(&self, mode: Mode) -> Name {
        match mode
            .0
            .checked_sub(FIRST_DECLARED)
            .and_then(|index| self.declared.get(usize::from(index)))
        {
            Some(declared) => declared.clone(),
            None if mode == Mode::COUNTER => COUNTER_NAME.into(),
            None => STANDARD.get(usize::from(mode.0)).copied().unwrap_or("X").into(),
        }
    }

    pub fn conflict(&self, one: Mode, other: Mode) -> bool {
        self.compatible.get(usize::from(one.0)).is_none_or(|bits| bits & other.bit() == 0)
    }

    /// What a lock in `mode` puts on every ancestor of its target.
    pub fn intention(&self, mode: Mode) -> Mode {
        if self.read_only & mode.bit() == 0 { Mode::IX } else { Mode::IS }
    }

    fn allow(&mut self, one: Mode, other: Mode) {
        self.compatible[usize::from(one.0)] |= other.bit();
        self.compatible[usize::from(other.0)] |= one.bit();
    }
}
