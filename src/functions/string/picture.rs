//! `to_number` and `to_char`, whose formats picture the number: `$9,990.00`.

use super::numeral::Numeral;
use crate::error::{Result, bail, err, excerpt};
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::types::DataType::{self, Binary, String as Text};
use crate::types::Value;
use crate::types::decimal::{self, Digits};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("to_number,try_to_number", 2..=2, |call| {
        let Value::String(format) = call.constant(1, &Text)? else { return Typed::null(DataType::Decimal(10, 0)) };
        let picture = Picture::parse(&format)?;
        let kernel = kernel!(strict, "to_number", |args| {
            let mut pictures = args.memo.compiler(Picture::parse);
            args.map2(|text: &str, format: &str| {
                let mismatch = || {
                    err!(
                        INVALID_FORMAT.MISMATCH_INPUT,
                        "'{}' does not match the format '{}'.",
                        excerpt(text),
                        excerpt(format)
                    )
                };
                pictures.get(format)?.read(text).ok_or_else(mismatch)
            })
        });
        let result = decimal::checked_type((picture.width() + picture.places()) as u32, picture.places() as u32)?;
        call.run(kernel, &[Text, Text], result)
    }),
    scalar("to_char,to_varchar", 2..=2, to_char),
];

fn to_char(call: &mut Invocation) -> Result<Typed> {
    let value = call.args[0].clone();
    if value.data_type.is_datetime() {
        call.name = "date_format";
        return call.call("date_format", [value, call.args[1].clone()]);
    }
    let Value::String(format) = call.constant(1, &Text)? else { return Typed::null(Text) };
    let (precision, scale) = match (&value.data_type, format.to_lowercase().trim()) {
        (Binary, name @ ("hex" | "base64")) => return call.call(name, [value]),
        (Binary, "utf-8") => return call.call("decode", [value, call.args[1].clone()]),
        (Binary, _) => bail!(INVALID_PARAMETER_VALUE.BINARY_FORMAT, "The format of a BINARY is hex, base64 or utf-8."),
        (other, _) => decimal::implicit_shape(other),
    };
    Picture::parse(&format)?;
    let kernel = kernel!(total, "to_char", |args| {
        let mut pictures = args.memo.compiler(Picture::parse);
        args.map2(|value: Value, format: &str| {
            pictures.get(format).map(|picture| Numeral::of(&value).map(|numeral| picture.write(&numeral)))
        })
    });
    call.name = "to_char";
    call.run(kernel, &[DataType::Decimal(precision, scale), Text], Text)
}

/// `[MI|S] [$] digits [. digits] [PR|MI|S]`. Here `MI` is `M` and `PR` is `P`.
struct Picture {
    before: String,
    whole: String,
    /// If it has a point.
    fraction: Option<String>,
    after: String,
}

fn digits_in(part: &str) -> usize {
    part.bytes().filter(u8::is_ascii_digit).count()
}

impl Picture {
    fn parse(format: &str) -> Result<Self> {
        let invalid = || err!(INVALID_FORMAT.UNEXPECTED_TOKEN, "'{}' is no valid number format.", excerpt(format));
        let marks = format.to_uppercase().replace(['D'], ".").replace('G', ",");
        if marks.replace("MI", "").replace("PR", "").contains(|mark| !"09.,$S".contains(mark)) || digits_in(&marks) == 0
        {
            return Err(invalid());
        }
        let marks = marks.replace("MI", "M").replace("PR", "P");
        let is_numeral = |mark| "09.,".contains(mark);
        let (before, rest) = marks.split_at(marks.find(is_numeral).unwrap_or(0));
        let (numeral, after) = rest.split_at(rest.find(|mark| !is_numeral(mark)).unwrap_or(rest.len()));
        let (whole, fraction) =
            numeral.split_once('.').map_or((numeral, None), |(whole, fraction)| (whole, Some(fraction)));
        let is_valid = ["", "M", "S", "$", "M$", "S$"].contains(&before)
            && ["", "P", "M", "S"].contains(&after)
            && (after.is_empty() || !before.contains(after))
            && !(whole.starts_with(',') || whole.ends_with(',') || whole.contains(",,"))
            && !fraction.is_some_and(|fraction| fraction.contains(['.', ',']));
        let picture = Self {
            before: before.into(),
            whole: whole.into(),
            fraction: fraction.map(Into::into),
            after: after.into(),
        };
        is_valid.then_some(picture).ok_or_else(invalid)
    }

    fn width(&self) -> usize {
        digits_in(&self.whole)
    }

    fn places(&self) -> usize {
        self.fraction.as_deref().map_or(0, digits_in)
    }

    /// The unscaled value.
    fn read(&self, text: &str) -> Option<i128> {
        let text: String = text.chars().filter(|next| !next.is_whitespace()).collect();
        let bracketed = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).filter(|_| self.after == "P");
        let (mut rest, mut is_negative) = (bracketed.unwrap_or(&text), bracketed.is_some());
        let mut marks = |marks: &str, rest: &mut &str| {
            marks.chars().try_for_each(|mark| {
                let sign =
                    rest.strip_prefix(|next| (next == '-' && "SM".contains(mark)) || (next == '+' && mark == 'S'));
                is_negative ^= sign.is_some() && rest.starts_with('-');
                (if mark == '$' { rest.strip_prefix('$') } else { sign.or(Some(rest)) }).map(|after| *rest = after)
            })
        };
        marks(&self.before, &mut rest)?;
        let numeral;
        (numeral, rest) = rest.split_at(rest.find(|next| !"0123456789,.".contains(next)).unwrap_or(rest.len()));
        marks(&self.after, &mut rest)?;
        let (whole, fraction) = numeral.split_once('.').filter(|_| self.fraction.is_some()).unwrap_or((numeral, ""));
        // Groups match from the right. One that starts with 0 must be full.
        let mut groups = whole.rsplit(',');
        let fits = |wanted: &str| match groups.next().unwrap_or_default().len() {
            length if wanted.starts_with('0') => length == wanted.len(),
            length => length <= wanted.len(),
        };
        let is_match = self.whole.rsplit(',').all(fits) && groups.next().is_none() && fraction.len() <= self.places();
        let plain = format!("{}0{}.{fraction}", if is_negative { "-" } else { "" }, whole.replace(',', ""));
        Digits::parse(&plain)
            .filter(|_| is_match && rest.is_empty() && digits_in(numeral) > 0)?
            .unscaled(self.places() as u8)
    }

    fn write(&self, numeral: &Numeral) -> String {
        let (width, places, fraction) = (self.width(), self.places(), numeral.fraction.trim_end_matches('0'));
        let (whole, fraction) = match numeral.whole.len() <= width && fraction.len() <= places {
            true => (
                " ".repeat(width - numeral.whole.len()) + &numeral.whole,
                fraction.to_owned() + &"0".repeat(places - fraction.len()),
            ),
            false => ("#".repeat(width), "#".repeat(places)),
        };
        let (mut digits, mut body) = (whole.chars(), String::new());
        for (at, group) in self.whole.split(',').enumerate() {
            body.extend((at > 0).then_some(if body.ends_with(|last: char| last.is_ascii_digit()) { ',' } else { ' ' }));
            body.extend(
                digits
                    .by_ref()
                    .take(group.len())
                    .map(|digit| if digit == ' ' && group.starts_with('0') { '0' } else { digit }),
            );
        }
        let mark = |mark: char| match (mark, numeral.is_negative) {
            ('$', _) => "$",
            ('P', true) => ">",
            ('P', false) => "  ",
            (_, true) => "-",
            ('S', false) => "+",
            (_, false) => " ",
        };
        let [mut before, after] = [&self.before, &self.after].map(|marks| marks.chars().map(mark).collect::<String>());
        before.insert_str(0, if self.after == "P" && numeral.is_negative { "<" } else { "" });
        // A sign keeps close to the digits, unless a dollar sign comes between.
        body.insert_str(if before.contains('$') { 0 } else { body.len() - body.trim_start().len() }, &before);
        if self.fraction.is_some() {
            if body.ends_with(' ') {
                body.replace_range(body.len() - 1.., "0");
            }
            body.extend([if fraction.is_empty() { " " } else { "." }, &fraction]);
        }
        body.insert_str(if after.trim().is_empty() { body.len() } else { body.trim_end().len() }, &after);
        body
    }
}
