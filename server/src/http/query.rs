//! Query parameters. A mistyped one is refused, since ignoring `?tll=1h` would keep a key for ever.

use percent_encoding::percent_decode_str;

use super::lifetime::Lifetime;
use super::{Code, Problem};
use crate::service::Consistency;
use crate::store::Millis;

pub(super) const DEFAULT_PAGE_KEYS: usize = 1000;
pub(super) const MAX_PAGE_KEYS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Param {
    Comment,
    Consistency,
    Cursor,
    Force,
    Keep,
    Limit,
    Prefix,
    Ttl,
}

impl Param {
    pub fn name(self) -> &'static str {
        match self {
            Self::Comment => "comment",
            Self::Consistency => "consistency",
            Self::Cursor => "cursor",
            Self::Force => "force",
            Self::Keep => "keep",
            Self::Limit => "limit",
            Self::Prefix => "prefix",
            Self::Ttl => "ttl",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Query {
    pub comment: Option<String>,
    pub consistency: Consistency,
    pub cursor: Option<String>,
    pub force: bool,
    pub keep: Option<bool>,
    pub limit: Option<usize>,
    pub prefix: String,
    pub ttl: Option<Millis>,
}

impl Query {
    #[inline]
    pub fn parse(query: Option<&str>, accepted: &[Param]) -> Result<Self, Problem> {
        query.map_or_else(
            || Ok(Self::default()),
            |text| Self::parse_text(text, accepted),
        )
    }

    fn parse_text(text: &str, accepted: &[Param]) -> Result<Self, Problem> {
        let mut query = Self::default();
        let mut seen = 0_u32;
        for pair in text.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let name = decode(name)?;
            let Some(&param) = accepted.iter().find(|param| param.name() == name) else {
                return Err(unknown(&name, accepted));
            };
            if seen & 1 << param as u32 != 0 {
                return Err(invalid(format!("`{name}` is given twice. Give it once.")));
            }
            seen |= 1 << param as u32;
            query.set(param, decode(value)?)?;
        }
        Ok(query)
    }

    fn set(&mut self, param: Param, value: String) -> Result<(), Problem> {
        let wrong = |right: &str| {
            invalid(format!(
                "`{}` must be {right}, not {value:?}.",
                param.name()
            ))
        };
        let switch = || value.parse::<bool>().map_err(|_| wrong("true or false"));
        match param {
            Param::Comment if value.is_empty() => {
                return Err(invalid(
                    "`comment` is empty. A # ends a URL, so write it as ?comment=%23.",
                ));
            }
            Param::Comment => self.comment = Some(value),
            Param::Consistency => {
                self.consistency = match value.as_str() {
                    "linearizable" => Consistency::Linearizable,
                    "stale" => Consistency::Stale,
                    _ => return Err(wrong("linearizable or stale")),
                }
            }
            // An empty cursor is the start, which lets a script use one URL for every page.
            Param::Cursor => self.cursor = Some(value).filter(|cursor| !cursor.is_empty()),
            Param::Force => self.force = switch()?,
            Param::Keep => self.keep = Some(switch()?),
            Param::Limit if value.is_empty() => {}
            Param::Limit => match value.parse() {
                Ok(limit @ 1..=MAX_PAGE_KEYS) => self.limit = Some(limit),
                _ => return Err(wrong(&format!("a number from 1 to {MAX_PAGE_KEYS}"))),
            },
            Param::Prefix => self.prefix = value,
            Param::Ttl => match value.parse() {
                Ok(Lifetime(millis)) => self.ttl = Some(millis),
                Err(error) => return Err(invalid(format!("{error}."))),
            },
        }
        Ok(())
    }
}

/// As a form is decoded, but bytes that are not UTF-8 are refused, never replaced.
fn decode(text: &str) -> Result<String, Problem> {
    match percent_decode_str(&text.replace('+', " ")).decode_utf8() {
        Ok(decoded) => Ok(decoded.into_owned()),
        Err(_) => Err(invalid(format!(
            "{text:?} is not UTF-8 once its %-escapes are decoded. Write a percent sign as %25."
        ))),
    }
}

fn unknown(name: &str, accepted: &[Param]) -> Problem {
    let names: Vec<_> = accepted.iter().map(|param| param.name()).collect();
    let names = if names.is_empty() {
        "none".to_owned()
    } else {
        names.join(", ")
    };
    invalid(format!(
        "There is no parameter {name:?}. This request takes: {names}. If the ? is part of a key, \
         write it as %3F."
    ))
}

fn invalid(detail: impl Into<String>) -> Problem {
    Problem::new(Code::InvalidParameter, detail)
}
