//! Parsers for the values of flags.

use std::str::FromStr;
use std::time::Duration;

use pinstripe_locks::Strategy;

/// One lock, or all of them.
#[derive(Clone)]
pub struct Locks(pub Vec<Strategy>);

impl FromStr for Locks {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "all" => Ok(Self(Strategy::ALL.to_vec())),
            name => name
                .parse()
                .map(|lock| Self(vec![lock]))
                .map_err(|error| error.to_string()),
        }
    }
}

/// A number with a unit, or a number of seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const YEAR: Duration = Duration::from_secs(365 * 86_400);
    const UNITS: [(&str, f64); 5] = [
        ("ms", 1e-3),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("d", 86_400.0),
    ];
    let with_unit = UNITS
        .iter()
        .find_map(|&(unit, seconds)| Some((text.strip_suffix(unit)?, seconds)));
    let (number, seconds) = with_unit.unwrap_or((text, 1.0));
    let number = number.trim().parse::<f64>().ok();
    number
        .and_then(|number| Duration::try_from_secs_f64(number * seconds).ok())
        .filter(|&duration| duration <= YEAR)
        .ok_or("expected a time such as 500ms, 10s or 2m, of at most a year")
}

pub fn positive_duration(text: &str) -> Result<Duration, &'static str> {
    let duration = duration(text)?;
    (duration >= Duration::from_millis(1))
        .then_some(duration)
        .ok_or("it must be at least 1ms")
}

pub fn key_count(text: &str) -> Result<u32, &'static str> {
    let count = without_separators(text).parse().ok();
    count
        .filter(|&count| count > 0)
        .ok_or("expected a whole number from 1 to 4,294,967,295")
}

pub fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = without_separators(text).parse().ok();
    rate.filter(|rate| (1e-3..=1e9).contains(rate))
        .ok_or("expected requests a second, from 0.001 to 1000000000; leave it out for no limit")
}

/// Drops the separators of `1,000,000` or `1_000_000`. It keeps the comma of `1,5`, which is then
/// refused instead of being read as 15.
fn without_separators(text: &str) -> String {
    let groups = text.split([',', '_']);
    if groups.clone().skip(1).all(|group| group.len() == 3) {
        groups.collect()
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_units_and_fractions() {
        for (text, millis) in [
            ("250ms", 250),
            ("1.5s", 1500),
            ("2m", 120_000),
            ("3", 3000),
            ("0", 0),
        ] {
            assert_eq!(duration(text), Ok(Duration::from_millis(millis)), "{text}");
        }
        for text in ["", "s", "-1s", "nan", "inf", "ten", "5 weeks", "999d"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn only_thousands_may_be_separated() {
        assert_eq!(key_count("1,000,000"), Ok(1_000_000));
        assert_eq!(rate("20_000"), Ok(20_000.0));
        assert!(rate("1,5").is_err());
    }
}
