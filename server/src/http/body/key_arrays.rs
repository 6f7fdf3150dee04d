//! Parses a JSON object whose fields are arrays of keys: a batch, or a transaction.
//!
//! Keys are borrowed from the body unless they hold escapes. A derived parser could neither stop at
//! the limit on keys nor say which key is at fault.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::json::Json;
use crate::http::lifetime::Lifetime;
use crate::http::names::check_key;
use crate::http::{Code, Problem};
use crate::store::Millis;

/// The fields that an object may have.
pub(in crate::http) struct Shape<const N: usize> {
    pub arrays: [&'static str; N],
    pub has_ttl: bool,
    /// In all arrays together.
    pub max_keys: usize,
    pub too_many: fn() -> Problem,
}

pub(in crate::http) struct KeyArrays<'a, const N: usize> {
    /// In the order of [`Shape::arrays`].
    pub arrays: [Option<Keys<'a>>; N],
    pub ttl: Option<Millis>,
}

pub(in crate::http) type Keys<'a> = Vec<Cow<'a, str>>;

pub(in crate::http) fn as_bytes<'a>(keys: &'a [Cow<'_, str>]) -> Vec<&'a [u8]> {
    keys.iter().map(|key| key.as_bytes()).collect()
}

impl<const N: usize> Shape<N> {
    pub fn parse<'a>(&self, json: &'a Json<'_>) -> Result<KeyArrays<'a, N>, Problem> {
        let mut state = State {
            room: self.max_keys,
            fault: None,
        };
        let object = Object(self, &mut state);
        // Checking UTF-8 once is quicker than key by key, but only the latter finds the culprit.
        let parsed = match std::str::from_utf8(json.text()) {
            Ok(text) => object.read(serde_json::Deserializer::from_str(text)),
            Err(_) => object.read(serde_json::Deserializer::from_slice(json.text())),
        };
        parsed.map_err(|error| match state.fault {
            None => json.invalid(error),
            Some(Fault::TooMany) => (self.too_many)(),
            Some(Fault::BadKey(problem)) => problem,
            Some(Fault::Unreadable(field, index)) => unreadable(json, &error).at(field, index),
        })
    }
}

fn unreadable(json: &Json<'_>, error: &serde_json::Error) -> Problem {
    let message = error.to_string();
    let signs = [
        "invalid unicode",
        "lone leading surrogate",
        "unexpected end of hex",
    ];
    if signs.iter().any(|sign| message.starts_with(sign)) {
        let detail = format!("The key is not valid Unicode: {message}. Send it as UTF-8.");
        return Problem::new(Code::InvalidKey, detail);
    }
    json.invalid(message)
}

struct State {
    room: usize,
    /// What serde's error cannot carry.
    fault: Option<Fault>,
}

enum Fault {
    TooMany,
    BadKey(Problem),
    Unreadable(&'static str, usize),
}

struct Object<'s, const N: usize>(&'s Shape<N>, &'s mut State);

impl<const N: usize> Object<'_, N> {
    fn read<'de>(
        self,
        mut parser: serde_json::Deserializer<impl serde_json::de::Read<'de>>,
    ) -> serde_json::Result<KeyArrays<'de, N>> {
        let parsed = parser.deserialize_map(self)?;
        parser.end().map(|()| parsed)
    }
}

impl<'de, const N: usize> Visitor<'de> for Object<'_, N> {
    type Value = KeyArrays<'de, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let Self(shape, state) = self;
        let mut arrays = [const { None }; N];
        let mut ttl: Option<Option<Lifetime>> = None;
        while let Some(name) = map.next_key_seed(Text)? {
            let is_repeated = match shape.arrays.iter().position(|field| *field == name) {
                Some(place) => {
                    let keys = map.next_value_seed(Array(shape.arrays[place], state))?;
                    arrays[place].replace(keys).is_some()
                }
                None if shape.has_ttl && name == "ttl" => ttl.replace(map.next_value()?).is_some(),
                None => return Err(de::Error::custom(format_args!("unknown field `{name}`"))),
            };
            if is_repeated {
                return Err(de::Error::custom(format_args!("duplicate field `{name}`")));
            }
        }
        Ok(KeyArrays {
            arrays: arrays.map(Option::flatten),
            ttl: ttl.flatten().map(|lifetime| lifetime.0),
        })
    }
}

/// An array of keys, or `null`, which is how Go writes an empty one.
struct Array<'s>(&'static str, &'s mut State);

impl<'de> DeserializeSeed<'de> for Array<'_> {
    type Value = Option<Keys<'de>>;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Array<'_> {
    type Value = Option<Keys<'de>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` to be an array of strings", self.0)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let Self(field, state) = self;
        let mut keys = Vec::new();
        let fault = loop {
            match items.next_element_seed(Text) {
                Ok(Some(_)) if keys.len() == state.room => break Fault::TooMany,
                Ok(Some(key)) => match check_key(&key) {
                    Ok(()) => keys.push(key),
                    Err(problem) => break Fault::BadKey(problem.at(field, keys.len())),
                },
                Ok(None) => {
                    state.room -= keys.len();
                    return Ok(Some(keys));
                }
                Err(error) => {
                    state.fault = Some(Fault::Unreadable(field, keys.len()));
                    return Err(error);
                }
            }
        };
        state.fault = Some(fault);
        Err(de::Error::custom("stopped at a fault"))
    }
}

/// A string, borrowed where it can be.
struct Text;

impl<'de> DeserializeSeed<'de> for Text {
    type Value = Cow<'de, str>;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Text {
    type Value = Cow<'de, str>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key in quotes")
    }

    #[inline]
    fn visit_borrowed_str<E: de::Error>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(Cow::Borrowed(text))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Cow::Owned(text.to_owned()))
    }
}
