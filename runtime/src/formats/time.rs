//! Times as text, in exact decimal arithmetic: a float would turn 0.1 ms into 100001 ns.

use crate::error::{Error, Result};
use crate::model::{MAX_TIME, MICROSECOND, MILLISECOND, Nanos, SECOND};
use crate::words::quote;

/// Where a fraction of a nanosecond goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Round {
    /// For execution times.
    Up,
    /// For periods and deadlines.
    Down,
}

/// A decimal number that is not negative, with the unit that followed it.
#[derive(Debug, Clone)]
pub(super) struct Quantity {
    /// Without leading zeros, so zero has none.
    digits: Vec<u8>,
    /// How many digits stand before the decimal point. It may lie outside them.
    point: i64,
    pub unit: Option<Nanos>,
}

impl Quantity {
    /// Reads `3`, `1.5 ms` or `1e3us`. The error is a predicate, such as "is negative".
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_in(text, unit, "ns, us, µs, ms or s")
    }

    /// The same in other units, whose names `listed` gives for the error.
    pub fn parse_in(
        text: &str,
        unit: fn(&str) -> Option<u64>,
        listed: &str,
    ) -> Result<Self, String> {
        if text.len() > 400 {
            return Err("is too long to be a number".into());
        }
        let text = text.trim();
        let unsigned = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
        let (whole, rest) = split_digits(unsigned);
        let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
        if whole.is_empty() && fraction.is_empty() {
            return Err(if text.is_empty() { "is empty" } else { "is not a number" }.into());
        }
        let (exponent, rest) = split_exponent(rest);
        let unit = match rest.trim_start() {
            "" => None,
            rest if rest.starts_with(|c: char| c.is_ascii_digit() || ",.'’".contains(c)) => {
                return Err("is not a plain number: write it with a decimal point and without \
                            thousands separators"
                    .into());
            }
            name => Some(
                unit(name)
                    .ok_or_else(|| format!("has the unknown unit {}; use {listed}", quote(name)))?,
            ),
        };

        let values = |part: &'_ str| part.bytes().filter(u8::is_ascii_digit).collect::<Vec<_>>();
        let mut digits = values(whole);
        let before_point = digits.len();
        digits.extend(values(fraction));
        let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
        digits.drain(..zeros);
        digits.iter_mut().for_each(|digit| *digit -= b'0');
        if text.starts_with(['-', '−']) && !digits.is_empty() {
            return Err("is negative".into());
        }
        Ok(Self { digits, point: before_point as i64 - zeros as i64 + exponent, unit })
    }

    pub fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// The number times `unit`, and whether that had to be rounded.
    pub fn times(&self, unit: Nanos, round: Round) -> Result<(Nanos, bool), String> {
        let too_long = || "is longer than the limit of 36 years".to_owned();
        if self.is_zero() {
            return Ok((0, false));
        }
        if self.point > 19 {
            return Err(too_long());
        }
        let digit = |place: i64| {
            let digit = usize::try_from(place).ok().and_then(|place| self.digits.get(place));
            u128::from(digit.copied().unwrap_or(0))
        };
        let unit = u128::from(unit);
        let whole = (0..self.point).fold(0, |sum, place| sum * 10 + digit(place));
        // Long multiplication from the last digit. No carry outlasts 20 leading zeros.
        let (mut carry, mut inexact) = (0, false);
        for place in (self.point.max(-20)..self.digits.len() as i64).rev() {
            let product = digit(place) * unit + carry;
            inexact |= !product.is_multiple_of(10);
            carry = product / 10;
        }
        let nanos = whole * unit + carry + u128::from(inexact && round == Round::Up);
        let nanos = Nanos::try_from(nanos).ok().filter(|&nanos| nanos <= MAX_TIME);
        Ok((nanos.ok_or_else(too_long)?, inexact))
    }
}

/// Splits after the leading digits, among which underscores may stand.
fn split_digits(text: &str) -> (&str, &str) {
    if !text.starts_with(|c: char| c.is_ascii_digit()) {
        return ("", text);
    }
    text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '_').unwrap_or(text.len()))
}

fn split_exponent(text: &str) -> (i64, &str) {
    let Some(signed) = text.strip_prefix(['e', 'E']) else { return (0, text) };
    let (digits, rest) = split_digits(signed.strip_prefix(['+', '-']).unwrap_or(signed));
    if digits.is_empty() {
        return (0, text);
    }
    // The cap is beyond the digits of any number, so it changes no result.
    let digits = digits.bytes().filter(u8::is_ascii_digit);
    let size = digits.fold(0, |size, digit| (size * 10 + i64::from(digit - b'0')).min(1 << 40));
    (if signed.starts_with('-') { -size } else { size }, rest)
}

/// What a unit's name stands for, in any letter case.
pub(super) fn unit(name: &str) -> Option<Nanos> {
    // Both the micro sign and the Greek letter are in use.
    match name.to_lowercase().as_str() {
        "ns" | "nsec" | "nanosecond" | "nanoseconds" => Some(1),
        "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => Some(MICROSECOND),
        "ms" | "msec" | "millisecond" | "milliseconds" => Some(MILLISECOND),
        "s" | "sec" | "second" | "seconds" => Some(SECOND),
        _ => None,
    }
}

/// Reads what 1 stands for: `20us`, or just `ms`. Rounding it would scale every time.
#[cfg(any(feature = "formats", feature = "internals"))]
pub fn parse_unit(text: &str) -> Result<Nanos> {
    let nanos = match unit(text.trim()) {
        Some(nanos) => return Ok(nanos),
        None => parse_rounded(text, Round::Down)?,
    };
    if nanos == 0 || nanos != parse_duration(text)? {
        let cause = format!("{} is not a whole number of nanoseconds from 1", quote(text));
        return Err(Error::input(cause));
    }
    Ok(nanos)
}

pub(super) fn no_unit(number: &str) -> String {
    let number = if number.len() <= 20 { number.trim() } else { "3" };
    format!("has no unit; add ns, us, ms or s, as in \"{number}ms\"")
}

/// Reads a duration such as `20ms`, `1.5 s` or `1e3us`. A fraction of a nanosecond rounds up.
pub fn parse_duration(text: &str) -> Result<Nanos> {
    parse_rounded(text, Round::Up)
}

/// Reads a duration, with a fraction of a nanosecond going the given way.
pub fn parse_rounded(text: &str, round: Round) -> Result<Nanos> {
    let nanos = Quantity::parse(text).and_then(|quantity| match quantity.unit {
        None if !quantity.is_zero() => Err(no_unit(text)),
        unit => quantity.times(unit.unwrap_or(1), round),
    });
    nanos.map(|(nanos, _)| nanos).map_err(|cause| Error::input(format!("{} {cause}", quote(text))))
}

/// A duration that reads back exactly, such as `1.5ms`.
pub fn write_duration(nanos: Nanos) -> String {
    let (scale, places, unit) = match nanos {
        SECOND.. => (SECOND, 9, "s"),
        MILLISECOND.. => (MILLISECOND, 6, "ms"),
        MICROSECOND.. => (MICROSECOND, 3, "us"),
        _ => return format!("{nanos}ns"),
    };
    let digits = format!("{}.{:0places$}", nanos / scale, nanos % scale);
    format!("{}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
}
