//! The values of `--mix` and `--distribution`.

use std::fmt;
use std::str::FromStr;

use super::Operation;

/// The percentage of each operation. What is left of 100 are removes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mix {
    contains: u32,
    insert: u32,
    pub starts_empty: bool,
}

impl Mix {
    pub const READ_ONLY: Self = Self::new(100, 0);

    const fn new(contains: u32, insert: u32) -> Self {
        Self {
            contains,
            insert,
            starts_empty: false,
        }
    }

    /// The operation for a roll from 0 to 99.
    #[inline]
    pub fn operation_at(self, roll: u32) -> Operation {
        if roll < self.contains {
            Operation::Contains
        } else if roll < self.contains + self.insert {
            Operation::Insert
        } else {
            Operation::Remove
        }
    }
}

impl FromStr for Mix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "read-heavy" => return Ok(Self::new(98, 1)),
            "exchange" => return Ok(Self::new(20, 40)),
            "grow" => {
                return Ok(Self {
                    starts_empty: true,
                    ..Self::new(10, 85)
                });
            }
            _ => {}
        }
        let parse = |part: &str| part.trim().parse::<u16>().map(u32::from);
        let parts: Result<Vec<u32>, _> = text.split('/').map(parse).collect();
        let Ok(&[contains, insert, remove]) = parts.as_deref() else {
            return Err(
                "expected three whole percentages such as 90/5/5, or read-heavy, exchange or grow"
                    .into(),
            );
        };
        match contains + insert + remove {
            100 => Ok(Self::new(contains, insert)),
            sum => Err(format!(
                "the percentages add up to {sum}, and must add up to 100"
            )),
        }
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}/{}/{}",
            self.contains,
            self.insert,
            100 - self.contains - self.insert
        )
    }
}

/// How often each key is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    Uniform,
    /// The key of rank r is chosen in proportion to 1 / r^exponent.
    Zipf(f64),
}

impl FromStr for Distribution {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "uniform" => Ok(Self::Uniform),
            "zipf" => Ok(Self::Zipf(0.99)),
            _ => text
                .strip_prefix("zipf:")
                .and_then(|exponent| exponent.parse().ok())
                .filter(|exponent| (0.0..=10.0).contains(exponent))
                .map(Self::Zipf)
                .ok_or("expected uniform, zipf, or zipf:EXPONENT with an exponent from 0 to 10"),
        }
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uniform => f.write_str("uniform"),
            Self::Zipf(exponent) => write!(f, "zipf:{exponent}"),
        }
    }
}
