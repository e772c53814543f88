//! Functions about words, letters and how alike two strings are.

use std::sync::LazyLock;

use datafusion::common::HashMap;
use regex::RegexSet;
use unicode_segmentation::UnicodeSegmentation;

use crate::error::{Result, bail};
use crate::functions::registry::Default::Null;
use crate::functions::{Function, Invocation, Str, Typed, scalar, total};
use crate::types::DataType::{self, Boolean, Double, Integer, String as Text};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    total("initcap", &[Text], Text, |args| args.map(initcap)),
    total("soundex", &[Text], Text, |args| args.map(soundex)),
    total("quote", &[Text], Text, |args| args.map(|text: &str| format!("'{}'", text.replace('\'', "\\'")))),
    total("luhn_check", &[Text], Boolean, |args| {
        let weight = |(at, digit): (usize, char)| {
            digit.to_digit(10).map(|digit| if at % 2 == 0 { digit } else { digit * 2 % 10 + digit / 5 })
        };
        args.map(|text: &str| {
            !text.is_empty()
                && text.chars().rev().enumerate().map(weight).sum::<Option<u32>>().is_some_and(|sum| sum % 10 == 0)
        })
    }),
    total("translate", &[Text, Text, Text], Text, |args| {
        let (mut last, mut table) = (("", ""), HashMap::new());
        args.map3(|text: &str, from: &str, to: &str| {
            if std::mem::replace(&mut last, (from, to)) != (from, to) {
                let pairs: Vec<_> = from.chars().zip(to.chars().map(Some).chain(std::iter::repeat(None))).collect();
                table = pairs.into_iter().rev().collect();
            }
            text.chars().filter_map(|next| table.get(&next).copied().unwrap_or(Some(next))).collect::<String>()
        })
    }),
    scalar("levenshtein", 2..=3, |call| {
        let kernel = kernel!(total, "levenshtein", |args| match args.arrays.len() {
            2 => args.map2(strsim::levenshtein),
            _ => args.map3(|a, b, most: i64| {
                Some(strsim::levenshtein(a, b) as i64).filter(|distance| *distance <= most).unwrap_or(-1)
            }),
        });
        call.run(kernel, &[Text, Text, Integer], Integer)
    }),
    total("jaro_winkler_similarity", &[Text, Text], Double, |args| args.map2(jaro_winkler)),
    scalar("mask", 5..=5, mask).defaults(&[Str("X"), Str("x"), Str("n"), Null]).named(&[
        "str",
        "upperChar",
        "lowerChar",
        "digitChar",
        "otherChar",
    ]),
    // Unicode's rules for boundaries are the same for every language.
    scalar("sentences", 3..=3, |call| {
        let kernel = kernel!(total, "sentences", |args| {
            args.map(|text: &str| text.split_sentence_bounds().map(words).collect::<Vec<_>>())
        });
        call.run(kernel, &[Text, Text, Text], DataType::array(DataType::array(Text, false), false))
    })
    .defaults(&[Str(""), Str("")]),
];

/// Java keeps a word with hyphens whole.
fn words(sentence: &str) -> Vec<&str> {
    let mut words: Vec<(usize, usize)> = Vec::new();
    for (start, word) in sentence.unicode_word_indices() {
        let is_letter = |next: Option<char>| next.is_some_and(char::is_alphabetic);
        match words.last_mut() {
            Some((_, end))
                if &sentence[*end..start] == "-"
                    && is_letter(sentence[..*end].chars().next_back())
                    && is_letter(word.chars().next()) =>
            {
                *end = start + word.len()
            }
            _ => words.push((start, start + word.len())),
        }
    }
    words.into_iter().map(|(start, end)| &sentence[start..end]).collect()
}

fn initcap(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for word in text.split_inclusive(' ') {
        let start = out.len();
        if word.is_ascii() {
            out.push_str(word);
            out[start..].make_ascii_lowercase();
            out[start..=start].make_ascii_uppercase();
        } else if let Some(first) = word.chars().next() {
            let mut capital = first.to_uppercase();
            out.extend(capital.next().into_iter().chain(capital.flat_map(char::to_lowercase)));
            out.extend(word.to_lowercase().chars().skip(first.to_lowercase().count()));
        }
    }
    out
}

fn soundex(text: &str) -> String {
    /// For A to Z. `0` parts equal sounds, and `-` does not.
    const SOUNDS: &[u8; 26] = b"0123012-02245501262301-202";
    let sound = |byte: u8| {
        if byte.is_ascii_alphabetic() { SOUNDS[usize::from(byte.to_ascii_uppercase() - b'A')] } else { b'0' }
    };
    let Some(first) = text.bytes().next().filter(u8::is_ascii_alphabetic) else { return text.to_owned() };
    let mut last = sound(first);
    let sounds = text
        .bytes()
        .skip(1)
        .map(sound)
        .filter(|next| *next != b'-' && std::mem::replace(&mut last, *next) != *next && *next != b'0');
    [first.to_ascii_uppercase()].into_iter().chain(sounds).chain([b'0'; 3]).take(4).map(char::from).collect()
}

fn mask(call: &mut Invocation) -> Result<Typed> {
    for at in 1..5 {
        if call.constant(at, &Text)?.as_text().is_some_and(|text| text.chars().count() != 1) {
            bail!(
                DATATYPE_MISMATCH.INPUT_SIZE_NOT_ONE,
                "{}: argument {} must be one character.",
                call.cannot_resolve(),
                at + 1
            );
        }
    }
    let kernel = kernel!(total, "mask", |args| {
        args.map5(|text: &str, upper: Option<&str>, lower: Option<&str>, digit: Option<&str>, other: Option<&str>| {
            let masked = |next: char| {
                [upper, lower, digit, other][category(next)].and_then(|mask| mask.chars().next()).unwrap_or(next)
            };
            text.chars().map(masked).collect::<String>()
        })
    });
    call.run(kernel, &[Text, Text, Text, Text, Text], Text)
}

/// 0 for a capital, 1 for a small letter, 2 for a digit, and 3 for the rest.
fn category(character: char) -> usize {
    static CATEGORIES: LazyLock<RegexSet> =
        LazyLock::new(|| RegexSet::new([r"\p{Lu}", r"\p{Ll}", r"\p{Nd}"]).unwrap_or_default());
    match character {
        'A'..='Z' => 0,
        'a'..='z' => 1,
        '0'..='9' => 2,
        ..='\x7f' => 3,
        _ => CATEGORIES.matches(character.encode_utf8(&mut [0; 4])).iter().next().unwrap_or(3),
    }
}

/// Spark's kind: over UTF-16 units, with half transpositions, and with the bonus for a prefix however low the score.
fn jaro_winkler(a: &str, b: &str) -> f64 {
    if a == b {
        return 1.0;
    }
    let [a, b] = [a, b].map(|text| text.encode_utf16().collect::<Vec<_>>());
    let (short, long) = if a.len() > b.len() { (&b, &a) } else { (&a, &b) };
    let (reach, mut taken) = ((long.len() / 2).saturating_sub(1), vec![false; long.len()]);
    let mut finds_twin = |at: usize, unit: u16| {
        let twin =
            (at.saturating_sub(reach)..long.len().min(at + reach + 1)).find(|at| !taken[*at] && long[*at] == unit);
        twin.map(|at| taken[at] = true).is_some()
    };
    let matched: Vec<u16> =
        short.iter().enumerate().filter(|(at, unit)| finds_twin(*at, **unit)).map(|(_, unit)| *unit).collect();
    if matched.is_empty() {
        return 0.0;
    }
    let twins = long.iter().zip(taken).filter(|(_, is_taken)| *is_taken);
    let swapped = twins.zip(&matched).filter(|((twin, _), unit)| twin != unit).count() as f64;
    let count = matched.len() as f64;
    let score = (count / a.len() as f64 + count / b.len() as f64 + (count - swapped / 2.0) / count) / 3.0;
    let prefix = a.iter().zip(&b).take(4).take_while(|(a, b)| a == b).count();
    score + 0.1 * prefix as f64 * (1.0 - score)
}
