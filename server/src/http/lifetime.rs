//! Lifetimes such as `90s`, and the deadlines that come of them, as text.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer, Visitor};
use serde::{Serialize, Serializer};

use crate::store::Millis;

const DAY: Millis = 86_400_000;
const UNITS: [(&str, Millis); 5] = [
    ("d", DAY),
    ("h", 3_600_000),
    ("m", 60_000),
    ("s", 1000),
    ("ms", 1),
];
/// 100 years, with their leap days.
pub(super) const LONGEST: Millis = 36_525 * DAY;

/// Above zero and at most [`LONGEST`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Lifetime(pub Millis);

#[derive(Debug, thiserror::Error)]
#[error(
    "{0:?} is not a ttl. Give whole seconds, or a whole number with a unit as in 250ms, 90s, 15m, \
     24h or 7d, above zero and at most 100 years"
)]
pub(super) struct BadLifetime(String);

impl FromStr for Lifetime {
    type Err = BadLifetime;

    fn from_str(text: &str) -> Result<Self, BadLifetime> {
        let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let count = text[..text.len() - unit.len()].parse::<Millis>().ok();
        let unit = if unit.is_empty() { "s" } else { unit };
        let size = UNITS.iter().find(|(name, _)| *name == unit);
        match count
            .zip(size)
            .and_then(|(count, (_, size))| count.checked_mul(*size))
        {
            Some(millis @ 1..=LONGEST) => Ok(Self(millis)),
            _ => Err(BadLifetime(text.to_owned())),
        }
    }
}

impl fmt::Display for Lifetime {
    /// In the largest unit that fits exactly, but one day is `24h`, as people write it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut units = UNITS.into_iter().skip(usize::from(self.0 == DAY));
        let exact = units.find(|&(_, size)| self.0.is_multiple_of(size));
        let (name, size) = exact.unwrap_or(("ms", 1));
        write!(f, "{}{name}", self.0 / size)
    }
}

impl Serialize for Lifetime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Lifetime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextOrSeconds)
    }
}

struct TextOrSeconds;

impl Visitor<'_> for TextOrSeconds {
    type Value = Lifetime;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a ttl such as \"24h\", or whole seconds above zero")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Lifetime, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Lifetime, E> {
        self.visit_str(&seconds.to_string())
    }

    /// Python writes a duration as `90.0`, which prints here as `90`.
    fn visit_f64<E: de::Error>(self, seconds: f64) -> Result<Lifetime, E> {
        self.visit_str(&seconds.to_string())
    }
}

/// Serializes as in `2027-01-31T12:00:00.000Z`.
pub(super) struct Deadline(pub Millis);

impl Serialize for Deadline {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let millis = i64::try_from(self.0).unwrap_or(i64::MAX);
        let time = jiff::Timestamp::from_millisecond(millis).unwrap_or(jiff::Timestamp::MAX);
        serializer.collect_str(&format_args!("{time:.3}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifetimes_read_back_as_they_were_written() {
        for text in ["250ms", "90s", "15m", "1h", "24h", "7d", "36525d"] {
            assert_eq!(text.parse::<Lifetime>().unwrap().to_string(), text);
        }
        assert_eq!("90".parse::<Lifetime>().unwrap(), Lifetime(90_000));
    }

    #[test]
    fn anything_else_is_refused() {
        let overflowing = "18446744073709551615d";
        let texts = [
            "", "0", "0ms", "-1", "+1", "1.5h", "h", "1 h", "1H", "1h30m", "36526d",
        ];
        for text in texts.into_iter().chain([overflowing]) {
            assert!(text.parse::<Lifetime>().is_err(), "{text}");
        }
    }

    #[test]
    fn deadlines_always_show_milliseconds() {
        let text = serde_json::to_string(&Deadline(1_801_396_800_000)).unwrap();
        assert_eq!(text, r#""2027-01-31T12:00:00.000Z""#);
    }
}
