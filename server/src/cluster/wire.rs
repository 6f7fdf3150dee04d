//! The encoding of all that a node stores or sends. It is our own, so that no upgrade of a library
//! can change it. `docs/cluster-format.md` describes it.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

/// A value with an encoding, which may borrow from the input for `'a`.
pub(super) trait Wire<'a>: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Takes a value off the front of `input`, or gives `None` if none is there.
    fn take(input: &mut &'a [u8]) -> Option<Self>;

    fn to_wire(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.put(&mut out);
        out
    }

    /// Reads a value that fills `input`.
    fn from_wire(mut input: &'a [u8]) -> Option<Self> {
        Self::take(&mut input).filter(|_| input.is_empty())
    }
}

/// A value that borrows nothing.
pub(super) trait Owned: for<'a> Wire<'a> + Send + Sync + 'static {}

impl<T: for<'a> Wire<'a> + Send + Sync + 'static> Owned for T {}

/// Encodes a struct as the fields that are listed, in that order.
macro_rules! wire_struct {
    ($type:ty { $($field:tt),* }) => {
        impl<'a> $crate::cluster::wire::Wire<'a> for $type {
            fn put(&self, _out: &mut Vec<u8>) {
                $($crate::cluster::wire::Wire::put(&self.$field, _out);)*
            }

            fn take(_input: &mut &'a [u8]) -> Option<Self> {
                Some(Self { $($field: $crate::cluster::wire::Wire::take(_input)?),* })
            }
        }
    };
}

/// Encodes an enum as a tag byte and the variant's fields.
macro_rules! wire_enum {
    ($type:ty $(where $($generic:ident),*)? {
        $($tag:literal => $variant:ident $(($($item:ident),*))? $({$($field:ident),*})?),* $(,)?
    }) => {
        impl<'a $($(, $generic: $crate::cluster::wire::Wire<'a>)*)?> $crate::cluster::wire::Wire<'a>
            for $type
        {
            fn put(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $(($($item),*))? $({$($field),*})? => {
                        out.push($tag);
                        $($($crate::cluster::wire::Wire::put($item, out);)*)?
                        $($($crate::cluster::wire::Wire::put($field, out);)*)?
                    })*
                }
            }

            fn take(input: &mut &'a [u8]) -> Option<Self> {
                match input.split_off_first()? {
                    $($tag => {
                        $($(let $item = $crate::cluster::wire::Wire::take(input)?;)*)?
                        $($(let $field = $crate::cluster::wire::Wire::take(input)?;)*)?
                        Some(Self::$variant $(($($item),*))? $({$($field),*})?)
                    })*
                    _ => None,
                }
            }
        }
    };
}

/// Encodes a type as another, into which and from which it converts.
macro_rules! wire_as {
    ($type:ty => $other:ty, $into:expr, $from:expr) => {
        impl<'a> $crate::cluster::wire::Wire<'a> for $type {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                let into: fn(&Self) -> $other = $into;
                $crate::cluster::wire::Wire::put(&into(self), out);
            }

            #[inline]
            fn take(input: &mut &'a [u8]) -> Option<Self> {
                let from: fn($other) -> Option<Self> = $from;
                from($crate::cluster::wire::Wire::take(input)?)
            }
        }
    };
}

pub(super) use {wire_as, wire_enum, wire_struct};

/// LEB128.
impl Wire<'_> for u64 {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest > 0x7f {
            out.push(0x80 | rest as u8);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    #[inline]
    fn take(input: &mut &[u8]) -> Option<Self> {
        let last = input.iter().take(10).position(|&byte| byte < 0x80)?;
        let digits = input.split_off(..=last)?.iter().rev();
        Some(digits.fold(0, |high, byte| high << 7 | u64::from(byte & 0x7f)))
    }
}

impl<'a> Wire<'a> for &'a [u8] {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        out.extend_from_slice(self);
    }

    #[inline]
    fn take(input: &mut &'a [u8]) -> Option<Self> {
        let length = usize::take(input)?;
        input.split_off(..length)
    }
}

impl<'a> Wire<'a> for &'a str {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_bytes().put(out);
    }

    fn take(input: &mut &'a [u8]) -> Option<Self> {
        str::from_utf8(Wire::take(input)?).ok()
    }
}

impl Wire<'_> for () {
    fn put(&self, _: &mut Vec<u8>) {}

    fn take(_: &mut &[u8]) -> Option<Self> {
        Some(())
    }
}

impl<'a, A: Wire<'a>, B: Wire<'a>> Wire<'a> for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &'a [u8]) -> Option<Self> {
        Some((A::take(input)?, B::take(input)?))
    }
}

/// Encodes a slice as a `Vec` is.
pub(super) fn put_all<'a>(items: &[impl Wire<'a>], out: &mut Vec<u8>) {
    items.len().put(out);
    items.iter().for_each(|item| item.put(out));
}

impl<'a, T: Wire<'a>> Wire<'a> for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        put_all(self, out);
    }

    fn take(input: &mut &'a [u8]) -> Option<Self> {
        // Every item takes a byte, so a damaged count cannot ask for much memory.
        let count = usize::take(input).filter(|&count| count <= input.len())?;
        let mut items = Vec::with_capacity(count.min(1 << 17));
        for _ in 0..count {
            items.push(T::take(input)?);
        }
        Some(items)
    }
}

impl<'a, V: Wire<'a>> Wire<'a> for BTreeMap<u64, V> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        for (key, value) in self {
            key.put(out);
            value.put(out);
        }
    }

    fn take(input: &mut &'a [u8]) -> Option<Self> {
        Vec::take(input).map(Self::from_iter)
    }
}

wire_enum!(Option<T> where T { 0 => None, 1 => Some(value) });
wire_enum!(Result<T, E> where T, E { 0 => Ok(value), 1 => Err(error) });
wire_as!(usize => u64, |&n| n as u64, |n| n.try_into().ok());
wire_as!(bool => u64, |&flag| flag.into(), |n| (n < 2).then_some(n == 1));
wire_as!(String => &str, |text| text, |text| Some(text.to_owned()));
wire_as!(Bytes => &[u8], |bytes| bytes, |bytes| Some(Self::copy_from_slice(bytes)));
wire_as!(BTreeSet<u64> => Vec<u64>, |set| set.iter().copied().collect(), |all| Some(Self::from_iter(all)));
