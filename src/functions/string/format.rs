//! `format_string` and `format_number`, by the rules of Java's `Formatter` and `DecimalFormat`.

use arrow::array::ArrayRef;

use super::Units;
use super::numeral::{Numeral, Ties};
use crate::error::{Error, Result, bail, err, excerpt, unsupported};
use crate::functions::kernel::{Arguments, Budget};
use crate::functions::{Function, MANY, scalar};
use crate::types::DataType::{self, Integer, String as Text};
use crate::types::text::{Style, TextFormat};
use crate::types::{Value, Zone};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("format_string,printf", 1..=MANY, |call| {
        if let Some(at) = call.args.iter().position(|arg| arg.data_type.is_nested()) {
            return Err(call.wrong_type(at, "a single value"));
        }
        Ok(call.run_on(
            kernel!(strict, "format_string", format_string),
            [&[call.arg(0, &Text)?], &call.args[1..]].concat(),
            Text,
        ))
    }),
    scalar("format_number", 2..=2, |call| {
        let layout = call.arg(1, if *call.type_of(1) == Text { &Text } else { &Integer })?;
        Ok(call.run_on(kernel!(strict, "format_number", format_number), vec![call.number(0)?, layout], Text))
    }),
];

/// `%[index$][flags][width][.precision]letter`, with the text before it.
struct Conversion {
    before: String,
    index: usize,
    flags: String,
    width: usize,
    precision: Option<usize>,
    letter: char,
}

fn invalid(format: &str) -> Error {
    err!(INVALID_FORMAT, "'{}' is no valid format.", excerpt(format))
}

/// The conversions, and the text after the last.
fn parse(format: &str) -> Result<(Vec<Conversion>, String)> {
    fn take<'a>(rest: &mut &'a str, wanted: &str) -> &'a str {
        let taken;
        (taken, *rest) = rest.split_at(rest.find(|next| !wanted.contains(next)).unwrap_or(rest.len()));
        taken
    }
    const DIGITS: &str = "0123456789";
    let number = |digits: &str| digits.parse::<u32>().map(|number| number as usize).map_err(|_| invalid(format));
    let (mut conversions, mut rest, mut ordinary, mut index) = (Vec::new(), format, 0, 0);
    while let Some((before, after)) = rest.split_once('%') {
        rest = after;
        let explicit = after.split_once('$').filter(|(digits, _)| digits.parse::<u32>().is_ok());
        explicit.inspect(|(_, after)| rest = after);
        let (flags, width) = (take(&mut rest, "-#+ 0,(<"), take(&mut rest, DIGITS));
        let precision = (take(&mut rest, ".") == ".").then(|| number(take(&mut rest, DIGITS))).transpose()?;
        let letter = rest
            .chars()
            .next()
            .filter(|letter| "sSbBdxXocCfeEgGaAhHtT%n".contains(*letter))
            .ok_or_else(|| invalid(format))?;
        rest = &rest[1..];
        match explicit {
            _ if "aAhHtT".contains(letter) => return Err(unsupported(format_args!("%{letter} in a format"))),
            _ if width.is_empty() && flags.contains(['-', '0']) => return Err(invalid(format)),
            Some(("0", _)) => bail!(INVALID_PARAMETER_VALUE.ZERO_INDEX, "A format's arguments count from 1$."),
            Some((digits, _)) => index = number(digits)?,
            None if flags.contains('<') || "%n".contains(letter) => {}
            None => (ordinary, index) = (ordinary + 1, ordinary + 1),
        }
        let width = if width.is_empty() { 0 } else { number(width)? };
        conversions.push(Conversion { before: before.into(), index, flags: flags.into(), width, precision, letter });
    }
    Ok((conversions, rest.into()))
}

fn format_string(args: &Arguments) -> Result<ArrayRef> {
    let (mut formats, mut budget) = (args.memo.compiler(parse), Budget::default());
    args.each_row(|row| {
        let Value::String(format) = Value::read(&args.arrays[0], row, &Text) else { return Ok(None) };
        let ((conversions, end), mut out) = (formats.get(&format)?, String::new());
        for conversion in conversions {
            budget.bytes((conversion.width + conversion.precision.unwrap_or(0)) as i64)?;
            let Some((array, data_type)) = args.arrays.get(conversion.index).zip(args.types.get(conversion.index))
            else {
                bail!(INVALID_FORMAT, "'{}' needs more arguments.", excerpt(&format));
            };
            let text = conversion.apply(&Value::read(array, row, data_type), data_type);
            let unfit = || err!(INVALID_FORMAT, "%{} does not take this {}.", conversion.letter, data_type.sql());
            let text = text.ok_or_else(unfit)?;
            budget.bytes(text.len() as i64)?;
            out.extend([conversion.before.as_str(), &text]);
        }
        Ok(Some(out + end))
    })
}

impl Conversion {
    fn apply(&self, value: &Value, data_type: &DataType) -> Option<String> {
        let letter = self.letter.to_ascii_lowercase();
        let text = match (letter, value) {
            ('%', _) => "%".into(),
            ('n', _) => "\n".into(),
            ('b', _) => self.cut(if matches!(value, Value::Null | Value::Boolean(false)) { "false" } else { "true" }),
            (_, Value::Null) => self.cut("null"),
            ('s', _) => {
                // Spark hands over a date or time as the number that it stores.
                let mut text = value.stored_integer().map(|count| count.to_string()).unwrap_or_default();
                if text.is_empty() {
                    TextFormat { zone: Zone::UTC, style: Style::Java }.write_atom(&mut text, value, data_type);
                }
                self.cut(&text)
            }
            ('c', Value::Byte(_) | Value::Short(_) | Value::Integer(_)) => {
                char::from_u32(value.as_integer()?.try_into().ok()?)?.into()
            }
            ('d', _) if self.precision.is_none() => {
                let numeral = Numeral::of(&value.stored_integer()?.into())?;
                self.signed(numeral.is_negative, &numeral.text(1, self.group()), true)
            }
            ('x' | 'o', _) if self.precision.is_none() => {
                let bits =
                    value.stored_integer()? as u64 & u64::MAX >> (64 - 8 * data_type.to_arrow().primitive_width()?);
                let (prefix, digits) =
                    if letter == 'x' { ("0x", format!("{bits:x}")) } else { ("0", format!("{bits:o}")) };
                self.zero_filled(if self.flags.contains('#') { prefix } else { "" }, &digits, "")
            }
            ('f' | 'e' | 'g', Value::Float(number)) => return self.apply(&f64::from(*number).into(), data_type),
            ('f' | 'e' | 'g', Value::Double(number)) if number.is_nan() => "NaN".into(),
            ('f' | 'e' | 'g', Value::Double(number)) if number.is_infinite() => {
                self.signed(*number < 0.0, "Infinity", false)
            }
            ('f' | 'e' | 'g', Value::Double(_) | Value::Decimal(..)) => {
                let numeral = Numeral::of(value)?;
                self.signed(numeral.is_negative, &self.fractional(numeral, letter), true)
            }
            _ => return None,
        };
        let text = if self.letter.is_uppercase() { text.to_uppercase() } else { text };
        let padding = " ".repeat(self.width.saturating_sub(text.encode_utf16().count()));
        Some(if self.flags.contains('-') { text + &padding } else { padding + &text })
    }

    fn cut(&self, text: &str) -> String {
        text.cut(self.precision.unwrap_or(usize::MAX)).0.into()
    }

    fn group(&self) -> Option<usize> {
        self.flags.contains(',').then_some(3)
    }

    fn fractional(&self, numeral: Numeral, letter: char) -> String {
        let precision = self.precision.unwrap_or(6);
        if letter == 'f' {
            return numeral.rounded(precision, Ties::Up).text(1, self.group());
        }
        let (places, first) = (if letter == 'g' { precision.max(1) - 1 } else { precision }, numeral.exponent());
        let mantissa = numeral.shifted(-first).rounded(places, Ties::Up);
        let exponent = first + mantissa.exponent();
        if letter == 'g' && (-4..=places as isize).contains(&exponent) {
            return mantissa
                .shifted(first)
                .rounded(places.saturating_add_signed(-exponent), Ties::Up)
                .text(1, self.group());
        }
        format!("{}e{exponent:+03}", mantissa.shifted(first - exponent).rounded(places, Ties::Up).text(1, None))
    }

    fn signed(&self, is_negative: bool, digits: &str, fills: bool) -> String {
        let (before, after) = match is_negative {
            true if self.flags.contains('(') => ("(", ")"),
            true => ("-", ""),
            false => (["+", " "].into_iter().find(|sign| self.flags.contains(sign)).unwrap_or(""), ""),
        };
        if fills { self.zero_filled(before, digits, after) } else { [before, digits, after].concat() }
    }

    fn zero_filled(&self, before: &str, digits: &str, after: &str) -> String {
        let width = if self.flags.contains('0') { self.width } else { 0 };
        [before, &"0".repeat(width.saturating_sub(before.len() + digits.len() + after.len())), digits, after].concat()
    }
}

/// A pattern such as `$#,##0.00;($#,##0.00)`.
struct Layout {
    /// What stands before and after a positive number, and a negative one.
    affixes: [[String; 2]; 2],
    width: usize,
    group: Option<usize>,
    places: std::ops::RangeInclusive<usize>,
}

impl Layout {
    fn parse(pattern: &str) -> Result<Self> {
        if pattern.contains(['E', '\'', '¤', '‰']) {
            return Err(unsupported(format_args!("the number pattern '{}'", excerpt(pattern))));
        }
        let pattern = if pattern.is_empty() { "#,##0" } else { pattern };
        let parts = |text: &str| {
            let is_digit = |next| "#0,.".contains(next);
            let (before, rest) = text.split_at(text.find(is_digit).unwrap_or(text.len()));
            let (digits, after) = rest.split_at(rest.find(|next| !is_digit(next)).unwrap_or(rest.len()));
            (digits.to_owned(), [before.to_owned(), after.to_owned()])
        };
        let (digits, positive) = parts(pattern.split(';').next().unwrap_or_default());
        let negative = pattern
            .split_once(';')
            .map_or([format!("-{}", positive[0]), positive[1].clone()], |(_, text)| parts(text).1);
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        if whole.replace(',', "").contains("0#")
            || whole.ends_with(',')
            || fraction.contains(['.', ','])
            || fraction.contains("#0")
        {
            return Err(invalid(pattern));
        }
        // Java takes `#.##` for `0.##`.
        let is_implied = digits.contains('.') && !digits.contains('0') && !whole.is_empty();
        Ok(Self {
            affixes: [positive, negative],
            width: whole.matches('0').count() + usize::from(is_implied),
            group: whole.rsplit_once(',').map(|(_, last)| last.len()),
            places: fraction.matches('0').count()..=fraction.len(),
        })
    }

    fn apply(&self, value: Value) -> String {
        let (places, is_percent) = (*self.places.end(), self.affixes[0].iter().any(|affix| affix.contains('%')));
        let (value, shift) = match value {
            Value::Float(number) => return self.apply(f64::from(number).into()),
            Value::Double(number) if is_percent => ((number * 100.0).into(), 0),
            exact => (exact, if is_percent { 2 } else { 0 }),
        };
        let mut numeral = match (Numeral::of(&value), value.as_double()) {
            // Whether a double's last 5 is a tie depends on its binary value.
            (Some(numeral), Some(number)) if numeral.fraction.len() > places => {
                Numeral::parse(&format!("{number:.places$}"))
            }
            (Some(numeral), _) => numeral.shifted(shift).rounded(places, Ties::ToEven),
            (None, Some(number)) if number.is_infinite() => return self.affixes[usize::from(number < 0.0)].join("∞"),
            (None, _) => return "NaN".into(),
        };
        numeral.fraction.truncate(numeral.fraction.trim_end_matches('0').len().max(*self.places.start()));
        let width = self.width.max(usize::from(numeral.fraction.is_empty()));
        self.affixes[usize::from(numeral.is_negative)].join(&numeral.text(width, self.group))
    }
}

fn format_number(args: &Arguments) -> Result<ArrayRef> {
    const MOST_PLACES: i64 = 340;
    if args.types[1] == Text {
        let mut layouts = args.memo.compiler(Layout::parse);
        return args.map2(|value: Value, pattern: &str| Ok(layouts.get(pattern)?.apply(value)));
    }
    let mut layout = Layout::parse("")?;
    args.map2(|value: Value, places: i64| {
        layout.places = usize::try_from(places.min(MOST_PLACES)).ok().map(|places| places..=places)?;
        Some(layout.apply(value))
    })
}
